package integrity

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
)

// A Builder is how the formats in this module make a Package. It takes internal
// types, and is no part of the stable interface. The archive may
// change between any two reads, so whatever a format believes, it must read
// through Load or Seal, which tie it to the bytes that are judged.
type Builder struct {
	judge  *judge
	loaded map[*claim.File]*[sha256.Size]byte
	sealed map[*claim.Signature]SignatureReport
}

// NewBuilder reads the files that the policy names.
func NewBuilder(policy Policy) (*Builder, error) {
	j, err := newJudge(policy)
	return &Builder{j, map[*claim.File]*[sha256.Size]byte{}, map[*claim.Signature]SignatureReport{}}, err
}

// Load returns a file's bytes for the format to parse. The file fails if its
// check sees any others. A file that was not loaded vouches for nothing.
func (b *Builder) Load(f *claim.File, within limit.Limit) ([]byte, error) {
	data, err := claim.ReadAll(f.Source, within)
	if fault.IsDamage(err) {
		// A wrong CRC fails this one file when it is checked, and leaves the rest to be reported on.
		if asStored, again := claim.ReadAll(claim.WithoutChecksum(f.Source), within); again == nil {
			data, err = asStored, nil
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	sum := sha256.Sum256(data)
	if earlier := b.loaded[f]; earlier != nil && *earlier != sum {
		return nil, fmt.Errorf("%s: it changed while it was being read", f.Path)
	}
	b.loaded[f] = &sum
	return data, nil
}

// Seal judges package signatures over src, and returns a reader that yields the
// bytes they were judged over, or an error. It calls progress as it reads.
func (b *Builder) Seal(src claim.Source, progress func(n int), signatures ...*claim.Signature) (io.ReaderAt, error) {
	all, hashes, err := parseAll(signatures)
	if err != nil {
		return nil, err
	}
	found, err := scanSource(src, hashes, func(_ int64, block []byte) { progress(len(block)) })
	if err != nil {
		return nil, err
	}
	for _, p := range all {
		b.sealed[p.Signature] = b.judge.signature(p, found)
	}
	return found.reader, nil
}

// Judged returns the outcome of the last Seal with this signature.
func (b *Builder) Judged(signature *claim.Signature) SignatureReport { return b.sealed[signature] }

// Build makes the package. It checks the files that other files' trust rests on, and no more.
func (b *Builder) Build(contents claim.Contents) (*Package, error) {
	p := &Package{
		contents: contents, judge: b.judge, sealed: b.sealed,
		byClaim: make(map[*claim.File]*File, len(contents.Files)), vouches: map[*claim.File]bool{},
	}
	for _, c := range contents.Files {
		p.files = append(p.files, p.file(c, b))
	}
	slices.SortFunc(p.files, func(a, b *File) int { return strings.Compare(a.Path(), b.Path()) })

	if err := p.settleVouchers(b); err != nil {
		return nil, err
	}
	p.refusal = p.admit()
	if err := p.derive(); err != nil {
		return nil, err
	}
	return p, p.plant()
}

// file returns the File for a claim. Some are in no listing, and only vouch for others.
func (p *Package) file(c *claim.File, b *Builder) *File {
	f := p.byClaim[c]
	if f == nil {
		f = &File{pkg: p, claim: c, path: c.Path, loaded: b.loaded[c]}
		if !c.InMeta {
			f.path = clearOfReports(c.Path)
		}
		p.byClaim[c] = f
	}
	return f
}

// settleVouchers decides, once, which files are trusted to speak for others.
// While a file is being decided it does not vouch, so no circle can lift itself.
func (p *Package) settleVouchers(b *Builder) error {
	var failed error
	var settleFor func(c *claim.File)
	settle := func(c *claim.File) {
		if _, seen := p.vouches[c]; seen || c == nil {
			return
		}
		p.vouches[c] = false
		f := p.file(c, b)
		settleFor(c)
		if f.loaded != nil {
			v := f.check(nil)
			p.vouches[c], failed = v.state == Trusted, cmp.Or(failed, v.err)
		}
	}
	settleFor = func(c *claim.File) {
		settle(c.ListedIn)
		settle(c.From)
		for _, d := range c.Digests {
			settle(d.In)
		}
	}
	for _, f := range p.files {
		settleFor(f.claim)
	}
	for _, field := range p.contents.Fields {
		settle(field.From)
	}
	return failed
}

// derive gives their bytes to the files that are computed from another's.
func (p *Package) derive() error {
	leftOut := map[*claim.File]bool{}
	for _, f := range p.files {
		c := f.claim
		if c.Derive == nil {
			continue
		}
		origin, err := p.byClaim[c.From].Open(nil)
		if err != nil {
			leftOut[c] = c.Replaces != nil // otherwise it stays, without bytes, and is refused as its origin is
			continue
		}
		switch c.Source, err = c.Derive(origin, origin.Size()); {
		case err == nil:
			leftOut[c.Replaces] = true
		case fault.IsDamage(err):
			leftOut[c] = true
			p.contents.Notes = append(p.contents.Notes, fmt.Sprintf("%s gives no %s: %v", c.From.Path, path.Base(c.Path), err))
		default:
			return fmt.Errorf("%s: %w", c.From.Path, err)
		}
	}
	p.files = slices.DeleteFunc(p.files, func(f *File) bool { return leftOut[f.claim] })
	return nil
}
