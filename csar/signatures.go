package csar

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/manifest"
)

// A signedFile ties an artifact to its own signature.
type signedFile struct {
	artifact, signature, certificate *claim.File // the last two may be nil
	named                            manifest.Field
}

// signatureExtension is what Pack appends to an artifact's name.
const signatureExtension = ".sig.cms"

// hasSigMark reports whether a name is that of a signature beyond doubt, as NAME.sig.cms is.
func hasSigMark(name string) bool { return hasExtension(stem(name), ".sig") }

// signedName returns the name, whole or less its extension, of what a signature file signs.
func signedName(name string) (string, bool) {
	if !hasExtension(name, ".cms", ".sm", ".p7b", ".p7c", ".p7s", ".p7") || isEncryptedName(name) {
		return "", false
	}
	if hasSigMark(name) { // SOL007 clause 5.4 has the mark, and SOL004 does not
		name = stem(name)
	}
	return stem(name), true
}

// claimSignatures gives each artifact the signatures that the manifest names and that stand beside it.
func (r *reading) claimSignatures() error {
	spokenFor, paired := map[*claim.File]bool{}, map[[2]*claim.File]bool{}
	for _, entry := range r.manifest.Entries {
		certificate := r.find(entry.Fields.Get("Certificate"))
		for _, field := range entry.Fields {
			if !field.Is("Signature") || field.Value == "" {
				continue
			}
			s := signedFile{r.named(entry.Source), r.find(field), certificate, field}
			if pair := [2]*claim.File{s.artifact, s.signature}; !paired[pair] {
				paired[pair], spokenFor[s.signature] = true, true
				r.signed = append(r.signed, s)
			}
		}
	}
	r.findSiblings(spokenFor)

	for _, f := range r.present {
		if hasExtension(f.Path, ".cert") || isCertificateName(f.Path) && !strings.Contains(f.Path, "/") {
			f.Role = claim.Bookkeeping
		}
	}
	artifacts := map[*claim.File]int{}
	for _, s := range r.signed {
		artifacts[s.signature]++
	}
	parsers := map[*claim.File]parser{}
	for _, s := range r.signed {
		own := slices.DeleteFunc([]*claim.File{s.signature, s.certificate}, func(f *claim.File) bool { return f == nil })
		if err := checkSignatureSizes(own); err != nil {
			return err
		}
		for _, f := range own {
			f.Role = claim.Bookkeeping
		}
		if s.certificate != nil && !isCertificateName(s.certificate.Path) {
			r.certificates.files = append(r.certificates.files, s.certificate)
		}
		signature := &claim.Signature{Covers: claim.OneFile, Path: s.artifact.Path, Name: s.named.Value}
		if s.signature == nil {
			signature.Parse = func() ([]claim.Signer, error) {
				return nil, claim.Unverifiable("the signature file is not in the archive")
			}
		} else {
			if parsers[s.signature] == nil {
				parsers[s.signature] = r.siblingParser(s, artifacts[s.signature])
			}
			signature.Name, signature.Parse = s.signature.Path, parsers[s.signature].offeredFor(s.artifact)
		}
		if s.signature != nil || s.artifact.Source != nil || s.artifact.URI != "" {
			s.artifact.Signatures = append(s.artifact.Signatures, signature)
		}
	}
	return nil
}

// findSiblings pairs the signature files that the manifest does not name with artifacts, by name.
func (r *reading) findSiblings(spokenFor map[*claim.File]bool) {
	byStem := sync.OnceValue(func() map[string][]*claim.File {
		stems := map[string][]*claim.File{}
		for _, f := range r.all() {
			_, isSignature := signedName(f.Path)
			_, hasOwn := r.byPath[f.Path+signatureExtension]
			if !isSignature && !hasOwn && !isCertificateName(f.Path) && f != r.manifestFile {
				stems[stem(f.Path)] = append(stems[stem(f.Path)], f)
			}
		}
		return stems
	})
	for _, signature := range r.present {
		name, ok := signedName(signature.Path)
		if !ok || spokenFor[signature] {
			continue
		}
		artifacts := []*claim.File{cmp.Or(r.byPath[name], r.byAbsent[name])}
		if artifacts[0] == nil {
			artifacts = byStem()[name]
		}
		for _, artifact := range artifacts {
			certificate := cmp.Or(r.byPath[artifact.Path+".cert"], r.byPath[stem(artifact.Path)+".cert"])
			r.signed = append(r.signed, signedFile{artifact: artifact, signature: signature, certificate: certificate})
		}
	}
}
