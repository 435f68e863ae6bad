package ocm

import (
	"bytes"
	"crypto"
	"encoding/hex"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/gowebpki/jcs"

	"github.com/csarfs/csarfs/internal/claim"
)

// A form is a component as one variant of one algorithm normalises it.
type form struct {
	variant string // empty for the algorithm as it is today
	*serialised
}

type serialised struct {
	of    normaliser
	tree  func() object
	bytes func() []byte
	sums  map[crypto.Hash]string
}

// formsBy returns the variants that have gone by an algorithm's name, today's
// first, and nil for an unknown name. Each is computed when it is first used.
func (c *component) formsBy(algorithm string) []form {
	variant := func(name string, labelVersions, nulls bool, serialise func(any) []byte) form {
		n := normaliser{c, algorithm, labelVersions}
		tree := sync.OnceValue(func() object { return prune(n.tree(), nulls).(object) })
		return form{name, &serialised{n, tree, sync.OnceValue(func() []byte { return serialise(tree()) }), map[crypto.Hash]string{}}}
	}
	if c.forms[algorithm] == nil {
		const older = "the older entry-list form"
		c.forms[algorithm] = map[string][]form{
			normV1: {variant("", true, true, entryList)},
			normV2: {variant("", true, true, canonical), variant(older, true, false, entryList), variant(older+", nulls kept", true, true, entryList)},
			normV3: {variant("", true, true, canonical)},
			normV4: {variant("", false, false, canonical), variant("the form that keeps label versions", true, false, canonical)},
		}[algorithm]
	}
	return c.forms[algorithm]
}

// formFor returns the variant that has this digest, or else today's and false.
// Its serialised is nil if the algorithm is unknown.
func (c *component) formFor(d digest) (form, bool) {
	forms, hash := c.formsBy(d.NormalisationAlgorithm), d.hash()
	if len(forms) == 0 || hash == 0 {
		return form{}, false
	}
	for _, f := range forms {
		if f.sums[hash] == "" {
			f.sums[hash] = sum(hash, f.bytes())
		}
		if strings.EqualFold(f.sums[hash], d.Value) {
			return f, true
		}
	}
	return forms[0], false
}

// hash returns 0 for one that is unknown or weak: OCM has never used those.
func (d digest) hash() crypto.Hash {
	if hash := claim.HashNamed(d.HashAlgorithm); !claim.Weak(hash) {
		return hash
	}
	return 0
}

func sum(hash crypto.Hash, data []byte) string {
	h := hash.New()
	h.Write(data)
	return hex.EncodeToString(h.Sum(nil))
}

// prune drops the members that are not signed: those with an empty key and, in some forms, the null ones.
func prune(value any, keepNulls bool) any {
	switch value := value.(type) {
	case object:
		kept := object{}
		for key, member := range value {
			if key != "" && (member != nil || keepNulls) {
				kept[key] = prune(member, keepNulls)
			}
		}
		return kept
	case []any:
		kept := make([]any, len(value))
		for i, item := range value {
			kept[i] = prune(item, keepNulls)
		}
		return kept
	}
	return value
}

// canonical is RFC 8785.
func canonical(tree any) []byte {
	plain, _ := json.Marshal(tree) // it was read from JSON
	sorted, err := jcs.Transform(plain)
	if err != nil {
		// Unsorted, these bytes match no real digest. Empty, they would match a signature over nothing.
		return plain
	}
	return sorted
}

// entryList writes each object as a sorted array of one-member objects.
func entryList(tree any) []byte {
	var out bytes.Buffer
	writeEntries(&out, tree)
	return out.Bytes()
}

func writeEntries(out *bytes.Buffer, value any) {
	list := func(n int, item func(i int)) {
		out.WriteByte('[')
		for i := range n {
			if i > 0 {
				out.WriteByte(',')
			}
			item(i)
		}
		out.WriteByte(']')
	}
	switch value := value.(type) {
	case object:
		keys := slices.Sorted(maps.Keys(value))
		list(len(keys), func(i int) {
			out.WriteByte('{')
			writeEntries(out, keys[i])
			out.WriteByte(':')
			writeEntries(out, value[keys[i]])
			out.WriteByte('}')
		})
	case []any:
		list(len(value), func(i int) { writeEntries(out, value[i]) })
	default:
		scalar, _ := json.Marshal(value) // it was read from JSON
		out.Write(scalar)
	}
}
