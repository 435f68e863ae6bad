package csar

import (
	"cmp"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/yamlnode"
	"github.com/csarfs/csarfs/manifest"
)

// An image is an artifact for which a descriptor gives a checksum.
type image struct {
	file   manifest.Field
	digest claim.Digest
}

// readImages knows the three places that versions of SOL001 and TOSCA give a checksum.
func (d *descriptor) readImages(node yamlnode.Node) {
	digestOf := func(checksum yamlnode.Node) claim.Digest {
		return claim.Digest{Algorithm: checksum.Get("algorithm").Text(), Value: cmp.Or(checksum.Get("hash").Text(), checksum.Text()), In: d.file}
	}
	ofNode, artifacts := digestOf(node.Get("properties", "sw_image_data", "checksum")), node.Get("artifacts")
	alone := len(fieldsOf(artifacts)) == 1
	for name, artifact := range artifacts.Pairs() {
		digests := []claim.Digest{digestOf(artifact.Get("properties", "checksum")), digestOf(artifact.Get("checksum"))}
		if artifactType := artifact.Get("type").Text(); strings.Contains(artifactType, "SwImage") || artifactType == "" && (alone || name == "sw_image") {
			digests = append(digests, ofNode)
		}
		for _, digest := range digests {
			digest.Algorithm = cmp.Or(digest.Algorithm, artifact.Get("checksum_algorithm").Text())
			if file := localFile(artifact); file.Value != "" && digest.Value != "" {
				d.images = append(d.images, image{file, digest})
			}
		}
	}
}

// claimImages lets a descriptor's checksum be the digest of an image that has no other.
func (r *reading) claimImages() error {
	r.plainDigests = map[*claim.File][]claim.Digest{}
	for _, d := range r.descriptors {
		for _, image := range d.images {
			f, encrypted := r.imageFile(d, image)
			_, _, malformed := image.digest.Decode()
			switch {
			case r.hasOtherDigest(f):
			case encrypted:
				r.plainDigests[f] = append(r.plainDigests[f], image.digest)
			case f.Source != nil || malformed == nil: // a placeholder for an absent image says nothing
				f.Digests = append(f.Digests, image.digest)
			}
		}
	}
	return limit.Members.Check(int64(len(r.present) + len(r.absent)))
}

// hasOtherDigest does not count TOSCA.meta where the manifest lists the image and
// not TOSCA.meta: anyone could add a digest there, and so switch off a signed checksum.
func (r *reading) hasOtherDigest(f *claim.File) bool {
	if len(f.Digests) == 0 {
		return false
	}
	in := f.Digests[0].In
	return in == r.manifestFile || in == r.metaFile && (f.ListedIn == nil || len(in.Digests) > 0 || len(in.CoveredBy) > 0)
}

// imageFile returns an image's file or, if it is here only encrypted, the file that holds it.
func (r *reading) imageFile(d *descriptor, image image) (f *claim.File, encrypted bool) {
	if f := cmp.Or(r.findFrom(d, image.file), r.byAbsent[tidy(image.file.Value)]); f != nil {
		return f, false
	}
	if f := r.findFrom(d, manifest.Field{Value: image.file.Value + encryptedExtension}); f != nil {
		return f, true
	}
	return r.named(manifest.Field{Value: d.beside(image.file)}), false
}
