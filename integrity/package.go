package integrity

import (
	"cmp"
	"slices"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/tree"
)

// A Package is an open package under one policy. It is an fs.FS of verified files.
type Package struct {
	contents claim.Contents
	judge    *judge
	sealed   map[*claim.Signature]SignatureReport
	files    []*File // by path
	byClaim  map[*claim.File]*File
	vouches  map[*claim.File]bool
	root     *tree.Node[*File]
	refusal  error // why nothing is served
}

// Admitted returns nil if the package as a whole meets the policy. Otherwise it
// says why not, and no file is served.
func (p *Package) Admitted() error { return p.refusal }

func (p *Package) admit() error {
	if p.judge.Require == RequireNone {
		return nil
	}
	const lookAnyway = "; to look inside all the same, use --require none"
	if s := p.signatureThatIs(Invalid); s != nil {
		return fault.Failed.Errorf(s.Hint+lookAnyway, "the %s signature is invalid: %s", s.Covers, s.Reason)
	}
	if p.judge.Require == RequireDigest {
		if p.hasEvidence() {
			return nil
		}
		return fault.Failed.Errorf("to read it unchecked, use --require none; to give a package digests, see csarfs pack --help",
			"it has no digest or correct signature to check its files against")
	}
	if p.signatureThatIs(Trusted) != nil {
		return nil
	}
	if s := cmp.Or(p.signatureThatIs(Untrusted), p.signatureThatIs(Unverifiable)); s != nil {
		return fault.Failed.Errorf(s.Hint, "the %s signature is %s: %s", s.Covers, s.State, s.Reason)
	}
	next := "to go by its digests alone, use --require digest"
	if !p.hasEvidence() {
		next = "to read it unchecked, use --require none"
	}
	return fault.Failed.Errorf("ask its maker for a signed package; "+next, "it is not signed, so it cannot be trusted")
}

// signatureThatIs returns the first of the package's own signatures in this state, or nil.
func (p *Package) signatureThatIs(state State) *SignatureReport {
	for _, signature := range p.contents.Signatures {
		if report := p.sealed[signature]; report.State == state {
			return &report
		}
	}
	return nil
}

// hasEvidence reports whether the package has any digest or correct signature.
// A weak digest is none: it leaves its file unchecked.
func (p *Package) hasEvidence() bool {
	if p.signatureThatIs(Trusted) != nil || p.signatureThatIs(Untrusted) != nil {
		return true
	}
	var signed []*File
	for _, f := range p.files {
		if f.hasStrongDigest() {
			return true
		}
		if len(f.claim.Signatures) > 0 {
			signed = append(signed, f)
		}
	}
	slices.SortStableFunc(signed, func(a, b *File) int { return cmp.Compare(a.Size(), b.Size()) })
	return slices.ContainsFunc(signed, func(f *File) bool {
		return slices.ContainsFunc(f.check(nil).signatures, func(s SignatureReport) bool { return lends(s.State) != Unchecked })
	})
}

func (f *File) hasStrongDigest() bool {
	return slices.ContainsFunc(f.claim.Digests, func(d claim.Digest) bool {
		hash, _, _ := d.Decode()
		return !claim.Weak(hash)
	})
}

// Walk visits every path in the package, a folder before what is in it. The File
// is nil for a folder. It starts no check.
func (p *Package) Walk(visit func(path string, f *File)) {
	var walk func(prefix string, folder *tree.Node[*File])
	walk = func(prefix string, folder *tree.Node[*File]) {
		for _, n := range folder.Children {
			if !n.IsFolder() {
				visit(n.Value.Path(), n.Value)
				continue
			}
			visit(prefix+n.Name, nil)
			walk(prefix+n.Name+"/", n)
		}
	}
	walk("", p.root)
}

// Close closes the archive. Reads fail from then on.
func (p *Package) Close() error { return p.contents.Closer.Close() }
