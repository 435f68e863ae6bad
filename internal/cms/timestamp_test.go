package cms

import (
	"bytes"
	"crypto"
	"testing"

	kit "github.com/csarfs/csarfs/internal/testkit"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/pki"
)

// FuzzTimestamp expects a token that passes to say what the authority said, and no other time.
func FuzzTimestamp(f *testing.F) {
	clock := kit.NewRoot(f, "root").Issue(f, "clock", kit.P256, kit.AsClock)
	token := []byte(clock.Timestamp(f, "content", "sha256"))
	check := func(token []byte) (claim.Stamped, error) {
		return Timestamp(token, func(hash crypto.Hash) []byte { return pki.Sum(hash, []byte("content")) })(pki.NewIndex())
	}
	want, err := check(token)
	kit.Check(f, err)
	f.Add(token)
	f.Add(token[bytes.Index(token, []byte("\xa0\x82"))+4:]) // without its outermost layer
	f.Fuzz(func(t *testing.T, token []byte) {
		if got, err := check(token); err == nil && pki.SameKey(got.Authorities[0].Key, clock.Private.Public()) && !got.Time.Equal(want.Time) {
			t.Errorf("the authority is made to say %v", got.Time)
		}
	})
}
