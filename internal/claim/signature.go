package claim

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/csarfs/csarfs/internal/pgp"
	"github.com/csarfs/csarfs/internal/pki"
)

// A Scope says what a signature covers.
type Scope string

// The scopes. All but OneFile speak for the whole package.
const (
	Wrapper    Scope = "wrapper"
	Manifest   Scope = "manifest"
	Descriptor Scope = "descriptor"
	OneFile    Scope = "file"
)

// A Signature is a signature that has not been judged.
type Signature struct {
	Covers Scope
	Path   string // what is signed
	Name   string // the signature's own file or name, if it has one
	// Parse runs only when the signed bytes are checked. It returns an error from
	// Unverifiable, a fault.Damagef if the signature is malformed, or an I/O error.
	Parse func() ([]Signer, error)
	// Detached means that it came beside the package, and counts as a wrapper's.
	Detached bool
	// Tied means that signed text gives this signature's digest, for this file alone.
	Tied bool
	// Void, if set, keeps the signature from being trusted, whoever made it.
	Void error
}

// A Signer is one party's part of a signature. It does the mathematics, and
// knows nothing of trust.
type Signer interface {
	// Hash is the digest that Verify needs, or 0 if it is not supported.
	Hash() crypto.Hash
	// Verify returns every identity, at least one, whose key made this signature
	// over the content. It may look for keys among those the user gave. Any error
	// but one from Unverifiable means that the signature is wrong.
	Verify(content Content, given *pki.Index) ([]Identity, error)
}

// Content stands for signed bytes of any size.
type Content struct {
	Digest []byte
	Head   []byte // the first bytes
}

// An Identity is whoever holds the key that made a signature.
type Identity struct {
	Key         crypto.PublicKey
	Certificate *x509.Certificate // nil for a bare or OpenPGP key
	PGP         *pgp.Signer
	// Offered are certificates that may be its issuers'. Elsewhere, if set, has more, and is costly to call.
	Offered     []*pki.Index
	Elsewhere   func() *pki.Index
	Usages      []pki.Usage // a chain that restricts usage must allow one of these
	SigningTime time.Time   // the signer's own word
	Stamps      []Stamp
}

// A Stamp does the mathematics for a timestamp, as Verify does for a signature.
type Stamp func(given *pki.Index) (Stamped, error)

// Stamped is what a correct timestamp says.
type Stamped struct {
	Time        time.Time
	Hashes      []crypto.Hash // all that it rests on
	Authorities []Identity    // at least one, each with a certificate
}

type unverifiable struct{ error }

// Unverifiable reports a signature that can be called neither right nor wrong.
func Unverifiable(format string, args ...any) error { return unverifiable{fmt.Errorf(format, args...)} }

// NoKey is an Unverifiable that the user could mend, by giving the signer's key.
type NoKey string

func (n NoKey) Error() string { return string(n) }

// IsUnverifiable reports whether err came from Unverifiable, or is a NoKey.
func IsUnverifiable(err error) bool {
	return errors.As(err, new(unverifiable)) || errors.As(err, new(NoKey))
}
