// Package csar reads, lints and writes ETSI packages: VNF packages and PNFD
// archives (SOL004), NSD archives (SOL007) and VNF snapshot packages (SOL010).
package csar

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/manifest"
)

// Options say how to open a package. The zero value uses no key and no network.
type Options struct {
	Policy integrity.Policy
	// Key, if set, gives each NAME.enc.cms that it opens a plain sibling NAME.
	Key *Key
	// External is a folder that holds external artifacts as HOST/PATH.
	External string
	// Fetch lists the hosts, as HOST or HOST:PORT, from which external artifacts may be downloaded.
	Fetch []string
	// FetchLimit is the most bytes in one download, by default 64 GiB.
	FetchLimit int64
	// FetchTimeout is how long a server may stay silent, by default 15 seconds.
	FetchTimeout time.Duration
	// Progress, if set, is called when long work on total bytes starts; total is
	// -1 if it is unknown. It returns functions that count bytes done and end the display.
	Progress func(label string, total int64) (add func(n int), end func())
}

// Open opens the package in a file. It reads the zip directory and the
// bookkeeping files, and the whole of a wrapper. The package may still not meet
// the policy: see its Admitted method.
func Open(name string, options Options) (*integrity.Package, error) {
	var p *integrity.Package
	r, err := newReading(name, options)
	if err != nil {
		return nil, err
	}
	if err = r.readFile(); err == nil {
		p, err = r.build()
	}
	if err != nil {
		r.open.Close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return p, nil
}

// A reading is a package in the course of being understood.
type reading struct {
	Options
	name    string
	builder *integrity.Builder
	open    archive.Closers
	cache   archive.Cache
	modTime time.Time

	wrapper *wrapper // nil unless the package is in one
	archive *archive.Archive
	*listing

	metaFile, entry, manifestFile *claim.File // each may be nil
	meta                          *manifest.Meta
	manifest                      *manifest.Manifest
	manifestSignature             *claim.Signature
	descriptors                   []*descriptor                  // the entry's first
	plainDigests                  map[*claim.File][]claim.Digest // of what encrypted images hold
	signed                        []signedFile
	certificates                  *certificates

	notes     []string
	ambiguity error // stops Open, and is left for Lint to report

	linted   sync.Once
	lintText string
}

func newReading(name string, options Options) (*reading, error) {
	if options.Progress == nil {
		options.Progress = claim.Silent
	}
	builder, err := integrity.NewBuilder(options.Policy)
	return &reading{Options: options, name: name, builder: builder, meta: &manifest.Meta{}, manifest: &manifest.Manifest{}}, err
}

func (r *reading) readFile() error {
	file, err := archive.OpenFile(r.name)
	if err != nil {
		return err
	}
	r.open.Add(file)
	r.modTime = file.ModTime()
	if r.archive, err = archive.ReadZip(file, file.Size(), &r.cache); err != nil {
		return err
	}
	if err := r.unwrap(); err != nil {
		return err
	}
	return r.readContents()
}

// readContents finds the claims in r.listing. Each step builds on those before it.
func (r *reading) readContents() error {
	for _, step := range []func() error{
		r.readLayout, r.readManifest, r.claimDigests, r.readDescriptors, r.claimImages, r.claimSignatures,
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (r *reading) build() (*integrity.Package, error) {
	if err := cmp.Or(r.ambiguity, r.unclear); err != nil {
		return nil, err
	}
	if err := r.obtainExternal(); err != nil {
		return nil, err
	}
	plain := r.plainSiblings()
	contents := claim.Contents{
		Package: r.name, Kind: string(r.kind()), Files: append(r.all(), plain.files...), Folders: r.ownFolders,
		Fields: r.fields(), Links: r.links(), Notes: append(r.notes, r.litterNote()...),
		Documents: []claim.Document{{Name: "conformance", Render: r.conformance}},
		ModTime:   r.modTime, Closer: &r.open,
	}
	if r.wrapper != nil {
		contents.Signatures = r.wrapper.signatures
	}
	if r.manifestSignature != nil {
		contents.Signatures = append(slices.Clip(contents.Signatures), r.manifestSignature)
	}
	p, err := r.builder.Build(contents)
	if err != nil {
		return nil, err
	}
	return p, plain.wrongKey()
}
