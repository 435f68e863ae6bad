package cms

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/pki"
)

// signingUsages are the extended key usages under which people sign files.
// "openssl cms" asks for e-mail protection unless it is told otherwise.
var signingUsages = []x509.ExtKeyUsage{x509.ExtKeyUsageCodeSigning, x509.ExtKeyUsageEmailProtection}

// A verifier is a signer and the places where its certificates may be.
type verifier struct {
	*signer
	inside, beside *pki.Index
	elsewhere      func() *pki.Index
}

func (v verifier) Hash() crypto.Hash { return v.hash }

func (v verifier) Verify(content claim.Content, given *pki.Index) ([]claim.Identity, error) {
	signed, err := v.signedDigest(content)
	if err != nil {
		return nil, err
	}
	check, err := v.scheme()
	if err != nil {
		return nil, err
	}
	find := func(name pki.Name) []*x509.Certificate { return v.find(name, given) }
	candidates := find(v.name)
	if len(candidates) == 0 {
		return nil, claim.NoKey("the signer's certificate is not in the signature, the package or --trust, in a form that csarfs can read")
	}
	var identities []claim.Identity
	for _, cert := range candidates {
		if bits := pki.RSABits(cert.PublicKey); cert.PublicKey == nil || 0 < bits && bits < 1024 {
			err = claim.Unverifiable("the signer's key is too short or of an unsupported kind")
		} else if check(cert.PublicKey, signed) {
			identities = append(identities, claim.Identity{
				Key: cert.PublicKey, Certificate: cert, Intermediates: pki.Issuers(cert, find),
				Usages: signingUsages, SigningTime: v.signingTime,
			})
		}
	}
	switch {
	case len(identities) > 0:
		return identities, nil
	case err != nil:
		return nil, err
	}
	return nil, errors.New("it does not fit these bytes and the signer's key")
}

func (v verifier) find(name pki.Name, given *pki.Index) []*x509.Certificate {
	if found := slices.Concat(v.inside.Find(name), v.beside.Find(name), given.Find(name)); len(found) > 0 {
		return found
	}
	return v.elsewhere().Find(name)
}

// HasCertificate reports whether the certificate of a signer from Signers is at hand.
func HasCertificate(signer claim.Signer) bool {
	v, ok := signer.(verifier)
	return ok && len(v.find(v.name, pki.NewIndex())) > 0
}

// signedDigest returns the digest that the key signed, once the signature's own
// statements about the content are seen to hold.
func (s *signer) signedDigest(content claim.Content) ([]byte, error) {
	switch {
	case s.hash == 0:
		return nil, claim.Unverifiable("its digest algorithm %v is not supported", s.info.Hash.Algorithm)
	case s.attached != nil && !bytes.Equal(s.attached, content.Digest):
		return nil, errors.New("the content attached to it is other than these bytes")
	case s.attributes == nil && isAttributeSet(content.Head):
		// Anyone can strip the attributes off a real signature and offer them as its content.
		return nil, errors.New("what it signs is the attributes of another signature")
	case s.attributes == nil:
		return content.Digest, nil
	case !bytes.Equal(s.digest, content.Digest):
		return nil, errors.New("it was made over other bytes")
	}
	return sum(s.hash, s.attributes), nil
}

func isAttributeSet(head []byte) bool {
	const messageDigestOID = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x09\x04"
	return bytes.HasPrefix(head, []byte{0x31}) && bytes.Contains(head, []byte(messageDigestOID))
}

// scheme returns the check for the signature algorithm. The hash that an
// algorithm's name may include is passed over: the digest algorithm rules.
func (s *signer) scheme() (func(key crypto.PublicKey, digest []byte) bool, error) {
	const pkcs1, ansiX962, nist = "1.2.840.113549.1.1.", "1.2.840.10045.", "2.16.840.1.101.3.4.3."
	algorithm := s.info.Algorithm.Algorithm.String()
	among := func(arc string, ends ...string) bool {
		end, ok := strings.CutPrefix(algorithm, arc)
		return ok && slices.Contains(ends, end)
	}
	switch {
	case among(pkcs1, "1", "5", "11", "12", "13", "14", "15", "16"), among(nist, "13", "14", "15", "16"):
		return func(key crypto.PublicKey, digest []byte) bool {
			public, ok := key.(*rsa.PublicKey)
			return ok && rsa.VerifyPKCS1v15(public, s.hash, digest, s.info.Signature) == nil
		}, nil
	case among(ansiX962, "2.1", "4.1", "4.3.1", "4.3.2", "4.3.3", "4.3.4"), among(nist, "9", "10", "11", "12"):
		return func(key crypto.PublicKey, digest []byte) bool {
			public, ok := key.(*ecdsa.PublicKey)
			return ok && ecdsa.VerifyASN1(public, digest, s.info.Signature)
		}, nil
	case s.info.Algorithm.Algorithm.Equal(oidPSS):
		var parameters rsaParameters
		err := unmarshal(s.info.Algorithm.Parameters.FullBytes, &parameters)
		if hash, mask := parameters.hashes(); err != nil || hash != s.hash || mask != s.hash {
			return nil, claim.Unverifiable("RSA-PSS with more than one hash function is not supported")
		}
		return func(key crypto.PublicKey, digest []byte) bool {
			public, ok := key.(*rsa.PublicKey)
			return ok && rsa.VerifyPSS(public, s.hash, digest, s.info.Signature, nil) == nil
		}, nil
	}
	return nil, claim.Unverifiable("its signature algorithm %s is not supported", algorithm)
}
