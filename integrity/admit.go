package integrity

import (
	"cmp"
	"slices"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
)

// Admitted returns nil if the package as a whole meets the policy. Otherwise it
// says why not, and no file is served.
func (p *Package) Admitted() error { return p.refusal }

func (p *Package) admit() error {
	if p.policy.Require == RequireNone {
		return nil
	}
	const lookAnyway = "; to look inside all the same, use --require none"
	if s := p.signatureThatIs(Invalid); s != nil {
		return fault.Failed.Errorf(s.Hint+lookAnyway, "the %s signature is invalid: %s", s.Covers, s.Reason)
	}
	if p.policy.Require == RequireDigest {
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
			return &report.SignatureReport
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
		if slices.ContainsFunc(f.claim.Digests, claim.Digest.IsStrong) {
			return true
		}
		if len(f.claim.Signatures) > 0 {
			signed = append(signed, f)
		}
	}
	slices.SortStableFunc(signed, func(a, b *File) int { return cmp.Compare(a.Size(), b.Size()) })
	return slices.ContainsFunc(signed, func(f *File) bool {
		return slices.ContainsFunc(f.check(nil).signatures, func(s judged) bool { return lends(s.State) != Unchecked })
	})
}

// admitStrictly returns the first thing that Policy.Strict does not stand for.
// It goes by what is known without reading a file's content.
func (p *Package) admitStrictly() error {
	refuse := func(format string, args ...any) error {
		return fault.Failed.Errorf("get the package as its maker signed it, or leave out --strict", "under --strict, "+format, args...)
	}
	for _, stray := range p.contents.Strays {
		if stray.Harmless == nil {
			return refuse("nothing may be added: %s", describeStray(stray))
		}
	}
	// Even under --require none, a file that nothing covers counts as added.
	least := p.policy
	if least.Require == RequireNone {
		least.Require = RequireDigest
	}
	excused := p.excuses(nil)
	for _, f := range p.files {
		c := f.claim
		if c.From != nil {
			continue // its origin answers for it
		}
		switch state := f.atBest(); {
		case c.Source == nil && (c.URI == "" || f.path != c.URI && !p.policy.allows(f.path)):
			return refuse("no file may be missing: %s is not in the archive", f.path)
		case c.Source == nil, excused(f, state):
		case f.untied && !p.policy.allows(f.path):
			return refuse("no file may be untied: %s has a signature and no digest, so another could be swapped for it", f.path)
		case !least.serves(f.path, state, c.Role == claim.Bookkeeping):
			return fault.Failed.Errorf(hintAllow(f.path), "under --strict, no file may be added: %s: %s", f.path, f.shortfall(&verdict{state: state}))
		}
	}
	return nil
}

// atBest returns the state that the file has if its bytes meet every claim.
func (f *File) atBest() State {
	return f.standing(slices.Repeat([]judged{{SignatureReport: SignatureReport{State: Trusted}}}, len(f.claim.Signatures)))
}

// mayBeServed reports, without reading it, whether the file could meet the policy.
func (f *File) mayBeServed() bool {
	if from := f.claim.From; from != nil {
		return f.pkg.policy.allows(f.path) || f.pkg.byClaim[from].mayBeServed()
	}
	return f.claim.Source != nil && f.pkg.policy.serves(f.path, f.atBest(), f.claim.Role == claim.Bookkeeping)
}
