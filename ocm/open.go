// Package ocm reads Open Component Model archives: component archives and the
// Common Transport Format, each as a folder, tar or tgz.
package ocm

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
)

// Options say how to open an archive.
type Options struct {
	Policy integrity.Policy
	// Component picks one component version, as NAME:VERSION. It may be empty if
	// only one is not referred to by another.
	Component string
}

// Recognise reports whether name is a folder, tar or tgz, and so for Open.
func Recognise(name string) bool {
	if info, err := os.Stat(name); err == nil && info.IsDir() {
		return true
	}
	file, err := archive.OpenFile(name)
	if err != nil {
		return false
	}
	defer file.Close()
	return archive.IsTar(file)
}

// Open opens a component version and those it refers to. It inflates a tgz once,
// and reads descriptors and OCI manifests. The package may still not meet the
// policy: see its Admitted method.
func Open(name string, options Options) (*integrity.Package, error) {
	builder, err := integrity.NewBuilder(options.Policy)
	if err != nil {
		return nil, err
	}
	r := &reading{builder: builder, vouchers: map[voucherKey]*claim.File{}, sets: map[*archive.Member]*artifactSet{}}
	r.contents = claim.Contents{Package: name, Kind: "ocm", Closer: &r.open}
	p, err := r.read(name, options.Component)
	if err != nil {
		r.open.Close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return p, nil
}

// A reading is an archive in the course of being understood.
type reading struct {
	builder *integrity.Builder
	open    archive.Closers
	cache   archive.Cache
	*container

	contents claim.Contents
	root     *component
	vouchers map[voucherKey]*claim.File
	nested   map[id]nestedDigest
	sets     map[*archive.Member]*artifactSet // by each of their parts
}

func (r *reading) read(name, choice string) (*integrity.Package, error) {
	a, modTime, err := r.list(name)
	if err != nil {
		return nil, err
	}
	r.contents.ModTime = modTime
	if r.container, err = newContainer(a); err != nil {
		return nil, err
	}
	if r.root, err = r.choose(choice); err != nil {
		return nil, err
	}
	if _, err := r.follow(r.root, 0); err != nil {
		return nil, err
	}
	signed, voucher, err := r.judgeRoot()
	if err != nil {
		return nil, err
	}
	if err := r.addComponent(place{voucher: voucher, unbroken: true}, signed); err != nil {
		return nil, err
	}
	return r.builder.Build(r.contents)
}

func (r *reading) list(name string) (*archive.Archive, time.Time, error) {
	if info, err := os.Stat(name); err == nil && info.IsDir() {
		root, err := os.OpenRoot(name)
		if err != nil {
			return nil, time.Time{}, fault.Cause(err)
		}
		r.open.Add(root)
		// A folder that is something else may be huge, so it is not listed first.
		if !slices.ContainsFunc([]string{descriptorName, indexName}, func(name string) bool { return exists(root, name) }) {
			return nil, time.Time{}, errNotOCM
		}
		a, err := archive.ReadFolder(root)
		return a, info.ModTime(), err
	}
	file, err := archive.OpenFile(name)
	if err != nil {
		return nil, time.Time{}, err
	}
	r.open.Add(file)
	a, err := archive.ReadTar(file, file.Size(), &r.cache)
	return a, file.ModTime(), err
}

func exists(root *os.Root, name string) bool {
	_, err := root.Lstat(name)
	return err == nil
}
