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

// Start begins a hash.
func Start(algorithm crypto.Hash) Running { return Running{algorithm, algorithm.New()} }

// Finish returns the digest of what was written.
func (r Running) Finish() Sum { return Sum{r.Algorithm, r.Sum(nil)} }

// Has reports whether a digest is well formed, and is among the sums.
func (s Sums) Has(d Digest) bool {
	hash, want, err := d.Decode()
	return err == nil && bytes.Equal(s.Of(hash), want)
}

// Matches reports whether data has all these digests. It hashes data once for each algorithm.
func Matches(data []byte, digests ...Digest) bool {
	var sums Sums
	for _, d := range digests {
		if hash := d.Hash(); hash != 0 && sums.Of(hash) == nil {
			running := Start(hash)
			running.Write(data)
			sums = append(sums, running.Finish())
		}
		if !sums.Has(d) {
			return false
		}
	}
	return true
}
