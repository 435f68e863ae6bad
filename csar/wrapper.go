package csar

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/text"
)

// A wrapper is the outer zip of option 2: an archive, its signature and perhaps a certificate.
type wrapper struct {
	*listing
	archive        *archive.Archive
	inner          *claim.File
	signatureFiles []*claim.File
	signatures     []*claim.Signature
	certificates   *certificates
}

// findWrapper returns nil if the files are a package themselves, or hold no single archive.
func findWrapper(a *archive.Archive, l *listing) *wrapper {
	const mostFiles = 16
	if len(l.present) > mostFiles || l.only(metaPath) != nil || len(l.atRoot(".mf")) > 0 {
		return nil
	}
	signatures := l.atRoot(".cms", ".sm", ".sig", ".p7s", ".p7b", ".p7c", ".p7")
	namesakes := func(of *claim.File) []*claim.File {
		return slices.DeleteFunc(slices.Clone(signatures), func(f *claim.File) bool { return !strings.HasPrefix(f.Path, stem(of.Path)+".") })
	}
	zips := slices.DeleteFunc(l.where(func(name string) bool { return !strings.Contains(name, "/") }), func(f *claim.File) bool { return !isZip(f) })
	inner := cmp.Or(theOne(zips), theOne(l.atRoot(".csar")))
	if len(l.atRoot(".csar")) == 0 && inner == nil {
		inner = theOne(slices.DeleteFunc(zips, func(f *claim.File) bool { return len(namesakes(f)) == 0 }))
	}
	if inner == nil {
		return nil
	}
	if own, entry := namesakes(inner), theOne(l.rootYAMLs()); len(own) > 0 {
		signatures = own
	} else if entry != nil && (!hasExtension(inner.Path, ".csar") || len(signatures) == len(namesakes(entry))) {
		return nil // a package whose artifact is a zip
	}
	// Beside a signature under the standards' names, the other names may be bundles of certificates, or PGP.
	standard := func(f *claim.File) bool { return hasExtension(f.Path, ".cms", ".sm") }
	if slices.ContainsFunc(signatures, standard) {
		signatures = slices.DeleteFunc(signatures, func(f *claim.File) bool {
			if standard(f) {
				return false
			}
			_, err := new(certificates).signersIn(f)
			return fault.IsDamage(err)
		})
	}
	certs := slices.DeleteFunc(l.where(func(name string) bool {
		return isCertificateName(name) || hasExtension(name, ".pem", ".cer", ".der", ".p7b", ".p7c")
	}), func(f *claim.File) bool { return slices.Contains(signatures, f) })
	return &wrapper{listing: l, archive: a, inner: inner, signatureFiles: signatures, certificates: &certificates{files: certs}}
}

func isZip(f *claim.File) bool {
	r, err := f.Source.Open()
	if err != nil {
		return false
	}
	defer r.Close()
	magic := make([]byte, 4)
	_, err = io.ReadFull(r, magic)
	return err == nil && string(magic) == "PK\x03\x04"
}

// unwrap lists the package's files: the inner archive's, if this is a wrapper.
// Those are read through the seal, so they are the bytes that were signed.
func (r *reading) unwrap() error {
	r.listing = newListing(r.archive, nil)
	w := findWrapper(r.archive, r.listing)
	if w == nil {
		return nil
	}
	if err := checkSignatureSizes(slices.Concat(w.signatureFiles, w.certificates.files)); err != nil {
		return err
	}
	if others := len(w.present) - 1 - len(w.signatureFiles) - len(w.certificates.files); others > 0 {
		r.notes = append(r.notes, fmt.Sprintf("left out: %s beside %s in the wrapper", text.Count(others, "unsigned file"), w.inner.Path))
	}
	r.wrapper = w
	if err := r.readInner(); err != nil {
		return fmt.Errorf("%s: %w", w.inner.Path, err)
	}
	if findWrapper(r.archive, r.listing) != nil {
		return fmt.Errorf("%s is a wrapper too: %w", w.inner.Path, limit.Wrappers.Check(2))
	}
	return nil
}

func (r *reading) readInner() error {
	w := r.wrapper
	err := r.seal(w.inner.Source, w.certificates.signersIn)
	if fault.IsDamage(err) && r.archive == w.archive && len(w.signatures) > 0 {
		// If only its CRC is wrong, there is still a package to report on.
		invalid := func(*claim.File) ([]claim.Signer, error) { return nil, fault.Damagef("%s: %w", w.inner.Path, err) }
		if r.seal(claim.WithoutChecksum(w.inner.Source), invalid) == nil {
			return nil
		}
	}
	lacking := slices.ContainsFunc(w.signatures, func(s *claim.Signature) bool { return r.builder.Judged(s).State == integrity.Unverifiable })
	if inside := r.where(isCertificateName); err == nil && lacking && len(inside) > 0 {
		all := &certificates{files: slices.Concat(w.certificates.files, inside)}
		return r.seal(w.inner.Source, all.signersIn)
	}
	return err
}

// seal judges the wrapper's signatures over src, and lists src.
func (r *reading) seal(src claim.Source, signersIn func(*claim.File) ([]claim.Signer, error)) error {
	w := r.wrapper
	w.signatures = make([]*claim.Signature, len(w.signatureFiles))
	for i, f := range w.signatureFiles {
		w.signatures[i] = &claim.Signature{Covers: claim.Wrapper, Path: w.inner.Path, Name: f.Path, Parse: func() ([]claim.Signer, error) { return signersIn(f) }}
	}
	add, end := r.Progress("checking "+w.inner.Path, src.Size())
	sealed, err := r.builder.Seal(src, add, w.signatures...)
	end()
	if err == nil {
		r.archive, err = archive.ReadZip(archive.Buffered(sealed, src.Size()), src.Size(), &r.cache)
	}
	if err == nil {
		r.listing = newListing(r.archive, w.signatures)
	}
	return err
}
