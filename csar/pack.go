package csar

import (
	"context"
	"time"

	"github.com/csarfs/csarfs/csar/internal/pack"
	"github.com/csarfs/csarfs/integrity"
)

// PackOptions say how to write a package. The zero value writes digests alone.
type PackOptions struct {
	// Key, loaded with its certificate, signs the manifest.
	Key *Key
	// SignArtifacts adds NAME.sig.cms beside each file.
	SignArtifacts bool
	// Wrap puts the package in a signed zip, as option 2 does.
	Wrap bool
	// Encrypt lists globs of files to store as NAME.enc.cms, for the holders of
	// the certificates in the files that To names.
	Encrypt, To []string
	// ModTime, if set, is every member's time.
	ModTime time.Time
	// Progress is as in Options.
	Progress func(label string, total int64) (add func(n int), end func())
	// Notice, if set, is told of what was left out or made up.
	Notice func(message string)
}

// Pack writes the package in the folder dir to the file out, with a digest for
// every file. It never changes dir, and out appears whole and checked or not at all.
func Pack(ctx context.Context, dir, out string, o PackOptions) error {
	if o.Notice == nil {
		o.Notice = func(string) {}
	}
	return pack.Write(ctx, dir, out, pack.Options{
		Key: o.Key.unpacked(), SignArtifacts: o.SignArtifacts, Wrap: o.Wrap, Encrypt: o.Encrypt, To: o.To, ModTime: o.ModTime,
		Progress: orSilent(o.Progress), Notice: o.Notice,
		Open: func(name string) (*integrity.Package, error) {
			return Open(name, Options{Policy: integrity.Policy{Require: integrity.RequireNone}})
		},
	})
}
