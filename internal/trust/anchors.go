package trust

import (
	"crypto/x509"
	"errors"
	"os"
	"path/filepath"

	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/pki"
)

// NewJudge reads the files that the options name.
func NewJudge(policy Options) (*Judge, error) {
	j := &Judge{Options: policy, given: pki.NewIndex(), roots: x509.NewCertPool()}
	for _, path := range policy.Trust {
		if err := j.addTrust(path); err != nil {
			return nil, fault.Usage.Errorf("--trust takes a file or folder of certificates or public keys, as PEM or DER",
				"--trust %s: %w", path, fault.Cause(err))
		}
	}
	for _, cert := range j.given.Certificates {
		// A version 1 certificate cannot say whether it is a CA. Unless it is a
		// root, pinning it must not let it issue others.
		if cert.IsCA || cert.Version == 1 && pki.SelfIssued(cert) {
			j.roots.AddCert(cert)
		}
	}
	for _, path := range policy.CRLs {
		data, err := pki.ReadFile(path)
		var lists []*pki.CRL
		if err == nil {
			lists, err = pki.CRLs(data)
		}
		if err != nil {
			return nil, fault.Usage.Errorf("--crl takes a revocation list, as PEM or DER", "--crl %s: %w", path, err)
		}
		j.crls = append(j.crls, lists...)
	}
	return j, nil
}

func (j *Judge) addTrust(path string) error {
	files, err := filesAt(path)
	if err != nil {
		return err
	}
	found := 0
	for _, file := range files {
		data, err := pki.ReadFile(file)
		if err != nil {
			return err
		}
		certs, keys := cms.Certificates(data), pki.PublicKeys(data)
		j.given.Add(certs...)
		j.given.Keys = append(j.given.Keys, keys...)
		found += len(certs) + len(keys)
	}
	if found == 0 {
		return errors.New("no certificate or public key is in it")
	}
	return nil
}

// filesAt returns path itself or, if it is a folder, the plain files directly in it.
func filesAt(path string) ([]string, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	var files []string
	for _, entry := range entries {
		file := filepath.Join(path, entry.Name())
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			files = append(files, file)
		}
	}
	return files, err
}
