// Package pack writes a folder as an ETSI package.
package pack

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

	"github.com/csarfs/csarfs/csar/internal/model"
	"github.com/csarfs/csarfs/csar/internal/read"
	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/pki"
	"github.com/csarfs/csarfs/internal/source"
)

// Options are csar.PackOptions, with the key unpacked and no function left nil.
type Options struct {
	Key                 *pki.KeyPair
	SignArtifacts, Wrap bool
	Encrypt, To         []string
	ModTime             time.Time
	Progress            claim.Progress
	Notice              func(message string)
	// Open opens what was written, as its receiver will.
	Open func(name string) (*integrity.Package, error)
}

// Write is csar.Pack.
func Write(ctx context.Context, dir, out string, options Options) error {
	recipients, err := options.check(dir, out)
	if err != nil {
		return err
	}
	folder, err := source.OpenFolder(dir)
	if err != nil {
		return fault.Unreadable.Errorf("pack takes the folder that holds the package's files", "%s: %w", dir, err)
	}
	defer folder.Close()
	found, err := readFolder(dir, folder)
	if err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	p := &packer{Package: found, Options: options, ctx: ctx, recipients: recipients, bookkeeping: found.Bookkeeping()}
	if err := p.plan(); err != nil {
		return err
	}
	if err := p.writeFile(out); err != nil {
		return fmt.Errorf("%s: %w", out, err)
	}
	return nil
}

func (o Options) check(dir, out string) ([]*x509.Certificate, error) {
	switch {
	case o.Key == nil && (o.SignArtifacts || o.Wrap), o.Key != nil && len(o.Key.Chain) == 0:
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
		certs, err := cms.LoadCertificates(file)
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

// readFolder reads a folder as a zip is read.
func readFolder(dir string, folder source.Folder) (*model.Package, error) {
	a, err := archive.ReadFolder(folder)
	if err != nil {
		return nil, err
	}
	p, err := read.Archive(dir, a)
	if err != nil {
		return nil, err
	}
	return p, p.Ambiguity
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
	pkg, err := p.Open(name)
	if err != nil {
		return fmt.Errorf("reading it back: %w", err)
	}
	stop := context.AfterFunc(p.ctx, func() { pkg.Close() })
	defer stop()
	defer pkg.Close()
	add, end := p.Progress("reading back", pkg.Info().Size)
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
