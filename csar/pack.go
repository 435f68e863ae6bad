package csar

import (
	"bufio"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/bmatcuk/doublestar/v4"
	"github.com/google/renameio/v2"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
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
func Pack(ctx context.Context, dir, out string, options PackOptions) error {
	recipients, err := options.check(dir, out)
	if err != nil {
		return err
	}
	r, err := readFolder(dir, options.Progress)
	if err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	defer r.open.Close()
	if options.Notice == nil {
		options.Notice = func(string) {}
	}
	p := &packer{reading: r, PackOptions: options, ctx: ctx, recipients: recipients}
	if err := p.plan(); err != nil {
		return err
	}
	if err := p.writeFile(out); err != nil {
		return fmt.Errorf("%s: %w", out, err)
	}
	return nil
}

func (o PackOptions) check(dir, out string) ([]*x509.Certificate, error) {
	switch {
	case o.Key == nil && (o.SignArtifacts || o.Wrap), o.Key != nil && len(o.Key.chain) == 0:
		return nil, fault.Usage.Errorf("give both --key KEY.pem and --cert CERT.pem", "signing needs a key and its certificate")
	case (len(o.Encrypt) == 0) != (len(o.To) == 0):
		return nil, fault.Usage.Errorf("give both --encrypt GLOB and --to CERT.pem", "encrypting needs files and a recipient")
	case isInside(out, dir):
		return nil, fault.Usage.Errorf("give -o a path outside it", "%s is inside %s, which pack never changes", out, dir)
	}
	if info, err := os.Stat(out); err == nil && !info.Mode().IsRegular() {
		return nil, fault.Usage.Errorf("give -o the name of the file to write", "%s is not a plain file", out)
	}
	for _, glob := range o.Encrypt {
		if !doublestar.ValidatePattern(glob) {
			return nil, fault.Usage.Errorf("globs have *, **, ?, [a-z] and {a,b}", "--encrypt %q is not a valid glob", glob)
		}
	}
	var recipients []*x509.Certificate
	for _, file := range o.To {
		certs, err := loadCertificates(file)
		if err != nil {
			return nil, fault.Usage.Errorf("--to takes the recipient's certificate, as PEM or DER", "--to %s: %w", file, err)
		}
		// The rest of a chain are its issuers, who are not meant to read.
		recipients = append(recipients, certs[max(slices.IndexFunc(certs, func(c *x509.Certificate) bool { return !c.IsCA }), 0)])
	}
	return recipients, nil
}

func isInside(file, dir string) bool {
	resolve := func(name string) string {
		name, _ = filepath.Abs(name)
		resolved, _ := filepath.EvalSymlinks(name) // what does not exist fails later, by its own name
		return strings.TrimSuffix(cmp.Or(resolved, name), "/") + "/"
	}
	return strings.HasPrefix(resolve(filepath.Dir(file)), resolve(dir))
}

// readFolder reads a folder as Open reads a zip.
func readFolder(dir string, progress claim.Progress) (*reading, error) {
	r, _ := newReading(dir, Options{Progress: progress}) // the zero policy names no file that could fail
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, fault.Unreadable.Errorf("pack takes the folder that holds the package's files", "%w", fault.Cause(err))
	}
	r.open.Add(root)
	if r.archive, err = archive.ReadFolder(root); err == nil {
		r.listing = newListing(r.archive, nil)
		err = r.readContents()
	}
	if err == nil {
		err = cmp.Or(r.ambiguity, r.unclear)
	}
	if err != nil {
		r.open.Close()
	}
	return r, err
}

func (p *packer) writeFile(out string) error {
	const hint = "check that its folder exists, can be written and has room"
	pending, err := renameio.NewPendingFile(out, renameio.WithTempDir(filepath.Dir(out)), renameio.WithPermissions(0o666))
	if err != nil {
		return fault.Unreadable.Errorf(hint, "%w", fault.Cause(err))
	}
	defer func() { _ = pending.Cleanup() }()
	write := p.writePackage
	if p.Wrap {
		write = func(w io.Writer) error { return p.writeWrapper(w, out) }
	}
	if err = buffered(pending, write); err == nil {
		err = p.checkWritten(pending.Name())
	}
	if err == nil {
		err = p.ctx.Err()
	}
	if err == nil {
		err = pending.CloseAtomicallyReplace()
	}
	if errors.Is(err, syscall.ENOSPC) {
		return fault.Unreadable.Errorf(hint, "%w", syscall.ENOSPC)
	}
	return err
}

func buffered(file io.Writer, write func(io.Writer) error) error {
	w := bufio.NewWriterSize(file, 1<<20)
	if err := write(w); err != nil {
		return err
	}
	return w.Flush()
}

// checkWritten reads the package back. That catches, above all, an older
// signature in the folder that no longer fits its file.
func (p *packer) checkWritten(name string) error {
	pkg, err := Open(name, Options{Policy: integrity.Policy{Require: integrity.RequireNone}})
	if err != nil {
		return fmt.Errorf("reading it back: %w", err)
	}
	stop := context.AfterFunc(p.ctx, func() { pkg.Close() })
	defer stop()
	defer pkg.Close()
	add, end := p.reading.Progress("reading back", pkg.Info().Size)
	report, err := pkg.Verify(add)
	end()
	if err := cmp.Or(p.ctx.Err(), err); err != nil {
		return err
	}
	for _, f := range report.Files {
		if !f.Served && !f.Excused {
			return fault.Failed.Errorf("correct or delete what no longer fits; --sign-artifacts writes signatures anew",
				"it would not verify: %s: %s", f.Path, f.Reason)
		}
	}
	return nil
}
