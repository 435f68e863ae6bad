package ocm

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/limit"
)

// A place is a path in the mounted tree, and what vouches for things there.
type place struct {
	path     string
	voucher  *claim.File
	unbroken bool   // every reference on the way from the root has its digest
	problem  string // if set, everything here fails
}

func (p place) below(names ...string) place {
	p.path = path.Join(p.path, path.Join(names...))
	return p
}

func (r *reading) add(at place, f *claim.File) error {
	if f.Path = at.path; f.Source != nil {
		f.Problem = cmp.Or(at.problem, f.Problem)
	}
	// A digest is signed with the element's name. Such a file stays in the tree wherever its access points.
	f.Named = len(f.Digests) > 0 || f.From != nil
	r.contents.Files = append(r.contents.Files, f)
	return cmp.Or(limit.CheckPath(f.Path), r.budget.spend(len(f.Path)), limit.Members.Check(int64(len(r.contents.Files))))
}

// addComponent adds a component as it is in the signed form. v1 and v2 overwrite
// a part of some identities, so what the descriptor has there must not name a file.
func (r *reading) addComponent(at place, signed form) error {
	c := signed.of.component
	if err := cmp.Or(limit.CheckPath(at.path), r.budget.spend(len(at.path)+len(c.stored))); err != nil {
		return err
	}
	for _, list := range []struct {
		folder   string
		elements []element
		add      func(place, element) error
	}{{"resources", signed.of.defaulted(), r.addResource}, {"sources", c.sources, r.addSource}, {"references", c.references, r.addReference}} {
		names, err := fileNames(list.elements)
		if err != nil {
			return fmt.Errorf("%s: %w", c.id(), err)
		}
		for i, e := range list.elements {
			if err := list.add(at.below(list.folder, names[i]), e); err != nil {
				return err
			}
		}
	}
	return nil
}

// content returns the file that an element's access leads to, or nil if it has none.
func (r *reading) content(e element) *claim.File {
	reference, isLocal := e.Access.local()
	switch {
	// With "none/v1" a digest is still signed, so the report must say that its content is not here.
	case e.Access.isNone(), e.Digest == nil && strings.EqualFold(e.Access.kind(), "none"):
		return nil
	case !isLocal:
		where := cmp.Or(e.Access.text("imageReference"), e.Access.text("url"), e.Access.text("repoUrl"), e.Access.text("type"), "nowhere")
		return &claim.File{URI: where, Problem: "it is not in the archive; its access, which is not signed, is " + where}
	}
	f := &claim.File{Source: r.find(reference), Executable: e.Type == "executable", MediaType: mediaTypeOf(e)}
	if f.Source == nil {
		f.Problem = fmt.Sprintf("its blob %s is not in the archive", reference)
	}
	return f
}

// mediaTypeOf prefers what the signed type implies, so that nobody can keep an audit out of a chart.
func mediaTypeOf(e element) string {
	if slices.Contains([]string{"helmChart", "directoryTree", "filesystem"}, e.Type) {
		return "application/x-tar"
	}
	return e.Access.text("mediaType")
}

func (r *reading) addSource(at place, e element) error {
	f := r.content(e)
	if f == nil {
		return nil
	}
	f.Role = claim.Unsigned
	return r.add(at, f)
}

func (r *reading) addResource(at place, e element) error {
	f := r.content(e)
	switch {
	case f == nil:
		return nil
	case e.Digest == nil: // anyone can attach content to such a resource, so it is not excused
		return r.add(at, f)
	case *e.Digest == noDigest:
		return r.addSource(at, e)
	}
	f.Digests = []claim.Digest{{Algorithm: e.Digest.HashAlgorithm, Value: e.Digest.Value, In: at.voucher}}
	if f.Source == nil {
		f.Expected = e.Relation == "local" && !r.covered // unlike access, that is signed
		return r.add(at, f)
	}
	switch e.Digest.NormalisationAlgorithm {
	case "ociArtifactDigest/v1", "ociArtefactDigest/v1":
		return r.addArtifact(at, e, f)
	case "genericBlobDigest/v1":
		return r.addGeneric(at, e, f)
	default:
		f.Problem = fmt.Sprintf("its digest is made by the unknown method %q", e.Digest.NormalisationAlgorithm)
	}
	return r.add(at, f)
}
