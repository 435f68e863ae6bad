package integrity

import (
	"crypto/x509"
	"fmt"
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
	// OK means that the package is admitted, all its files are served, none that
	// has a digest is missing, and no signature is invalid.
	OK      bool        `json:"ok"`
	Require Requirement `json:"require"`
	// Reason and Hint are set if the package is not admitted.
	Reason     string            `json:"reason,omitempty"`
	Hint       string            `json:"hint,omitempty"`
	Notes      []string          `json:"notes,omitempty"`
	Signatures []SignatureReport `json:"signatures"`
	Files      []FileReport      `json:"files"`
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
