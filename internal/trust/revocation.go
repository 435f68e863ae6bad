package trust

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/pki"
)

// A list is a revocation list that the user gave, and what has come of it.
type list struct {
	*pki.CRL
	file               string // with its flag
	applied, unchecked atomic.Bool
}

func loadLists(paths []string) (all []*list, err error) {
	for _, path := range paths {
		lists, err := readLists(path)
		if err != nil {
			return nil, fault.Usage.Errorf("--crl takes a CA's own, full revocation list, as PEM or DER", "--crl %s: %w", path, err)
		}
		all = append(all, lists...)
	}
	return all, nil
}

func readLists(path string) (lists []*list, err error) {
	data, err := pki.ReadFile(path)
	if err != nil {
		return nil, err
	}
	parts, err := pki.Parts(data)
	for _, part := range parts {
		inner, isBundle := cms.Bundle(part.Bytes)
		if !isBundle {
			inner = [][]byte{part.Bytes}
		}
		for _, der := range inner {
			if _, _, notCertificate := pki.ParseCertificate(der); notCertificate != nil { // a CA's certificate may come with its list
				crl, bad := pki.ParseCRL(der)
				lists, err = append(lists, &list{CRL: crl, file: "--crl " + path}), cmp.Or(err, bad)
			}
		}
	}
	if len(lists) == 0 {
		err = cmp.Or(err, pki.ErrNotCRL)
	}
	return lists, err
}

// checkRevocation counts a revocation whatever its date, and whichever key of the
// CA signed the list: the user has vouched for the file. But a list that claims
// the issuer's very key, and fails by it, may have lost an entry.
func (j *Judge) checkRevocation(c chain, given store) (err error) {
	j.checkedAChain.Store(true)
	for i, cert := range c.certs {
		for _, list := range j.lists {
			if !list.Covers(cert) {
				continue
			}
			list.applied.Store(true)
			if when, revoked := list.Revoked(cert); revoked {
				err = cmp.Or(err, distrust(hintResign, "the certificate of %q was revoked on %s", cert.Subject, day(when)))
			} else if i+1 < len(c.certs) {
				err = cmp.Or(err, list.checkSignature(c.certs[i+1], given.Find(pki.IssuerOf(cert))))
			}
		}
	}
	return err
}

func (l *list) checkSignature(issuer *x509.Certificate, namesakes []*x509.Certificate) error {
	switch {
	case l.SignedBy(issuer), slices.ContainsFunc(namesakes, l.SignedBy):
	case l.NamesOtherKey(issuer):
		l.unchecked.Store(true)
	default:
		return distrust("get the list again from the CA", "%s is in the name of %q, and was not signed by it", l.file, issuer.Subject)
	}
	return nil
}

// Warnings says which parts of the user's files have done less than the user may think.
func (j *Judge) Warnings() []string {
	all := slices.Clone(j.warnings)
	for _, list := range j.lists {
		if !list.NextUpdate.IsZero() && list.NextUpdate.Before(j.At) {
			all = append(all, fmt.Sprintf("%s: the list has been out of date since %s; get a newer one", list.file, day(list.NextUpdate)))
		}
		if list.unchecked.Load() {
			all = append(all, list.file+": the list is signed with another key of its CA, so it was applied without checking that signature")
		}
		if !list.applied.Load() && j.checkedAChain.Load() {
			all = append(all, fmt.Sprintf("%s: the list applied to nothing: %q issued no certificate in a signer's chain", list.file, list.Issuer))
		}
	}
	return all
}
