package csar

import (
	"io"
	"path"
	"slices"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/manifest"
)

func (l *linter) checkSigning() {
	wrapped := l.wrapper != nil && len(l.wrapper.signatures) > 0
	switch {
	case l.manifestSignature != nil:
		l.checkPackageSignature(l.manifestSignature)
	case l.standard != sol004 && l.manifestFile != nil:
		l.flag(ruleUnsigned, in(l.manifestFile), "the manifest is not signed")
	case !wrapped:
		l.flag(ruleUnsigned, spot{}, "neither the manifest nor the whole package is signed")
	}
	if l.wrapper != nil {
		l.checkWrapper(l.wrapper)
	} else {
		l.flag(ruleWrapperMissing, spot{}, "the package is not inside a signed zip")
	}
	l.checkArtifactSignatures()
	l.checkStraySignatures()
	l.checkCertificatePlaces()
	l.checkUnsignedArtifacts()
	l.checkEncrypted()
}

// about returns a rule as it applies to one kind of signature.
func (r rule) about(s *claim.Signature) rule {
	switch s.Covers {
	case claim.Wrapper:
		return r.citing("5.2", "5.2", "5.2")
	case claim.OneFile:
		return r.citing("5.4", "5.4", "5.4")
	default:
		return r
	}
}

func (l *linter) checkPackageSignature(s *claim.Signature) {
	if judged := l.builder.Judged(s); judged.State == integrity.Invalid {
		l.flag(ruleSignatureInvalid.about(s), spot{file: s.Path}, "the %s signature is invalid: %s", s.Covers, judged.Reason)
	} else {
		l.checkSignature(s)
	}
}

// checkSignature looks at a signature's form, and not at the bytes it is over.
func (l *linter) checkSignature(s *claim.Signature) {
	signers, err := s.Parse()
	if fault.IsDamage(err) {
		l.flag(ruleSignatureInvalid.about(s), spot{file: s.Name}, "it is not a signature: %v", err)
	}
	if lacksCertificate(signers) {
		l.flag(ruleCertificate.about(s), spot{file: s.Path}, "its signer's certificate is neither in the signature nor in the package")
	}
}

func (l *linter) checkWrapper(w *wrapper) {
	if len(w.signatures) == 0 {
		l.flag(ruleWrapperFiles, in(w.inner), "the wrapper holds no signature")
	}
	for _, s := range w.signatures {
		l.checkPackageSignature(s)
	}
	allowed := []string{".cms", ".cert"}
	if l.standard == sol004 {
		allowed = append(allowed, ".sm")
	}
	for _, f := range w.present {
		named := stem(f.Path) == stem(w.inner.Path) || stem(f.Path) == w.inner.Path
		if f != w.inner && (!named || !slices.Contains(allowed, path.Ext(f.Path))) {
			l.flag(ruleWrapperFiles, in(f), "it is not named as the signature or certificate of %s", w.inner.Path)
		}
	}
	l.checkAllInside(l.manifestFile, l.manifest.Entries)
	l.checkAllInside(l.metaFile, l.meta.Entries)
}

func (l *linter) checkAllInside(file *claim.File, entries []manifest.Entry) {
	for _, entry := range entries {
		if isURI(entry.Source.Value) {
			l.flag(ruleWrapperExternal, at(file, entry.Source), "%s is outside the signed package", entry.Source.Value)
		}
	}
}

func (l *linter) checkArtifactSignatures() {
	for _, entry := range l.manifest.Entries {
		for _, field := range entry.Fields {
			if (field.Is("Signature") || field.Is("Certificate")) && l.find(field) == nil {
				l.flag(ruleSignatureFile, at(l.manifestFile, field), "%s names %s, which is not in the package", field.Name, field.Value)
			}
		}
	}
	signatures, certificates := schemes{}, schemes{}
	for _, s := range l.signed {
		if s.signature == nil || s.artifact.URI != "" {
			continue
		}
		name, _ := signedName(s.signature.Path)
		keeps := signatures.note(s.artifact, s.signature, name)
		if !keeps && (name != stem(s.artifact.Path) || l.standard == sol010) || !hasSigMark(s.signature.Path) && l.standard != sol004 {
			l.flag(ruleSignaturePlace, in(s.signature), "it is not named as the signature of %s", s.artifact.Path)
		}
		if s.certificate != nil && s.certificate.Path != l.locate(keyCertificate) {
			certificates.note(s.artifact, s.certificate, stem(s.certificate.Path))
		}
	}
	for _, seen := range []schemes{signatures, certificates} {
		if len(seen) == 2 {
			l.flag(ruleSignatureSchemes, in(seen[false]), "its name drops the artifact's extension, and %s keeps it", seen[true].Path)
		}
	}
	for _, f := range l.all() {
		for _, s := range f.Signatures {
			l.checkSignature(s)
		}
	}
}

func (l *linter) checkStraySignatures() {
	paired := map[*claim.File]bool{}
	for _, s := range l.signed {
		paired[s.signature] = true
	}
	for _, f := range l.present {
		if _, isSignature := signedName(f.Path); isSignature && hasSigMark(f.Path) && !paired[f] {
			l.flag(ruleSignaturePlace, in(f), "no artifact beside it has its name, and no Signature line names it")
		}
	}
}

// schemes has an example of each naming scheme in use, by whether it keeps the extension.
type schemes map[bool]*claim.File

func (s schemes) note(artifact, sibling *claim.File, name string) (keeps bool) {
	keeps = name == artifact.Path
	if path.Ext(artifact.Path) != "" && s[keeps] == nil && (keeps || name == stem(artifact.Path)) {
		s[keeps] = sibling
	}
	return keeps
}

func (l *linter) checkUnsignedArtifacts() {
	if len(l.signed) == 0 {
		l.flag(ruleArtifactsUnsigned, spot{}, "no artifact has a signature of its own")
	}
	for _, f := range l.present {
		if len(f.Signatures) == 0 && f.Role != claim.Bookkeeping {
			l.flag(ruleArtifactUnsigned, in(f), "it has no signature of its own")
		}
	}
	for _, entry := range l.manifest.Entries {
		if isURI(entry.Source.Value) && entry.Fields.Get("Signature").Value == "" {
			l.flag(ruleExternalUnsigned, at(l.manifestFile, entry.Source), "%s has no Signature", entry.Source.Value)
		}
	}
}

func (l *linter) checkEncrypted() {
	for _, f := range l.where(func(name string) bool { return hasExtension(name, ".cms", ".enc", ".p7m") }) {
		r, err := f.Source.Open()
		if err != nil {
			continue // the zip rules report it
		}
		head, _ := io.ReadAll(io.LimitReader(r, 4<<10))
		r.Close()
		switch encrypted := cms.IsEnvelope(head); {
		case isEncryptedName(f.Path) && !encrypted:
			l.flag(ruleEncryptedFormat, in(f), "it is not CMS enveloped data")
		case !isEncryptedName(f.Path) && encrypted:
			l.flag(ruleEncryptedName, in(f), "it is encrypted, and its name does not end in %s", encryptedExtension)
		}
	}
}
