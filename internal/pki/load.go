// Package pki reads certificates, keys and revocation lists, and finds a
// certificate among many. It trusts nothing.
package pki

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/text"
)

// These bound what a stranger's certificate can cost, each time it is used and reported.
const (
	maxRSABits   = 16384
	maxNameBytes = 8 << 10
)

var pemBegin = []byte("-----BEGIN ")

// ReadFile reads a file of certificates, keys or lists that the user named. It may be a pipe.
func ReadFile(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, fault.Cause(err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit.Signature.Max+1))
	if err != nil {
		return nil, fault.Cause(err)
	}
	return data, limit.Signature.Check(int64(len(data)))
}

// Blocks yields the PEM blocks in data, whatever its encoding, line ends and
// indentation, and whatever text surrounds them. DER is one block with no type.
func Blocks(data []byte) iter.Seq[*pem.Block] {
	return func(yield func(*pem.Block) bool) {
		var rest []byte
		if !IsBinary(data) {
			rest = text.Decode(data)
		}
		if !bytes.Contains(rest, pemBegin) {
			yield(&pem.Block{Bytes: data})
			return
		}
		for rest = tidyPEM(rest); ; {
			var block *pem.Block
			if block, rest = pem.Decode(rest); block == nil || !yield(block) {
				return
			}
		}
	}
}

// tidyPEM trims each line, and parts blocks that cat has glued together.
func tidyPEM(data []byte) []byte {
	for _, glue := range []string{"", "\ufeff"} {
		data = bytes.ReplaceAll(data, []byte("-----"+glue+"-----BEGIN "), []byte("-----\n-----BEGIN "))
	}
	tidy := make([]byte, 0, len(data)+1)
	for line := range bytes.FieldsFuncSeq(data, func(r rune) bool { return r == '\r' || r == '\n' }) {
		tidy = append(append(tidy, bytes.TrimSpace(line)...), '\n')
	}
	return tidy
}

// Bare returns the DER values in data, and whether data holds nothing else: no
// text around or inside its PEM blocks, and no bytes after its DER.
func Bare(data []byte) (values [][]byte, bare bool) {
	var spelt []byte
	for block := range Blocks(data) {
		rest := cryptobyte.String(block.Bytes)
		indefinite := bytes.HasPrefix(rest, []byte{0x30, 0x80}) // BER, whose reader sees to its end
		if !indefinite && (!rest.SkipASN1(asn1.SEQUENCE) || !rest.Empty()) {
			return nil, false
		}
		if block.Type == "" {
			return [][]byte{data}, true
		}
		values, spelt = append(values, block.Bytes), append(spelt, pem.EncodeToMemory(&pem.Block{Type: block.Type, Bytes: block.Bytes})...)
	}
	packed := func(text []byte) []byte { return bytes.Join(bytes.Fields(text), nil) }
	return values, len(values) > 0 && bytes.Equal(packed(spelt), packed(text.Decode(data)))
}

// IsBinary reports whether data starts as an ASN.1 sequence of some size does, and as no text does.
func IsBinary(data []byte) bool { return len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 }

// Certificates returns the certificates in PEM or DER data, passing over all else.
func Certificates(data []byte) []*x509.Certificate {
	var all []*x509.Certificate
	for block := range Blocks(data) {
		if block.Type == "" || strings.HasSuffix(block.Type, "CERTIFICATE") {
			all = append(all, ParseCertificates(block.Bytes)...)
		}
	}
	return all
}

// ParseCertificates returns the usable certificates in a run of DER values.
func ParseCertificates(der []byte) []*x509.Certificate {
	var all []*x509.Certificate
	for rest := cryptobyte.String(der); ; {
		var element cryptobyte.String
		if !rest.ReadAnyASN1Element(&element, new(asn1.Tag)) {
			return all
		}
		cert, err := x509.ParseCertificate(element)
		if err != nil {
			continue
		}
		if cert.PublicKey == nil {
			if cert.PublicKey = pssKey(cert.RawSubjectPublicKeyInfo); cert.PublicKey != nil {
				cert.PublicKeyAlgorithm = x509.RSA
			}
		}
		if RSABits(cert.PublicKey) <= maxRSABits && len(cert.RawSubject)+len(cert.RawIssuer) <= maxNameBytes {
			all = append(all, cert)
		}
	}
}

// pssKey reads a key that is marked for RSA-PSS alone, which crypto/x509 leaves out.
func pssKey(info cryptobyte.String) crypto.PublicKey {
	var bits []byte
	if info.ReadASN1(&info, asn1.SEQUENCE) && info.SkipASN1(asn1.SEQUENCE) && info.ReadASN1BitStringAsBytes(&bits) {
		if key, err := x509.ParsePKCS1PublicKey(bits); err == nil {
			return key
		}
	}
	return nil
}

// PublicKeys returns the bare public keys in PEM or DER data, passing over all else.
func PublicKeys(data []byte) []crypto.PublicKey {
	var all []crypto.PublicKey
	for block := range Blocks(data) {
		if key, err := x509.ParsePKIXPublicKey(block.Bytes); err == nil {
			all = append(all, key)
		} else if key, err := x509.ParsePKCS1PublicKey(block.Bytes); err == nil {
			all = append(all, key)
		}
	}
	return all
}

// RSABits returns the size of an RSA key, and 0 for any other key.
func RSABits(key crypto.PublicKey) int {
	if key, ok := key.(*rsa.PublicKey); ok {
		return key.N.BitLen()
	}
	return 0
}

// SameKey reports whether a and b are one public key.
func SameKey(a, b crypto.PublicKey) bool {
	key, ok := a.(interface{ Equal(crypto.PublicKey) bool })
	return ok && key.Equal(b)
}

// Fingerprint returns the SHA-256 of DER data as OpenSSL prints it.
func Fingerprint(der []byte) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(der)), " ", ":")
}
