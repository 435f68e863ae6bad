package pack

import (
	"context"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/csarfs/csarfs/csar/internal/model"
	"github.com/csarfs/csarfs/csar/internal/names"
	"github.com/csarfs/csarfs/internal/fault"
)

// A packer writes the package that a reading of a folder found.
type packer struct {
	*model.Package
	Options
	bookkeeping map[string]bool
	ctx         context.Context
	recipients  []*x509.Certificate

	payload      []string // by path; without the manifest and TOSCA.meta
	encrypted    map[string]bool
	replaced     map[string]bool // older signatures, in whose place come new ones
	manifestPath string
	newest       time.Time // the time of what pack makes itself

	digests map[string][]byte // of each member written so far
}

// plan decides what becomes of each file.
func (p *packer) plan() error {
	p.encrypted, p.replaced = map[string]bool{}, map[string]bool{}
	for _, note := range p.Files.LitterNote() {
		p.Notice(note)
	}
	if err := p.planManifest(); err != nil {
		return err
	}
	if err := p.planEncryption(); err != nil {
		return err
	}
	for _, s := range p.Pairs {
		stale := p.encrypted[s.Artifact] || p.SignArtifacts && p.Files.Has(s.Artifact)
		if stale && s.Signature != "" {
			p.replaced[s.Signature] = true
		}
	}
	for _, f := range p.Files.Paths {
		m := p.Files.Member(f)
		if m.Unsupported != nil {
			return fault.Unreadable.Errorf("put a plain copy in its place: cp -L", "%s/%s: %s", p.Name, f, m.Unsupported)
		}
		if m.ModTime.After(p.newest) {
			p.newest = m.ModTime
		}
		if f != p.Manifest.Path && f != p.Meta.Path && !p.replaced[f] {
			p.payload = append(p.payload, f)
		}
	}
	slices.Sort(p.payload)
	return nil
}

func (p *packer) planManifest() error {
	declared := p.Meta.Declared(model.KeyManifest)
	switch {
	case p.Manifest.Path != "" && p.Meta.Path == "" && !names.AtRoot(p.Manifest.Path):
		p.manifestPath = p.BesideEntry(names.ManifestSuffix)
		p.Notice(fmt.Sprintf("%s was moved to %s: without TOSCA.meta, a manifest is trusted only at the root", p.Manifest.Path, p.manifestPath))
		return nil
	case p.Manifest.Path != "":
		p.manifestPath = p.Manifest.Path
		return nil
	case len(declared) > 0:
		p.manifestPath = names.Tidy(declared[0].Value)
	case p.Entry != "":
		p.manifestPath = p.BesideEntry(".mf")
	default:
		return fault.Unreadable.Errorf("correct "+model.KeyEntry+" in TOSCA.meta", "%s: it has neither a manifest nor an entry file", p.Name)
	}
	p.Notice(fmt.Sprintf("the folder has no manifest, so %s was made, with metadata from the descriptor", p.manifestPath))
	return nil
}

// planEncryption refuses a glob that matches nothing: a slip there would ship a secret in the clear.
func (p *packer) planEncryption() error {
	mustBeRead := map[string]bool{}
	for _, d := range p.Descriptors {
		mustBeRead[d.Path] = true
	}
	for _, glob := range p.Encrypt {
		matches := p.Files.Where(func(name string) bool { return doublestar.MatchUnvalidated(glob, name) })
		if len(matches) == 0 {
			return fault.Usage.Errorf("a glob is matched against the whole path from the package's root, as in 'Files/secrets/**'",
				"--encrypt %q matches no file", glob)
		}
		for _, f := range matches {
			switch {
			case names.IsEncrypted(f), names.IsSignature(f) && p.bookkeeping[f]:
			case f == p.Manifest.Path, f == p.Meta.Path, mustBeRead[f]:
				return fault.Usage.Errorf("narrow the glob", "--encrypt %q matches %s, without which the package cannot be read", glob, f)
			case p.Files.Has(f + names.EncryptedSuffix):
				return fault.Usage.Errorf("remove one of the two", "%s cannot be encrypted: %s exists", f, f+names.EncryptedSuffix)
			default:
				p.encrypted[f] = true
			}
		}
	}
	return nil
}

// packedName returns the name that a file has in the package.
func (p *packer) packedName(f string) string {
	if p.encrypted[f] {
		return f + names.EncryptedSuffix
	}
	return f
}

func (p *packer) timeOf(modTime time.Time) time.Time {
	if p.ModTime.IsZero() {
		return modTime
	}
	return p.ModTime
}
