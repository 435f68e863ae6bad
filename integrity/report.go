package integrity

import (
	"bytes"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/pki"
)

// schema is the version of the JSON forms of Report and Info. Keys may be added without changing it.
const schema = 1

// A Report is the verdict on a package. Its strings may hold any character that the package does.
type Report struct {
	Schema  int    `json:"schema"`
	Package string `json:"package"`
	Kind    string `json:"kind"`
	Status  State  `json:"status"`
	// OK means that the package is admitted, every file is served or excused, no
	// signature is invalid, and the archive holds nothing else to unpack.
	OK      bool        `json:"ok"`
	Require Requirement `json:"require"`
	// Reason and Hint are set if the package is not admitted.
	Reason     string            `json:"reason,omitempty"`
	Hint       string            `json:"hint,omitempty"`
	Notes      []string          `json:"notes,omitempty"`
	Signatures []SignatureReport `json:"signatures"`
	Files      []FileReport      `json:"files"`
	LeftOut    []LeftOut         `json:"left_out,omitempty"`
}

// A LeftOut is something that unpacking the archive would give, and that is no part of the package's tree.
type LeftOut struct {
	Path   string `json:"path"` // as the archive has it; empty for bytes outside its members
	Reason string `json:"reason"`
	// Excused means that it does not spoil OK.
	Excused bool `json:"excused,omitempty"`
}

// A FileReport is the verdict on a file.
type FileReport struct {
	Path      string `json:"path"`
	State     State  `json:"state"`
	Served    bool   `json:"served"`
	Size      int64  `json:"size"`
	Algorithm string `json:"algorithm"`
	Expected  string `json:"expected"`
	Actual    string `json:"actual"`
	Reason    string `json:"reason"`
	Hint      string `json:"hint,omitempty"`
	URI       string `json:"uri,omitempty"`
	// Excused means that the file is not served, and yet does not spoil OK.
	Excused bool `json:"excused,omitempty"`
	// Untied means that the file is trusted by its own signature alone, which names no path.
	Untied bool `json:"untied,omitempty"`
}

// A SignatureReport is the verdict on a signature.
type SignatureReport struct {
	Covers    string     `json:"covers"`
	Path      string     `json:"path"`
	Name      string     `json:"name,omitempty"`
	State     State      `json:"state"`
	Reason    string     `json:"reason"`
	Hint      string     `json:"hint,omitempty"`
	Signer    Signer     `json:"signer"`
	Cosigners []Cosigner `json:"cosigners,omitempty"`
}

// A Cosigner is a signer of a signature other than the one that decided its state.
type Cosigner struct {
	State  State  `json:"state"`
	Reason string `json:"reason"`
	Signer Signer `json:"signer"`
}

// A Signer is what a certificate says of its holder. Unless the signature is
// trusted, anyone could have written it. A bare key has only a Fingerprint.
type Signer struct {
	Subject     string    `json:"subject,omitempty"`
	CommonName  string    `json:"common_name,omitempty"`
	Issuer      string    `json:"issuer,omitempty"`
	Serial      string    `json:"serial,omitempty"`
	Fingerprint string    `json:"fingerprint,omitempty"` // SHA-256 of the certificate or key
	NotBefore   time.Time `json:"not_before,omitzero"`
	NotAfter    time.Time `json:"not_after,omitzero"`
	SigningTime time.Time `json:"signing_time,omitzero"` // the signer's word, never believed
	Chain       []string  `json:"chain,omitempty"`       // subjects, from the signer to the trusted certificate
}

func describe(who claim.Identity, chain []*x509.Certificate) Signer {
	cert := who.Certificate
	if cert == nil {
		der, _ := x509.MarshalPKIXPublicKey(who.Key) // it was parsed from this form
		return Signer{Fingerprint: pki.Fingerprint(der)}
	}
	s := Signer{
		Subject: cert.Subject.String(), CommonName: cert.Subject.CommonName, Issuer: cert.Issuer.String(),
		Serial: fmt.Sprintf("%X", cert.SerialNumber), Fingerprint: pki.Fingerprint(cert.Raw),
		NotBefore: printable(cert.NotBefore), NotAfter: printable(cert.NotAfter), SigningTime: printable(who.SigningTime),
	}
	for _, link := range chain {
		s.Chain = append(s.Chain, link.Subject.String())
	}
	return s
}

// printable drops a time that JSON cannot hold: a zone offset can carry a year past 9999.
func printable(t time.Time) time.Time {
	if t = t.UTC(); t.Year() < 0 || t.Year() > 9999 {
		return time.Time{}
	}
	return t
}

// shownDigest is the digest that reports give: the one that failed, or else the strongest.
type shownDigest struct {
	algorithm, expected, actual string
}

func show(d claim.Digest, found *scan) shownDigest {
	hash, want, err := d.Decode()
	shown := shownDigest{algorithm: d.Algorithm, expected: d.Value}
	if hash != 0 {
		shown.algorithm = claim.HashName(hash)
	}
	if err == nil {
		shown.expected = strings.ToLower(d.Value)
	}
	switch {
	case found == nil:
	case err == nil && bytes.Equal(found.sums[hash], want):
		shown.actual = shown.expected // one string for both, since there may be a million
	default:
		shown.actual = hex.EncodeToString(found.sums[hash])
	}
	return shown
}

func claimedDigest(c *claim.File) shownDigest {
	if len(c.Digests) == 0 {
		return shownDigest{}
	}
	return show(c.Digests[0], nil)
}
