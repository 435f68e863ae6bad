// Package ocm reads Open Component Model archives: component archives and the
// Common Transport Format, each as a folder, tar or tgz.
package ocm

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/outside"
	"github.com/csarfs/csarfs/internal/source"
)

// Options say how to open an archive.
type Options struct {
	Policy integrity.Policy
	// Component picks one component version, as NAME:VERSION. It may be empty if
	// only one is not referred to by another.
	Component string
	// Signature, if set, names the one signature of the component to judge.
	Signature string
	// Progress is as in csar.Options.
	Progress func(label string, total int64) (add func(n int), end func())
}

// Recognise reports whether name is a folder, tar or tgz, and so to be tried with Open.
func Recognise(name string) bool {
	src, err := source.Open(name)
	if err != nil {
		return false
	}
	defer src.Close()
	file, isFile := src.(source.File)
	return !isFile || archive.IsTar(file)
}

// Open opens a component version and those it refers to. It inflates a tgz once,
// and reads descriptors and OCI manifests. The package may still not meet the
// policy: see its Admitted method.
func Open(name string, options Options) (*integrity.Package, error) {
	builder, err := integrity.NewBuilder(options.Policy)
	if err != nil {
		return nil, err
	}
	src, err := source.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	r := &reading{builder: builder, vouchers: map[voucherKey]*claim.File{}, sets: map[*archive.Member]*artifactSet{}}
	r.cache.Saved = builder.Index()
	r.contents = claim.Contents{Package: name, Kind: "ocm", Closer: src, ModTime: src.ModTime()}
	p, err := r.read(src, options)
	if err != nil {
		src.Close()
		return nil, fmt.Errorf("%s: %w", name, builder.Abandon(err))
	}
	return p, nil
}

// A reading is an archive in the course of being understood.
type reading struct {
	builder *integrity.Builder
	cache   archive.Cache
	*container

	whole   *outside.Whole
	covered bool // something trusted is over the whole archive, so nothing in it is unsigned

	contents claim.Contents
	root     *component
	vouchers map[voucherKey]*claim.File
	nested   map[id]nestedDigest
	sets     map[*archive.Member]*artifactSet // by each of their parts
}

func (r *reading) read(src source.Source, options Options) (*integrity.Package, error) {
	if err := r.seal(src, options.Progress); err != nil {
		return nil, err
	}
	if r.whole.Wrong {
		return r.builder.Build(r.contents)
	}
	a, err := r.list(src)
	if err != nil {
		return nil, err
	}
	if r.builder.Policy().Require == integrity.RequireTrusted && !r.covered {
		r.contents.Strays = strays(a)
	}
	if r.container, err = newContainer(a); err != nil {
		return nil, err
	}
	if r.root, err = r.choose(options.Component); err != nil {
		return nil, err
	}
	if _, err := r.follow(r.root, 0); err != nil {
		return nil, err
	}
	signed, voucher, err := r.judgeRoot(options.Signature)
	if err != nil {
		return nil, err
	}
	if err := r.addComponent(place{voucher: voucher, unbroken: true}, signed); err != nil {
		return nil, err
	}
	for _, f := range append(slices.Clip(r.contents.Files), voucher) {
		f.CoveredBy = slices.Concat(f.CoveredBy, r.whole.Cover)
	}
	r.contents.Signatures = slices.Concat(r.whole.Signatures, r.contents.Signatures)
	return r.builder.Build(r.contents)
}

// seal holds the archive to what came beside it.
func (r *reading) seal(src source.Source, progress claim.Progress) (err error) {
	if progress == nil {
		progress = claim.Silent
	}
	name := r.contents.Package
	r.contents.Beside = sync.OnceValue(func() string { return outside.SignatureBeside(name) })
	if r.whole, err = outside.Seal(r.builder, name, src, progress); err == nil {
		r.covered = slices.ContainsFunc(r.whole.Cover, func(s *claim.Signature) bool { return r.builder.Judged(s).State == integrity.Trusted })
	}
	return err
}

func (r *reading) list(src source.Source) (*archive.Archive, error) {
	if file, ok := src.(source.File); ok {
		r.cache.Size = file.Size()
		return archive.ReadTar(r.whole, file.Size(), &r.cache)
	}
	// A folder that is something else may be huge, so it is not listed first.
	folder := src.(source.Folder)
	if !folder.Has(descriptorName) && !folder.Has(indexName) {
		return nil, ErrNotOCM
	}
	a, err := archive.ReadFolder(folder)
	if err == nil {
		r.cache.Size = a.Size()
	}
	return a, err
}

// strays returns what unpacking the archive would give that is no part of any OCM archive.
func strays(a *archive.Archive) (all []claim.Stray) {
	if a.Hidden {
		all = append(all, claim.Stray{Reason: "some programs would unpack other files from the tar than csarfs reads"})
	}
	for _, m := range a.Members {
		switch {
		case m.Name != descriptorName && m.Name != indexName && !strings.HasPrefix(m.Name, "blobs/"):
			all = append(all, claim.Stray{Path: m.Name, Reason: "it is no part of an OCM archive, and nothing signs it"})
		case m.Unsupported != nil:
			all = append(all, claim.Stray{Path: m.Name, Reason: m.Unsupported.Error()})
		}
	}
	return all
}
