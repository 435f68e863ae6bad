// Package csar reads, lints and writes ETSI packages: VNF packages and PNFD
// archives (SOL004), NSD archives (SOL007) and VNF snapshot packages (SOL010).
package csar

import (
	"cmp"
	"fmt"
	"time"

	"github.com/csarfs/csarfs/csar/internal/read"
	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fetch"
	"github.com/csarfs/csarfs/internal/source"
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

// Open opens a zip, a tarball or an unpacked folder. It reads the listing and the
// bookkeeping files, and the whole of a wrapper or compressed tar. The package may still not meet
// the policy: see its Admitted method.
func Open(name string, options Options) (*integrity.Package, error) {
	builder, err := integrity.NewBuilder(options.Policy)
	if err != nil {
		return nil, err
	}
	src, err := source.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return openSource(builder, name, src, options)
}

// openSource closes src if it fails.
func openSource(builder *integrity.Builder, name string, src source.Source, options Options) (*integrity.Package, error) {
	open, progress := &source.Closers{src}, orSilent(options.Progress)
	p, err := read.Open(builder, name, src, open, read.Options{
		Key: options.Key.unpacked(), External: options.External, Progress: progress, Conformance: wordConformance,
		Fetch: fetch.Client{
			Hosts: options.Fetch, Limit: cmp.Or(options.FetchLimit, 64<<30), Timeout: cmp.Or(options.FetchTimeout, 15*time.Second), Progress: progress,
		},
	})
	if err != nil {
		open.Close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return p, nil
}

func orSilent(progress claim.Progress) claim.Progress {
	if progress == nil {
		return claim.Silent
	}
	return progress
}
