package ocm

import (
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/pki"
)

const (
	algorithmPKCS1 = "RSASSA-PKCS1-V1_5"
	algorithmPSS   = "RSASSA-PSS"
)

// A signature is an entry in a descriptor's list. Its issuer and timestamp are
// not signed, and are not read.
type signature struct {
	Name      string
	Digest    digest
	Signature struct{ Algorithm, MediaType, Value string }
}

var _ claim.Signer = signature{}

func (s signature) Hash() crypto.Hash { return s.Digest.hash() }

func (s signature) Verify(content claim.Content, given *pki.Index) ([]claim.Identity, error) {
	if !strings.EqualFold(hex.EncodeToString(content.Digest), s.Digest.Value) {
		return nil, errors.New("the descriptor's digest is not the signed one, so a signed field has changed")
	}
	if s.Signature.Algorithm != algorithmPKCS1 && s.Signature.Algorithm != algorithmPSS {
		return nil, claim.Unverifiable("%s signatures are not supported, only RSA", s.Signature.Algorithm)
	}
	value, chain, err := s.decode()
	if err != nil {
		return nil, err
	}
	fits := func(key crypto.PublicKey) bool {
		public, ok := key.(*rsa.PublicKey)
		if ok && s.Signature.Algorithm == algorithmPSS {
			return rsa.VerifyPSS(public, s.Hash(), content.Digest, value, nil) == nil
		}
		return ok && rsa.VerifyPKCS1v15(public, s.Hash(), content.Digest, value) == nil
	}
	if len(chain) > 0 && !fits(chain[0].PublicKey) {
		return nil, errors.New("it does not fit the descriptor and the signer's key")
	}

	var identities []claim.Identity
	embedded := pki.NewIndex(chain...)
	issuers := func(name pki.Name) []*x509.Certificate { return slices.Concat(embedded.Find(name), given.Find(name)) }
	for _, cert := range slices.Concat(chain[:min(len(chain), 1)], given.Certificates) {
		if fits(cert.PublicKey) {
			identities = append(identities, claim.Identity{
				Key: cert.PublicKey, Certificate: cert, Intermediates: pki.Issuers(cert, issuers),
				Usages: []x509.ExtKeyUsage{x509.ExtKeyUsageCodeSigning},
			})
		}
	}
	for _, key := range given.Keys {
		if fits(key) {
			identities = append(identities, claim.Identity{Key: key})
		}
	}
	if len(identities) == 0 {
		return nil, claim.NoKey("it names no key, and none in --trust fits it")
	}
	return identities, nil
}

// decode returns the signature's bytes, and any certificates with it, the signer's first.
func (s signature) decode() (value []byte, chain []*x509.Certificate, err error) {
	if s.Signature.MediaType != "application/x-pem-file" {
		if value, err = hex.DecodeString(s.Signature.Value); err != nil || len(value) == 0 {
			return nil, nil, fault.Damagef("its value is not hexadecimal")
		}
		return value, nil, nil
	}
	for block := range pki.Blocks([]byte(s.Signature.Value)) {
		if block.Type != "SIGNATURE" {
			continue
		}
		if named := block.Headers["Signature Algorithm"]; value != nil || named != "" && named != s.Signature.Algorithm {
			return nil, nil, fault.Damagef("its PEM text does not hold just one %s signature", s.Signature.Algorithm)
		}
		value = block.Bytes
	}
	if len(value) == 0 {
		return nil, nil, fault.Damagef("its PEM text holds no signature")
	}
	return value, pki.Certificates([]byte(s.Signature.Value)), nil
}
