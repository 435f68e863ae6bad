package csar

import (
	"crypto/x509"
	"errors"
	"io"
	"path"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/tree"
)

const encryptedExtension = ".enc.cms"

func isEncryptedName(name string) bool {
	return strings.HasSuffix(name, encryptedExtension) && path.Base(name) != encryptedExtension
}

// plainFiles are the siblings that a key may give to encrypted artifacts.
type plainFiles struct {
	files []*claim.File
	shut  []string // the artifacts that are for another key
}

func (r *reading) plainSiblings() *plainFiles {
	plain := new(plainFiles)
	if r.Key == nil {
		return plain
	}
	var recipient *x509.Certificate
	if len(r.Key.chain) > 0 {
		recipient = r.Key.chain[0]
	}
	for _, f := range r.all() {
		if f.Source == nil || !isEncryptedName(f.Path) {
			continue
		}
		name := strings.TrimSuffix(f.Path, encryptedExtension)
		if r.byPath[name] != nil || r.isFolder(name) || !tree.CanHold(name) {
			r.notes = append(r.notes, f.Path+" is not decrypted, because its plain name is taken")
			continue
		}
		decrypt := func(verified io.ReaderAt, size int64) (claim.Source, error) {
			source, err := cms.Decrypt(verified, size, r.Key.private, recipient)
			if errors.Is(err, cms.ErrNotRecipient) {
				plain.shut = append(plain.shut, f.Path)
			}
			return source, err
		}
		sibling := &claim.File{Path: name, InMeta: f.InMeta, ModTime: f.ModTime, Private: true, From: f, Derive: decrypt, Digests: r.plainDigests[f]}
		if listed := r.byAbsent[name]; listed != nil && !f.InMeta {
			sibling.Replaces, sibling.Signatures, sibling.Digests = listed, listed.Signatures, append(sibling.Digests, listed.Digests...)
		}
		plain.files = append(plain.files, sibling)
	}
	return plain
}

// wrongKey returns an error if every artifact is for another key. One that
// opens only some of them is no mistake: the rest may be for other parties.
func (p *plainFiles) wrongKey() error {
	if len(p.shut) == 0 || len(p.shut) < len(p.files) {
		return nil
	}
	return fault.Failed.Errorf("give --key the private key that the package was encrypted for, or leave it out",
		"%s: wrong key: %w", p.shut[0], cms.ErrNotRecipient)
}
