package csar

import (
	"sync"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/pki"
)

// A sibling is what was read from an artifact's signature file.
type sibling struct {
	signers []claim.Signer
	// replaced means that the file does not have the digest that is listed for it.
	replaced bool
}

type parser func() (sibling, error)

// siblingParser condemns no file for a signature that may not be meant for it:
// one whose name fits several files, or one that by its name may be any CMS file.
func (r *reading) siblingParser(s signedFile, artifacts int) parser {
	byName := s.named.Line == 0
	mayBeOther := byName && !hasSigMark(s.signature.Path)
	fitsManifest := r.manifestFile != nil && stem(r.manifestFile.Path) == stem(s.signature.Path)
	parse := func() (sibling, error) {
		data, err := claim.ReadAll(s.signature.Source, limit.Signature)
		var signers []claim.Signer
		if err == nil {
			signers, err = r.certificates.signers(data, s.certificate)
		}
		if mayBeOther && fault.IsDamage(err) {
			return sibling{}, claim.Unverifiable("it is named like a signature, but %w", err)
		}
		if err == nil && artifacts > 1 { // each further signer is work for every artifact
			err = limit.Signers.Check(int64(len(signers)-1) * int64(artifacts))
		}
		if byName && (artifacts > 1 || fitsManifest) {
			signers = doubt(signers, nil, claim.Unverifiable("its name fits several files, and it is not over this one"))
		}
		return sibling{signers, !claim.Matches(data, s.signature.Digests...)}, err
	}
	if artifacts > 1 {
		return sync.OnceValues(parse)
	}
	return parse
}

// offeredFor keeps a signature that the package disowns from being all that vouches for an artifact.
func (p parser) offeredFor(artifact *claim.File) func() ([]claim.Signer, error) {
	return func() ([]claim.Signer, error) {
		s, err := p()
		if s.replaced && len(artifact.Digests) == 0 {
			return doubt(s.signers, claim.Unverifiable("it is not the signature whose digest is listed"), nil), err
		}
		return s.signers, err
	}
}

// A doubted is a signer whose outcome, right or wrong, is replaced by an error where one is set.
type doubted struct {
	claim.Signer
	ifRight, ifWrong error
}

func doubt(signers []claim.Signer, ifRight, ifWrong error) (all []claim.Signer) {
	for _, signer := range signers {
		all = append(all, doubted{signer, ifRight, ifWrong})
	}
	return all
}

func (d doubted) Verify(content claim.Content, given *pki.Index) ([]claim.Identity, error) {
	identities, err := d.Signer.Verify(content, given)
	switch {
	case err == nil && d.ifRight != nil:
		return nil, d.ifRight
	case err != nil && d.ifWrong != nil && !claim.IsUnverifiable(err):
		return nil, d.ifWrong
	}
	return identities, err
}
