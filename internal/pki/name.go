package pki

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"strings"
)

// Named reports whether name is cert's common name or its whole subject, as
// csarfs prints it or as OpenSSL does in any of its three styles.
func Named(cert *x509.Certificate, name string) bool {
	// A common name that is spelt like somebody else's subject must not pass for it.
	if name == cert.Subject.CommonName && !strings.Contains(name, "=") || name == cert.Subject.String() {
		return true
	}
	var parts []string
	for _, attribute := range cert.Subject.Names {
		part := pkix.RDNSequence{{attribute}}.String()
		if value, ok := attribute.Value.(string); ok && attribute.Type.Equal(oidEmail) {
			part = "emailAddress=" + strings.ReplaceAll(value, ",", `\,`)
		}
		parts = append(parts, part)
	}
	spaced := strings.NewReplacer(" = ", "=", ", ", ",").Replace(name)
	if slashed := "/" + strings.Join(parts, "/"); spaced == strings.Join(parts, ",") || name == slashed && strings.Count(slashed, "/") == len(parts) {
		return true
	}
	slices.Reverse(parts)
	return spaced == strings.Join(parts, ",")
}

var oidEmail = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 1}
