package pki

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"time"
)

// A CRL is a certificate revocation list. It is read with crypto/x509's
// deprecated functions, because the newer ones refuse version 1 lists, which
// "openssl ca -gencrl" writes unless it is set up otherwise.
type CRL struct {
	list    *pkix.CertificateList
	issuer  string
	keyID   []byte
	revoked map[string]time.Time
}

// CRLs returns the lists in PEM or DER data.
func CRLs(data []byte) ([]*CRL, error) {
	var all []*CRL
	for block := range Blocks(data) {
		if block.Type != "" && block.Type != "X509 CRL" {
			continue
		}
		list, err := x509.ParseDERCRL(block.Bytes) //nolint:staticcheck // see CRL
		if err != nil {
			return nil, errNotCRL
		}
		body := list.TBSCertList
		crl := &CRL{list: list, issuer: body.Issuer.String(), keyID: authorityKeyID(body.Extensions), revoked: map[string]time.Time{}}
		for _, entry := range body.RevokedCertificates {
			crl.revoked[entry.SerialNumber.String()] = entry.RevocationTime
		}
		all = append(all, crl)
	}
	if len(all) == 0 {
		return nil, errNotCRL
	}
	return all, nil
}

var errNotCRL = errors.New("not a certificate revocation list")

func authorityKeyID(extensions []pkix.Extension) []byte {
	var authority struct {
		ID []byte `asn1:"optional,tag:0"`
	}
	for _, extension := range extensions {
		if extension.Id.Equal(asn1.ObjectIdentifier{2, 5, 29, 35}) {
			_, _ = asn1.Unmarshal(extension.Value, &authority) // without an id, the name alone decides
		}
	}
	return authority.ID
}

// Check returns an error if the list is from cert's issuer and revokes cert, at
// whatever date. If the issuer's certificate is at hand, a list in its name that
// it did not sign is an error too: an entry may have been taken out.
func (c *CRL) Check(cert, issuer *x509.Certificate) error {
	var name pkix.RDNSequence
	if _, err := asn1.Unmarshal(cert.RawIssuer, &name); err != nil {
		return fmt.Errorf("the issuer of %q cannot be read", cert.Subject)
	}
	otherKey := len(c.keyID) > 0 && len(cert.AuthorityKeyId) > 0 && !bytes.Equal(c.keyID, cert.AuthorityKeyId)
	if name.String() != c.issuer || otherKey {
		return nil
	}
	if issuer != nil && issuer.CheckCRLSignature(c.list) != nil { //nolint:staticcheck // see CRL
		return fmt.Errorf("the revocation list in the name of %q was not signed by it", issuer.Subject)
	}
	if when, ok := c.revoked[cert.SerialNumber.String()]; ok {
		return fmt.Errorf("the certificate of %q was revoked on %s", cert.Subject, when.UTC().Format(time.DateOnly))
	}
	return nil
}
