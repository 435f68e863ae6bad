package csar

import (
	"context"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
)

// A packer writes the package that a reading of a folder found.
type packer struct {
	*reading
	PackOptions
	ctx        context.Context
	recipients []*x509.Certificate

	payload      []*claim.File // by path; without the manifest and TOSCA.meta
	encrypted    map[*claim.File]bool
	replaced     map[*claim.File]bool // older signatures, in whose place come new ones
	manifestPath string
	newest       time.Time // the time of what pack makes itself

	digests map[string][]byte // of each member written so far
}

// plan decides what becomes of each file.
func (p *packer) plan() error {
	p.encrypted, p.replaced = map[*claim.File]bool{}, map[*claim.File]bool{}
	for _, note := range p.litterNote() {
		p.Notice(note)
	}
	if err := p.planManifest(); err != nil {
		return err
	}
	if err := p.planEncryption(); err != nil {
		return err
	}
	for _, s := range p.signed {
		stale := p.encrypted[s.artifact] || p.SignArtifacts && s.artifact.Source != nil
		if stale && s.signature != nil {
			p.replaced[s.signature] = true
		}
	}
	for _, f := range p.present {
		if f.Problem != "" && f != p.manifestFile {
			return fault.Unreadable.Errorf("put a plain copy in its place: cp -L", "%s/%s: %s", p.name, f.Path, f.Problem)
		}
		if f.ModTime.After(p.newest) {
			p.newest = f.ModTime
		}
		if f != p.manifestFile && f != p.metaFile && !p.replaced[f] {
			p.payload = append(p.payload, f)
		}
	}
	slices.SortFunc(p.payload, func(a, b *claim.File) int { return strings.Compare(a.Path, b.Path) })
	return nil
}

func (p *packer) planManifest() error {
	declared := p.declared(keyManifest)
	switch {
	case p.manifestFile != nil:
		p.manifestPath = p.manifestFile.Path
		return nil
	case len(declared) > 0:
		p.manifestPath = tidy(declared[0].Value)
	case p.entry != nil:
		p.manifestPath = p.besideEntry(".mf")
	default:
		return fault.Unreadable.Errorf("correct "+keyEntry+" in TOSCA.meta", "%s: it has neither a manifest nor an entry file", p.name)
	}
	p.Notice(fmt.Sprintf("the folder has no manifest, so %s was made, with metadata from the descriptor", p.manifestPath))
	return nil
}

// planEncryption refuses a glob that matches nothing: a slip there would ship a secret in the clear.
func (p *packer) planEncryption() error {
	mustBeRead := map[*claim.File]bool{}
	for _, d := range p.descriptors {
		mustBeRead[d.file] = true
	}
	for _, glob := range p.Encrypt {
		matches := p.where(func(name string) bool { return doublestar.MatchUnvalidated(glob, name) })
		if len(matches) == 0 {
			return fault.Usage.Errorf("a glob is matched against the whole path from the package's root, as in 'Files/secrets/**'",
				"--encrypt %q matches no file", glob)
		}
		for _, f := range matches {
			_, isSignature := signedName(f.Path)
			switch {
			case isEncryptedName(f.Path), isSignature && f.Role == claim.Bookkeeping:
			case f == p.manifestFile, f == p.metaFile, mustBeRead[f]:
				return fault.Usage.Errorf("narrow the glob", "--encrypt %q matches %s, without which the package cannot be read", glob, f.Path)
			case p.byPath[f.Path+encryptedExtension] != nil:
				return fault.Usage.Errorf("remove one of the two", "%s cannot be encrypted: %s exists", f.Path, f.Path+encryptedExtension)
			default:
				p.encrypted[f] = true
			}
		}
	}
	return nil
}

// packedName returns the name that a file has in the package.
func (p *packer) packedName(f *claim.File) string {
	if p.encrypted[f] {
		return f.Path + encryptedExtension
	}
	return f.Path
}

func (p *packer) timeOf(modTime time.Time) time.Time {
	if p.ModTime.IsZero() {
		return modTime
	}
	return p.ModTime
}
