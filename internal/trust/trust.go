// Package trust decides whether a signer is one that the user trusts, and says
// why not. It never sees a package's files.
package trust

import (
	"crypto"
	"crypto/x509"
	"slices"
	"time"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/pki"
)

const minRSABits = 2048

// Options are the part of integrity.Policy that is about signers.
type Options struct {
	Trust, CRLs []string
	Signer      string
	At          time.Time
	AllowSHA1   bool
}

// A Judge decides whether a signer is trusted. It never looks at the system's
// roots, at a package's own, or at the time a signer says it signed.
type Judge struct {
	Options
	given *pki.Index     // all that the user named
	roots *x509.CertPool // those of them that may issue certificates
	crls  []*pki.CRL
}

func distrust(hint, format string, args ...any) error {
	return fault.Failed.Errorf(hint, format, args...)
}

// Given returns the certificates and keys that the user named.
func (j *Judge) Given() *pki.Index { return j.given }

// Chain returns the chain that makes a signer trusted, or why there is none.
func (j *Judge) Chain(who claim.Identity, hash crypto.Hash) ([]*x509.Certificate, error) {
	chains, err := j.chains(who)
	if err != nil {
		return nil, err
	}
	if err := j.checkSigner(who, hash); err != nil {
		return nil, err
	}
	for _, chain := range chains {
		if err = j.checkChain(chain); err == nil {
			return chain, nil
		}
	}
	return nil, err
}

// chains returns the ways from a signer to what the user trusts. A bare key has an empty one.
func (j *Judge) chains(who claim.Identity) ([][]*x509.Certificate, error) {
	if len(j.Trust) == 0 {
		return nil, distrust(HintTrust, "no --trust was given, so anyone could have made this signature")
	}
	cert := who.Certificate
	if cert == nil {
		if !slices.ContainsFunc(j.given.Keys, func(key crypto.PublicKey) bool { return pki.SameKey(key, who.Key) }) {
			return nil, distrust(hintOtherRoot, "the signer's key is not in --trust")
		}
		return [][]*x509.Certificate{nil}, nil
	}
	options := x509.VerifyOptions{Roots: j.roots, Intermediates: x509.NewCertPool(), CurrentTime: j.At, KeyUsages: who.Usages}
	if j.given.Has(cert) {
		options.Roots = x509.NewCertPool()
		options.Roots.AddCert(cert)
	}
	for _, intermediate := range who.Intermediates {
		options.Intermediates.AddCert(intermediate)
	}
	chains, err := cert.Verify(options)
	if err != nil {
		return nil, explainChain(who, options, err)
	}
	return chains, nil
}

func (j *Judge) checkSigner(who claim.Identity, hash crypto.Hash) error {
	cert := who.Certificate
	const signing = x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment
	switch {
	case j.Signer != "" && cert == nil:
		return distrust("leave out --signer, or give --trust a certificate", "a bare key has no name to compare with --signer")
	case j.Signer != "" && !pki.Named(cert, j.Signer):
		return distrust(hintSigner(cert), "the signer is %q, not %q", cert.Subject, j.Signer)
	case cert != nil && cert.KeyUsage != 0 && cert.KeyUsage&signing == 0:
		return distrust(hintResign, "the certificate's key usage does not allow signing")
	case claim.Weak(hash) && (hash != crypto.SHA1 || !j.AllowSHA1):
		return distrust("if you accept that, add --allow-sha1", "it is over a %v digest, which is weak", hash)
	}
	return checkStrength(who.Key)
}

func checkStrength(key crypto.PublicKey) error {
	if bits := pki.RSABits(key); 0 < bits && bits < minRSABits {
		return distrust(hintResign, "it rests on an RSA key of %d bits, which is weak", bits)
	}
	return nil
}

func (j *Judge) checkChain(chain []*x509.Certificate) error {
	for i, cert := range chain {
		if err := checkStrength(cert.PublicKey); err != nil {
			return err
		}
		var issuer *x509.Certificate
		if i+1 < len(chain) {
			issuer = chain[i+1]
		}
		for _, crl := range j.crls {
			if err := crl.Check(cert, issuer); err != nil {
				return distrust(hintResign, "%w", err)
			}
		}
	}
	return nil
}
