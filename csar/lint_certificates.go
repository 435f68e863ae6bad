package csar

import (
	"path"
	"slices"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/manifest"
)

func lacksCertificate(signers []claim.Signer) bool {
	return slices.ContainsFunc(signers, func(signer claim.Signer) bool {
		for wrapped, ok := signer.(doubted); ok; wrapped, ok = signer.(doubted) {
			signer = wrapped.Signer
		}
		return !cms.HasCertificate(signer)
	})
}

// checkCertificatePlaces reports the signatures whose certificate is found only
// because Open looks further than the standard does.
func (l *linter) checkCertificatePlaces() {
	if len(l.certificates.files) == 0 {
		return
	}
	const message = "its signer's certificate is in the package, but not where the standard puts it"
	proper := &certificates{files: l.packageCertificates()}
	if signature := l.manifestSignatureBytes(); signature != nil && l.misplaced(signature, proper) {
		l.flag(ruleCertificateName, in(l.manifestFile), message)
	}
	if l.fixesNames() {
		proper = &certificates{} // one certificate for all artifacts came later
	}
	// A signature that many blocks name is read once.
	seen := map[*claim.File]bool{nil: true}
	for _, s := range l.signed {
		if seen[s.signature] {
			continue
		}
		seen[s.signature] = true
		if signature, err := claim.ReadAll(s.signature.Source, limit.Signature); err == nil && l.misplaced(signature, proper, l.ownCertificates(s)...) {
			l.flag(ruleCertificateName.citing("5.4", "5.4", "5.4"), in(s.artifact), message)
		}
	}
}

func (l *linter) misplaced(signature []byte, proper *certificates, own ...*claim.File) bool {
	// What cannot be parsed has no signers, and checkSignature reports it.
	if signers, _ := proper.signers(signature, own...); !lacksCertificate(signers) {
		return false
	}
	signers, _ := l.certificates.signers(signature, own...)
	return !lacksCertificate(signers)
}

// manifestSignatureBytes returns nil unless the manifest has a well-formed signature block.
func (l *linter) manifestSignatureBytes() []byte {
	if l.manifestSignature == nil {
		return nil
	}
	data, _ := claim.ReadAll(l.manifestFile.Source, limit.Manifest)
	_, block := manifest.Split(data)
	signature, _ := manifest.DecodeSignature(block)
	return signature
}

// packageCertificates returns the files that may hold a certificate for the whole package.
func (l *linter) packageCertificates() []*claim.File {
	var files []*claim.File
	if l.wrapper != nil {
		files = slices.Clone(l.wrapper.certificates.files)
	}
	name := l.locate(keyCertificate)
	if l.kind == snapshot {
		name = stem(l.packageName()) + ".cert"
	}
	misnamed := l.fixesNames() && l.entry != nil && path.Base(name) != l.conventional(keyCertificate)
	if f := l.byPath[name]; f != nil && !misnamed {
		files = append(files, f)
	}
	return files
}

// ownCertificates returns the files that may hold one artifact's certificate. Any may be nil.
func (l *linter) ownCertificates(s signedFile) []*claim.File {
	files := []*claim.File{l.byPath[s.artifact.Path+".cert"]}
	if l.standard != sol010 {
		files = append(files, l.byPath[stem(s.artifact.Path)+".cert"])
	}
	if s.artifact.URI != "" || l.standard == sol004 {
		files = append(files, s.certificate)
	}
	return files
}
