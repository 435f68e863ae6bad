package csar

import (
	"crypto"
	"crypto/x509"
	"errors"
	"slices"

	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/pki"
)

// A Key is a private key, for decrypting or for signing.
type Key struct {
	private crypto.Signer
	chain   []*x509.Certificate // the key's own first; empty if none was given
}

// LoadKey reads an RSA or EC private key and, unless certFile is empty, its
// certificate and any intermediates. It calls passphrase only if the key is encrypted.
func LoadKey(keyFile, certFile string, passphrase func() ([]byte, error)) (*Key, error) {
	key := new(Key)
	data, err := pki.ReadFile(keyFile)
	if err == nil {
		defer clear(data)
		key.private, err = pki.PrivateKey(data, passphrase)
	}
	if err != nil {
		return nil, fault.Usage.Errorf("--key takes a private key as PEM or DER; --passphrase-file gives its passphrase",
			"--key %s: %w", keyFile, err)
	}
	if certFile == "" {
		return key, nil
	}
	if key.chain, err = loadCertificates(certFile); err != nil {
		return nil, fault.Usage.Errorf("--cert takes the key's certificate, as PEM or DER", "--cert %s: %w", certFile, err)
	}
	own := slices.IndexFunc(key.chain, func(cert *x509.Certificate) bool { return pki.SameKey(key.private.Public(), cert.PublicKey) })
	if own < 0 {
		return nil, fault.Usage.Errorf("give --cert the certificate that was issued for this key", "%s is not the certificate of %s", certFile, keyFile)
	}
	key.chain[0], key.chain[own] = key.chain[own], key.chain[0]
	return key, nil
}

func loadCertificates(file string) ([]*x509.Certificate, error) {
	data, err := pki.ReadFile(file)
	if err != nil {
		return nil, err
	}
	if certs := cms.Certificates(data); len(certs) > 0 {
		return certs, nil
	}
	return nil, errors.New("no certificate is in it")
}
