package claim

import (
	"bytes"
	"crypto"
	"hash"
)

// Sums are the digests of some bytes. There may be a million files with one each, for which a map is costly.
type Sums []Sum

// A Sum is a digest that was computed.
type Sum struct {
	Hash  crypto.Hash
	Value []byte
}

// Equal reports whether two are the same digest by the same algorithm.
func (s Sum) Equal(other Sum) bool { return s.Hash == other.Hash && bytes.Equal(s.Value, other.Value) }

// Of returns the digest by this algorithm, or nil.
func (s Sums) Of(hash crypto.Hash) []byte {
	for _, sum := range s {
		if sum.Hash == hash {
			return sum.Value
		}
	}
	return nil
}

// A Running is a hash that is being computed.
type Running struct {
	Algorithm crypto.Hash
	hash.Hash
}

// Finish returns the digest of what was written.
func (r Running) Finish() Sum { return Sum{r.Algorithm, r.Sum(nil)} }
