package integrity

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"slices"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
)

// A parsed is a signature that is ready to be judged, or the reason why it is not.
type parsed struct {
	*claim.Signature
	signers []claim.Signer
	err     error
}

// parseAll also returns the hashes that the signers need. It fails only for
// what is no verdict on a signature: an I/O error or a limit.
func parseAll(signatures []*claim.Signature) (all []parsed, hashes []crypto.Hash, err error) {
	for _, signature := range signatures {
		signers, err := signature.Parse()
		if err != nil && !fault.IsDamage(err) && !claim.IsUnverifiable(err) {
			return nil, nil, fmt.Errorf("%s: %w", cmp.Or(signature.Name, signature.Path), err)
		}
		if err == nil && len(signers) == 0 {
			err = errors.New("it has no signer")
		}
		for _, signer := range signers {
			hashes = append(hashes, signer.Hash())
		}
		all = append(all, parsed{signature, signers, err})
	}
	return all, hashes, nil
}

// precedence orders the states of a signature's signers. One wrong signer makes
// the signature invalid; short of that, the best one counts.
var precedence = []State{Invalid, Trusted, Untrusted, Unverifiable}

// signature judges a signature over the bytes of a scan.
func (j *judge) signature(p parsed, over *scan) SignatureReport {
	var all []SignatureReport
	if p.err != nil {
		all = append(all, notCorrect(p.err))
	}
	for _, signer := range p.signers {
		all = append(all, j.signer(signer, over))
	}
	slices.SortStableFunc(all, func(a, b SignatureReport) int {
		return slices.Index(precedence, a.State) - slices.Index(precedence, b.State)
	})
	report := all[0]
	report.Covers, report.Path, report.Name = string(p.Covers), p.Path, p.Name
	for _, other := range all[1:] {
		report.Cosigners = append(report.Cosigners, Cosigner{other.State, other.Reason, other.Signer})
	}
	return report
}

func (j *judge) signer(signer claim.Signer, over *scan) SignatureReport {
	identities, err := signer.Verify(claim.Content{Digest: over.sums[signer.Hash()], Head: over.head}, j.given)
	if err != nil {
		return notCorrect(err)
	}
	report := notCorrect(errors.New("no key made it"))
	for i, who := range identities {
		chain, err := j.trust(who, signer.Hash())
		if err == nil {
			return SignatureReport{State: Trusted, Signer: describe(who, chain)}
		}
		if i == 0 {
			_, hint := fault.Explain(err)
			report = SignatureReport{State: Untrusted, Reason: err.Error(), Hint: hint, Signer: describe(who, nil)}
		}
	}
	return report
}

func notCorrect(err error) SignatureReport {
	switch {
	case errors.As(err, new(claim.NoKey)):
		return SignatureReport{State: Unverifiable, Reason: err.Error(), Hint: hintNoKey}
	case claim.IsUnverifiable(err):
		return SignatureReport{State: Unverifiable, Reason: err.Error(), Hint: hintOtherKind}
	}
	return SignatureReport{State: Invalid, Reason: err.Error(), Hint: hintFreshCopy}
}

// lends returns the state that a signature in this state gives what it covers.
func lends(signature State) State {
	switch signature {
	case Trusted:
		return Trusted
	case Untrusted:
		return Intact
	default:
		return Unchecked
	}
}

// better returns the higher of two among Unchecked, Intact and Trusted.
func better(a, b State) State {
	if a == Trusted || b == Unchecked {
		return a
	}
	return b
}
