package csar

import (
	"crypto/x509"
	"fmt"
	"sync"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/pki"
)

func isCertificateName(name string) bool { return hasExtension(name, ".cert", ".crt") }

// certificates finds signers' certificates in a package. Finding one grants no
// trust, so these files are read as they are, and only when a signature needs them.
type certificates struct {
	files []*claim.File

	once sync.Once
	all  *pki.Index
}

func (c *certificates) index() *pki.Index {
	c.once.Do(func() {
		c.all = pki.NewIndex()
		read := map[*claim.File]bool{}
		for _, f := range c.files {
			if !read[f] {
				read[f] = true
				c.all.Add(readCertificates(f)...)
			}
		}
	})
	return c.all
}

// readCertificates finds none in a file that cannot be read; that file's own check reports it.
func readCertificates(f *claim.File) []*x509.Certificate {
	data, err := claim.ReadAll(f.Source, limit.Signature)
	if err != nil {
		return nil
	}
	return cms.Certificates(data)
}

// signersIn reads the signature in a file.
func (c *certificates) signersIn(file *claim.File) ([]claim.Signer, error) {
	data, err := claim.ReadAll(file.Source, limit.Signature)
	if err != nil {
		return nil, err
	}
	return c.signers(data)
}

// signers seeks a certificate in own before the rest of the package is read for it.
func (c *certificates) signers(signature []byte, own ...*claim.File) ([]claim.Signer, error) {
	parsed, err := cms.Parse(signature)
	if err != nil {
		return nil, err
	}
	beside := pki.NewIndex()
	for _, f := range own {
		// A large one is left to the index, which reads it once for all signatures.
		const small = 64 << 10
		if f != nil && f.Source.Size() <= small {
			beside.Add(readCertificates(f)...)
		}
	}
	return parsed.Signers(beside, c.index), nil
}

func checkSignatureSizes(files []*claim.File) error {
	for _, f := range files {
		if err := limit.Signature.Check(f.Source.Size()); err != nil {
			return fmt.Errorf("%s: %w", f.Path, err)
		}
	}
	return nil
}
