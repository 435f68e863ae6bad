package csar

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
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
	atRoot := l.where(func(name string) bool { return !strings.Contains(name, "/") })
	inner := theOne(slices.DeleteFunc(atRoot, func(f *claim.File) bool { return !isZip(f) }))
	if inner == nil {
		inner = theOne(l.atRoot(".csar"))
	}
	if inner == nil {
		return nil
	}
	signatures := l.atRoot(".cms", ".sm", ".sig", ".p7s", ".p7b", ".p7c", ".p7")
	namesakes := slices.DeleteFunc(slices.Clone(signatures), func(f *claim.File) bool {
		return !strings.HasPrefix(f.Path, stem(inner.Path)+".")
	})
	if len(namesakes) > 0 {
		signatures = namesakes
	} else if len(l.rootYAMLs()) == 1 {
		return nil // a package whose artifact is a zip
	}
	return &wrapper{listing: l, archive: a, inner: inner, signatureFiles: signatures, certificates: &certificates{files: l.where(isCertificateName)}}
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
	for _, f := range w.signatureFiles {
		w.signatures = append(w.signatures, &claim.Signature{
			Covers: claim.Wrapper, Path: w.inner.Path, Name: f.Path, Parse: w.certificates.parser(f),
		})
	}
	w.signatures = slices.Clip(w.signatures) // every file shares this slice
	size := w.inner.Source.Size()
	add, end := r.Progress("checking "+w.inner.Path, size)
	inner, err := r.builder.Seal(w.inner.Source, add, w.signatures...)
	end()
	if err == nil {
		r.archive, err = archive.ReadZip(archive.Buffered(inner, size), size, &r.cache)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", w.inner.Path, err)
	}
	r.wrapper, r.listing = w, newListing(r.archive, w.signatures)
	if others := len(w.present) - 1 - len(w.signatureFiles) - len(w.certificates.files); others > 0 {
		r.notes = append(r.notes, fmt.Sprintf("left out: %s beside %s in the wrapper", text.Count(others, "unsigned file"), w.inner.Path))
	}
	if findWrapper(r.archive, r.listing) != nil {
		return fmt.Errorf("%s is a wrapper too: %w", w.inner.Path, limit.Wrappers.Check(2))
	}
	return nil
}
