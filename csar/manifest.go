package csar

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/manifest"
)

func (r *reading) readManifest() error {
	global := r.byPath[r.locate(keyCertificate)]
	if global != nil {
		global.Role = claim.Bookkeeping
		r.certificates.files = append(r.certificates.files, global)
	}
	if err := checkSignatureSizes(r.certificates.files); err != nil {
		return err
	}
	f := r.manifestFile
	if f == nil {
		return nil
	}
	f.Role = claim.Bookkeeping
	data, err := r.builder.Load(f, limit.Manifest)
	if err != nil {
		return err
	}
	body, block := manifest.Split(data)
	// Parsing comes first so that a text past a limit costs no work on its signature.
	if r.manifest, err = manifest.Parse(body); err != nil {
		return fmt.Errorf("%s: %w", f.Path, err)
	}
	if block == nil {
		return nil
	}
	signed, err := r.judgeManifest(body, block, global)
	if err == nil && !bytes.Equal(signed, body) {
		r.manifest, err = manifest.Parse(signed)
	}
	return err
}

// judgeManifest returns the text to parse: the very form that the signature is
// over, if there is one, so that no line end can make two readings of it.
func (r *reading) judgeManifest(body, block []byte, certificate *claim.File) ([]byte, error) {
	f := r.manifestFile
	if err := limit.Signature.Check(int64(len(block))); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	var signers []claim.Signer
	der, unparsable := manifest.DecodeSignature(block)
	if unparsable != nil {
		unparsable = fault.Damagef("%w", unparsable)
	} else {
		signers, unparsable = r.certificates.signers(der, certificate)
	}
	r.manifestSignature = &claim.Signature{
		Covers: claim.Manifest, Path: f.Path,
		Parse: func() ([]claim.Signer, error) { return signers, unparsable },
	}
	f.CoveredBy = append(slices.Clip(f.CoveredBy), r.manifestSignature)
	for form := range manifest.SignedForms(body) {
		if _, err := r.builder.Seal(claim.Bytes(form), func(int) {}, r.manifestSignature); err != nil {
			return nil, err
		}
		if r.builder.Judged(r.manifestSignature).State != integrity.Invalid {
			return form, nil
		}
		if unparsable != nil {
			break
		}
	}
	f.Problem = "its signature is invalid: " + r.builder.Judged(r.manifestSignature).Reason
	return body, nil
}

// claimDigests gives each file the digests that the manifest and TOSCA.meta have for it.
func (r *reading) claimDigests() error {
	for _, entry := range r.manifest.Entries {
		if f := r.claimEntry(entry, r.manifestFile); f != nil {
			f.ListedIn = r.manifestFile
		}
	}
	for _, entry := range r.meta.Entries {
		r.claimEntry(entry, r.metaFile)
	}
	return limit.Members.Check(int64(len(r.present) + len(r.absent)))
}

func (r *reading) claimEntry(entry manifest.Entry, in *claim.File) *claim.File {
	if r.isFolderEntry(entry) {
		return nil
	}
	f := r.named(entry.Source)
	if f == in {
		return f // no file can hold its own digest
	}
	for _, d := range entry.Digests {
		f.Digests = append(f.Digests, claim.Digest{Algorithm: d.Algorithm, Value: d.Hash, In: in})
	}
	return f
}

// isFolderEntry reports whether a block merely mentions a folder.
func (r *reading) isFolderEntry(entry manifest.Entry) bool {
	return len(entry.Digests) == 0 && r.find(entry.Source) == nil && r.isFolder(tidy(entry.Source.Value))
}
