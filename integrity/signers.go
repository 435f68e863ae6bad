package integrity

import (
	"slices"

	"github.com/csarfs/csarfs/internal/claim"
)

// This file keeps one of several named signers from adding a file that another never signed.

// counts returns the state in which a package signature counts for the files under
// it. A wrapper that lacks a named signer counts as untrusted: the files must then
// stand by the manifest or descriptor, which admit holds to the missing names.
func (p *Package) counts(s *claim.Signature) State {
	outcome := p.sealed[s]
	if outcome.State != Trusted || len(p.policy.Signers) < 2 || s.Covers != claim.Wrapper {
		return outcome.State
	}
	names := outcome.names
	if !s.Detached { // which is over more than any wrapper's
		names = p.wrappersNames()
	}
	if p.lacks(names) != "" {
		return Untrusted
	}
	return Trusted
}

// wrappersNames returns the named signers who have signed the whole archive.
func (p *Package) wrappersNames() (names []string) {
	for s, outcome := range p.sealed {
		if s.Covers == claim.Wrapper && outcome.State == Trusted {
			names = append(names, outcome.names...)
		}
	}
	return names
}

// lacks returns the first named signer that is not among these, or "".
func (p *Package) lacks(names []string) string {
	if i := slices.IndexFunc(p.policy.Signers, func(name string) bool { return !slices.Contains(names, name) }); i >= 0 {
		return p.policy.Signers[i]
	}
	return ""
}

// lacksOwn returns a named signer who is behind neither a file's own signatures nor the whole archive, or "".
func (p *Package) lacksOwn(own []judged) string {
	if len(p.policy.Signers) < 2 {
		return ""
	}
	names := p.wrappersNames()
	for _, signature := range own {
		if signature.State != Trusted {
			continue
		}
		if signature.of == nil || signature.of.Tied { // hoped for, or chosen by all who signed the manifest
			return ""
		}
		names = append(names, signature.names...)
	}
	return p.lacks(names)
}
