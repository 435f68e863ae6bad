package trust

import (
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/pki"
	"github.com/csarfs/csarfs/internal/text"
)

// HintTrust is for a user who has given no root.
const HintTrust = "get the maker's root certificate by a route you trust, and add --trust ROOT.pem"

const (
	hintOtherRoot = "if you know this signer, get its root certificate by a route you trust, and add --trust ROOT.pem"
	hintPin       = "to pin the signer's own certificate, add --trust SIGNER.pem"
	hintResign    = "ask the package's maker to sign it again with a sound certificate"
)

func hintSigner(cert *x509.Certificate) string {
	return "if that is the signer you expect, use --signer " + text.ShellWord(cert.Subject.String())
}

// explainChain words crypto/x509's errors without the present time, so that
// reports stay the same. It decides nothing.
func explainChain(who claim.Identity, options x509.VerifyOptions, err error) error {
	offered := append(slices.Clone(who.Intermediates), who.Certificate)
	signedWith := func(algorithms ...x509.SignatureAlgorithm) bool {
		return slices.ContainsFunc(offered, func(c *x509.Certificate) bool {
			return !pki.SelfIssued(c) && slices.Contains(algorithms, c.SignatureAlgorithm)
		})
	}
	invalid, ok := errors.AsType[x509.CertificateInvalidError](err)
	switch {
	case ok && invalid.Reason == x509.Expired && options.CurrentTime.Before(invalid.Cert.NotBefore):
		return distrust("check this machine's clock, and any --at", "the certificate of %q is not valid until %s", invalid.Cert.Subject, day(invalid.Cert.NotBefore))
	case ok && invalid.Reason == x509.Expired:
		return explainExpiry(who.Certificate, invalid.Cert, options)
	case ok && invalid.Reason == x509.IncompatibleUsage:
		return distrust(hintResign, "the certificate's extended key usage does not allow signing packages")
	case !errors.As(err, new(x509.UnknownAuthorityError)):
		return distrust(hintResign, "the signer's chain is not valid: %w", err)
	case signedWith(x509.SHA1WithRSA, x509.ECDSAWithSHA1):
		return distrust(hintPin, "the signer's chain is signed with SHA-1, which proves nothing")
	case signedWith(x509.UnknownSignatureAlgorithm):
		return distrust(hintPin, "the signer's chain is signed in an unsupported way, such as SHA-224, or RSA-PSS with a salt longer than the hash")
	}
	return distrust(hintOtherRoot, "the signer does not chain to --trust; its issuer is %q", who.Certificate.Issuer)
}

// explainExpiry goes back in time to see whether --at would help. A stranger's
// old certificate must not read like the maker's.
func explainExpiry(signer, expired *x509.Certificate, options x509.VerifyOptions) error {
	const format, longestChain = "the certificate of %q expired on %s", 8
	last := expired
	for range longestChain {
		options.CurrentTime = last.NotAfter
		_, err := signer.Verify(options)
		invalid, _ := errors.AsType[x509.CertificateInvalidError](err)
		if err == nil {
			hint := "if you know that you had the package by then, add --at " + last.NotAfter.UTC().Format(time.RFC3339)
			return distrust(hint, format, last.Subject, day(last.NotAfter))
		}
		if errors.As(err, new(x509.UnknownAuthorityError)) {
			return distrust(hintOtherRoot, format+", and the signer does not chain to --trust", expired.Subject, day(expired.NotAfter))
		}
		if invalid.Cert == nil || !invalid.Cert.NotAfter.Before(last.NotAfter) {
			break
		}
		last = invalid.Cert
	}
	return distrust(hintResign, format, expired.Subject, day(expired.NotAfter))
}

func day(t time.Time) string { return t.UTC().Format(time.DateOnly) }
