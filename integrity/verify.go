package integrity

import (
	"cmp"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
)

// Verify checks every file that has not been checked, on all cores, and reports
// on the package. If progress is not nil, it is called, from several goroutines,
// with each count of bytes read. The error is set if some file is over a limit;
// that file has failed, and the report is complete.
func (p *Package) Verify(progress func(n int)) (Report, error) {
	if progress == nil {
		progress = func(int) {}
	}
	// The largest go first, so that none is left to run alone at the end.
	order := make([]int, len(p.files))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(p.files[b].Size(), p.files[a].Size()) })
	verdicts := make([]*verdict, len(p.files))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := next.Add(1) - 1; n < int64(len(order)); n = next.Add(1) - 1 {
				verdicts[order[n]] = p.files[order[n]].checkWith(func(_ int64, block []byte) { progress(len(block)) }, func() {})
			}
		})
	}
	workers.Wait()

	report := p.report(verdicts)
	for _, v := range verdicts {
		if errors.Is(v.err, limit.ErrExceeded) {
			return report, v.err
		}
	}
	return report, nil
}

// Preview reports what is known without reading any more. It lists the files that
// have been checked, and those that will be refused whatever their bytes are.
// Its Status and OK are the best that Verify can find.
func (p *Package) Preview() Report {
	verdicts := make([]*verdict, len(p.files))
	for i, f := range p.files {
		if verdicts[i] = f.verdict.Load(); verdicts[i] == nil {
			verdicts[i] = f.foreseen()
		}
	}
	return p.report(verdicts)
}

// Signatures reports on every signature. It checks the files that have their own, and no others.
func (p *Package) Signatures() []SignatureReport {
	verdicts := make([]*verdict, len(p.files))
	for i, f := range p.files {
		if len(f.claim.Signatures) > 0 {
			verdicts[i] = f.check(nil)
		}
	}
	return p.report(verdicts).Signatures
}

// foreseen returns nil if the file may yet be served.
func (f *File) foreseen() *verdict {
	c := f.claim
	if c.Source == nil {
		return f.check(nil)
	}
	if c.From != nil {
		return nil
	}
	v := &verdict{state: Failed, reason: c.Problem}
	for _, d := range c.Digests {
		if _, _, err := d.Decode(); err != nil {
			v.reason = err.Error()
		}
	}
	if v.reason != "" {
		return v
	}
	v.state = f.standing(slices.Repeat([]SignatureReport{{State: Trusted}}, len(c.Signatures)))
	if f.pkg.judge.serves(f.path, v.state, c.Role == claim.Bookkeeping) {
		return nil
	}
	v.reason = f.shortfall(v)
	return v
}

// report passes over the files whose verdict is nil.
func (p *Package) report(verdicts []*verdict) Report {
	r := Report{
		Schema: schema, Package: p.contents.Package, Kind: p.contents.Kind, Require: p.judge.Require,
		OK: p.refusal == nil, Notes: p.contents.Notes, Signatures: []SignatureReport{}, Files: []FileReport{},
	}
	if p.refusal != nil {
		r.Reason = p.refusal.Error()
		_, r.Hint = fault.Explain(p.refusal)
	}
	for _, signature := range p.contents.Signatures {
		r.Signatures = append(r.Signatures, p.sealed[signature])
	}
	failed := p.signatureThatIs(Invalid) != nil
	for i, v := range verdicts {
		if v == nil {
			continue
		}
		file := p.files[i].report(v)
		r.Files, r.Signatures = append(r.Files, file), append(r.Signatures, v.signatures...)
		r.OK = r.OK && (file.Served || file.Excused)
		failed = failed || v.state == Failed || v.state == Missing && !file.Excused
	}
	switch {
	case failed:
		r.Status, r.OK = Failed, false
	case p.signatureThatIs(Trusted) != nil:
		r.Status = Trusted
	case p.hasEvidence():
		r.Status = Intact
	default:
		r.Status = Unchecked
	}
	return r
}

// Report checks the file, unless that has been done, and reports on it.
func (f *File) Report() FileReport { return f.report(f.check(nil)) }

func (f *File) report(v *verdict) FileReport {
	r := FileReport{
		Path: f.Path(), State: v.state, Served: f.served(v), Size: f.Size(), Reason: v.reason, URI: f.claim.URI,
		Algorithm: v.digest.algorithm, Expected: v.digest.expected, Actual: v.digest.actual,
	}
	if f.claim.Private && r.Actual != r.Expected {
		r.Actual = "" // other users may read the report
	}
	if !r.Served {
		r.Hint = f.hint(v)
		r.Excused = v.state == External || v.state == Missing && !f.expected() ||
			v.state == Unchecked && f.claim.Role == claim.Unsigned
	}
	return r
}
