package csar

import (
	"crypto/x509"
	"slices"

	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/pki"
)

// A Key is a private key, for decrypting or for signing.
type Key struct{ pair pki.KeyPair }

// LoadKey reads an RSA or EC private key and, unless certFile is empty, its
// certificate and any intermediates. It calls passphrase only if the key is encrypted.
func LoadKey(keyFile, certFile string, passphrase func() ([]byte, error)) (*Key, error) {
	key := new(Key)
	data, err := pki.ReadFile(keyFile)
	if err == nil {
		defer clear(data)
		key.pair.Private, err = pki.PrivateKey(data, passphrase)
	}
	if err != nil {
		return nil, fault.Usage.Errorf("--key takes a private key as PEM or DER; --passphrase-file gives its passphrase",
			"--key %s: %w", keyFile, err)
	}
	if certFile == "" {
		return key, nil
	}
	if key.pair.Chain, err = cms.LoadCertificates(certFile); err != nil {
		return nil, fault.Usage.Errorf("--cert takes the key's certificate, as PEM or DER", "--cert %s: %w", certFile, err)
	}
	own := slices.IndexFunc(key.pair.Chain, func(cert *x509.Certificate) bool { return pki.SameKey(key.pair.Private.Public(), cert.PublicKey) })
	if own < 0 {
		return nil, fault.Usage.Errorf("give --cert the certificate that was issued for this key", "%s is not the certificate of %s", certFile, keyFile)
	}
	key.pair.Chain[0], key.pair.Chain[own] = key.pair.Chain[own], key.pair.Chain[0]
	return key, nil
}

func (k *Key) unpacked() *pki.KeyPair {
	if k == nil {
		return nil
	}
	return &k.pair
}
