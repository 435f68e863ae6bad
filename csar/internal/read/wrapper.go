package read

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/csar/internal/model"
	"github.com/csarfs/csarfs/csar/internal/names"
	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/source"
)

// members are a package's files: the inner archive's, if it is in a wrapper.
// Those are read through the seal, so they are the bytes that were signed.
type members struct {
	files   *model.Listing
	wrapper *model.Wrapper     // nil if there is none
	cover   []*claim.Signature // the signatures over all of them
	trusted bool               // one of those is
}

func listMembers(builder *integrity.Builder, file source.File, progress claim.Progress) (members, error) {
	cache := new(archive.Cache)
	a, err := archive.ReadZip(file, file.Size(), cache)
	if err != nil {
		return members{}, err
	}
	outer := model.List(a)
	w, ok := findWrapper(outer)
	if !ok {
		return members{files: outer}, nil
	}
	if err := model.CheckSignatureSizes(outer.Members(slices.Concat(w.signatures, w.certificates)...)...); err != nil {
		return members{}, err
	}
	m, err := unwrapper{w, builder, cache, progress}.unwrap()
	if err != nil {
		return m, fmt.Errorf("%s: %w", w.inner, err)
	}
	if _, again := findWrapper(m.files); again {
		return m, fmt.Errorf("%s is a wrapper too: %w", w.inner, limit.Wrappers.Check(2))
	}
	if m.trusted {
		return m, nil // its size is its signer's choice
	}
	return m, limit.Inflated(file.Size()).Check(m.files.Archive.Size())
}

// A wrapping is the part that each file of a wrapper plays.
type wrapping struct {
	files                    *model.Listing
	inner                    string
	signatures, certificates []string
}

// findWrapper returns false if the files are a package themselves, or hold no single archive.
func findWrapper(l *model.Listing) (wrapping, bool) {
	const mostFiles = 16
	if len(l.Paths) > mostFiles || l.Only(names.Meta) != "" || len(l.AtRoot(names.IsManifest)) > 0 {
		return wrapping{}, false
	}
	signatures := l.AtRoot(names.MayBeSignature)
	namesakes := func(of string) []string {
		return slices.DeleteFunc(slices.Clone(signatures), func(name string) bool { return !isNamesake(name, of) })
	}
	zips, csars := l.Where(func(name string) bool { return names.AtRoot(name) && isZip(l.Member(name)) }), l.AtRoot(isCSAR)
	inner := cmp.Or(model.TheOne(zips), model.TheOne(csars))
	if len(csars) == 0 && inner == "" {
		inner = model.TheOne(slices.DeleteFunc(zips, func(name string) bool { return len(namesakes(name)) == 0 }))
	}
	if inner == "" {
		return wrapping{}, false
	}
	if own, entry := namesakes(inner), model.TheOne(l.AtRoot(names.IsYAML)); len(own) > 0 {
		signatures = own
	} else if entry != "" && (!isCSAR(inner) || len(signatures) == len(namesakes(entry))) {
		return wrapping{}, false // a package whose artifact is a zip
	}
	// Beside a signature under the standards' names, the other names may be bundles of certificates, or PGP.
	if slices.ContainsFunc(signatures, names.IsStandardSignature) {
		signatures = slices.DeleteFunc(signatures, func(name string) bool {
			if names.IsStandardSignature(name) {
				return false
			}
			_, err := model.NewCertificates().SignersIn(l.Member(name))
			return fault.IsDamage(err)
		})
	}
	certificates := l.Where(func(name string) bool { return names.MayBeCertificate(name) && !slices.Contains(signatures, name) })
	return wrapping{l, inner, signatures, certificates}, true
}

func isCSAR(name string) bool { return names.HasExtension(name, ".csar") }

func isNamesake(name, of string) bool { return strings.HasPrefix(name, names.Stem(of)+".") }

func isZip(m *archive.Member) bool { return startsWith(m, "PK\x03\x04") }

func startsWith(m *archive.Member, magic string) bool {
	r, err := m.Open()
	if err != nil {
		return false
	}
	defer r.Close()
	head := make([]byte, len(magic))
	_, err = io.ReadFull(r, head)
	return err == nil && string(head) == magic
}

type unwrapper struct {
	wrapping
	builder  *integrity.Builder
	cache    *archive.Cache
	progress claim.Progress
}

func (u unwrapper) unwrap() (members, error) {
	inner, certificates := u.files.Member(u.inner), u.files.Members(u.certificates...)
	among := func(files ...*archive.Member) func(*archive.Member) ([]claim.Signer, error) {
		all := model.NewCertificates(files...)
		return func(signature *archive.Member) ([]claim.Signer, error) { return all.SignersIn(signature) }
	}
	m, err := u.seal(inner, among(certificates...))
	if fault.IsDamage(err) && len(u.signatures) > 0 {
		// If only its CRC is wrong, there is still a package to report on.
		invalid := func(*archive.Member) ([]claim.Signer, error) { return nil, fault.Damagef("%s: %w", u.inner, err) }
		if m, again := u.seal(claim.WithoutChecksum(inner), invalid); again == nil {
			return m, nil
		}
	}
	if err != nil {
		return m, err
	}
	lacking := slices.ContainsFunc(m.cover, func(s *claim.Signature) bool { return u.builder.Judged(s).State == integrity.Unverifiable })
	if inside := m.files.Members(m.files.Where(names.IsCertificate)...); lacking && len(inside) > 0 {
		return u.seal(inner, among(slices.Concat(certificates, inside)...))
	}
	return m, nil
}

// seal judges the wrapper's signatures over src, and lists src.
func (u unwrapper) seal(src claim.Source, signersIn func(*archive.Member) ([]claim.Signer, error)) (members, error) {
	m := members{wrapper: &model.Wrapper{Files: u.files, Inner: u.inner, Certificates: u.certificates}}
	for _, name := range u.signatures {
		parse := func() ([]claim.Signer, error) { return signersIn(u.files.Member(name)) }
		m.cover = append(m.cover, &claim.Signature{Covers: claim.Wrapper, Path: u.inner, Name: name, Parse: parse})
	}
	add, end := u.progress("checking "+u.inner, src.Size())
	sealed, err := u.builder.Seal(src, add, m.cover...)
	end()
	if err != nil {
		return m, err
	}
	for _, s := range m.cover {
		m.wrapper.Signatures = append(m.wrapper.Signatures, judged(u.builder, s))
		m.trusted = m.trusted || u.builder.Judged(s).State == integrity.Trusted
	}
	a, err := archive.ReadZip(archive.Buffered(sealed, src.Size()), src.Size(), u.cache)
	if err != nil {
		return m, err
	}
	m.files = model.List(a)
	return m, nil
}

func judged(builder *integrity.Builder, s *claim.Signature) *model.Judged {
	j := &model.Judged{Signature: s}
	if report := builder.Judged(s); report.State == integrity.Invalid {
		j.Invalid = report.Reason
	}
	return j
}
