package model

import (
	"sync"

	"github.com/csarfs/csarfs/csar/internal/names"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/manifest"
)

// A Pair is an artifact and a signature of its own.
type Pair struct {
	Artifact               string
	Signature, Certificate string         // each is "" if there is no such file
	Named                  manifest.Field // the manifest's Signature line, if one makes the pair
	Shared                 int            // how many artifacts have this signature
}

// ByName reports whether only the signature file's name makes the pair.
func (p Pair) ByName() bool { return p.Named.Line == 0 }

// MayBeOther reports whether, by its name, the signature may be any CMS file.
func (p Pair) MayBeOther() bool { return p.ByName() && !names.HasSigMark(p.Signature) }

// FindPairs returns the signatures among files that the manifest names, and those
// that stand beside one of artifacts.
func FindPairs(files, artifacts *Index, m Manifest, budget *Budget) ([]Pair, error) {
	p := pairing{budget: budget, seen: map[[2]string]bool{}, uses: map[string]int{}}
	for i, entry := range m.Entries {
		certificate := files.Find(entry.Fields.Get("Certificate"))
		for _, field := range entry.Fields {
			if !field.Is("Signature") || field.Value == "" || m.Cited[i] == "" {
				continue
			}
			if err := p.add(Pair{Artifact: m.Cited[i], Signature: files.Find(field), Certificate: certificate, Named: field}); err != nil {
				return nil, err
			}
		}
	}
	byStem := sync.OnceValue(func() map[string][]string { return stems(files, artifacts, m.Path) })
	for _, signature := range files.Where(func(name string) bool { return names.IsSignature(name) && p.uses[name] == 0 }) {
		fits := []string{names.SignedBy(signature)}
		if !artifacts.Has(fits[0]) {
			fits = byStem()[fits[0]]
		}
		for _, artifact := range fits {
			certificate := files.First(artifact+names.CertificateSuffix, names.Stem(artifact)+names.CertificateSuffix)
			if err := p.add(Pair{Artifact: artifact, Signature: signature, Certificate: certificate}); err != nil {
				return nil, err
			}
		}
	}
	for i, pair := range p.pairs {
		p.pairs[i].Shared = p.uses[pair.Signature]
	}
	return p.pairs, nil
}

// stems has the artifacts that a signature may name without their extension.
func stems(files, artifacts *Index, manifestPath string) map[string][]string {
	all := map[string][]string{}
	for _, name := range artifacts.Paths {
		if !names.IsSignature(name) && !names.IsCertificate(name) && name != manifestPath && !files.Has(name+names.SignatureSuffix) {
			all[names.Stem(name)] = append(all[names.Stem(name)], name)
		}
	}
	return all
}

type pairing struct {
	budget *Budget
	pairs  []Pair
	seen   map[[2]string]bool
	uses   map[string]int
	again  int64 // the uses of signatures after their first
}

func (p *pairing) add(pair Pair) error {
	if err := p.budget.repeat(pair.Artifact, pair.Signature); err != nil {
		return err
	}
	key := [2]string{pair.Artifact, pair.Signature}
	if p.seen[key] {
		return nil
	}
	p.seen[key], p.pairs = true, append(p.pairs, pair)
	if p.uses[pair.Signature]++; pair.Signature != "" && p.uses[pair.Signature] > 1 {
		p.again++
	}
	return limit.Pairings.Check(p.again)
}
