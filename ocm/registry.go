package ocm

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/input"
	"github.com/csarfs/csarfs/internal/source"
	"github.com/csarfs/csarfs/internal/text"
)

// A registryStore is a place in an OCI registry. Like a container, it only ever says where to look.
type registryStore struct {
	source.Registry
	reader
}

func (s registryStore) repositoryOf(name string) source.Repository {
	return s.Below(descriptorsPrefix + name)
}

func (s registryStore) component(key id) (*component, error) {
	home := newRepository(s.repositoryOf(key.name), s.Registry, s.budget)
	if err := home.seek(key.tag, -1, asManifest); err != nil {
		return nil, fmt.Errorf("the descriptor of %s: %w", key, err)
	}
	if home.member(key.tag) == nil {
		return nil, nil
	}
	return s.descriptor(home, key, key.tag)
}

// root returns the component that the user named. It never chooses a version, since the list of them is not signed.
func (s registryStore) root(named source.Component, choice string) (*component, error) {
	name, version := named.Named()
	if chosen, chosenVersion, _ := strings.Cut(choice, ":"); choice != "" {
		if version = cmp.Or(version, chosenVersion); chosen != name || idOf(name, cmp.Or(chosenVersion, version)) != idOf(name, version) {
			return nil, fault.Usage.Errorf("leave out --component", "--component names another component than the reference does")
		}
	}
	if version == "" {
		return nil, fault.Usage.Errorf(s.hintVersions(name, "end it with :VERSION"), "it names no version")
	}
	found, err := s.component(idOf(name, version))
	if found == nil && err == nil {
		hint := s.hintVersions(name, "check the prefix, the name and the version")
		return nil, input.Absent(fault.Unreadable.Errorf(hint, "%w in the registry", source.ErrNotFound))
	}
	return found, err
}

func (s registryStore) hintVersions(name, hint string) string {
	const most = 10
	tags, _ := s.repositoryOf(name).Tags() // it is only a hint
	tags = slices.DeleteFunc(tags, func(tag string) bool { return len(tag) > 128 || !versionTag.MatchString(tag) })
	if slices.SortFunc(tags, inOrderOfVersion); len(tags) == 0 {
		return hint
	}
	versions := versionOf(strings.Join(tags[max(len(tags)-most, 0):], ", "))
	if len(tags) > most {
		versions += ", and others"
	}
	return hint + "; the registry has " + text.Escape(versions)
}

// A repository is the holder for one in a registry.
type repository struct {
	source.Repository
	budget *budget
	known  map[string]*archive.Member
	absent map[absence]bool
}

type absence struct {
	digest string
	as     kind
}

func newRepository(r source.Repository, in source.Registry, budget *budget) blobs {
	return blobs{holder: &repository{r, budget, map[string]*archive.Member{}, map[absence]bool{}}, budget: budget, registry: in}
}

func (r *repository) member(reference string) *archive.Member { return r.known[reference] }

func (r *repository) seek(digest string, size int64, as kind) error {
	const bookkeeping = 512
	if r.known[digest] != nil || r.absent[absence{digest, as}] {
		return nil
	}
	var found claim.Source
	var data []byte
	var err error
	switch as {
	case asLayer:
		found, err = r.Blob(digest, size)
	case asDocument:
		data, err = r.Document(digest)
	case asManifest:
		data, err = r.Manifest(digest)
	}
	if as != asLayer {
		found = claim.Bytes(data)
	}
	switch {
	case errors.Is(err, source.ErrNotFound):
		r.absent[absence{digest, as}] = true
	case err != nil:
		return fmt.Errorf("%s: %w", r, err)
	default:
		r.known[digest] = &archive.Member{Source: found, Name: digest}
	}
	return r.budget.Spend(bookkeeping + len(data))
}

func (b blobs) isRepository() bool {
	_, ok := b.holder.(*repository)
	return ok
}

// seekLocal seeks the parts of a local blob. The new ocm command keeps an OCI artifact as a manifest.
func (b blobs) seekLocal(reference string, mayBeManifest bool) error {
	for digest := range strings.SplitSeq(reference, ",") {
		if !strings.Contains(digest, ":") {
			continue // it would be taken for a tag
		}
		if err := b.seekEither(digest, mayBeManifest); err != nil {
			return err
		}
	}
	return nil
}

func (b blobs) seekEither(digest string, manifestFirst bool) error {
	kinds := []kind{asLayer, asManifest}
	if manifestFirst {
		slices.Reverse(kinds)
	}
	for _, as := range kinds {
		if err := b.seek(digest, -1, as); err != nil {
			return err
		}
	}
	return nil
}

var number = regexp.MustCompile(`[0-9]+`)

// inOrderOfVersion puts 1.9 before 1.10.
func inOrderOfVersion(a, b string) int {
	pad := func(digits string) string { return fmt.Sprintf("%020s", digits) }
	return strings.Compare(number.ReplaceAllStringFunc(a, pad), number.ReplaceAllStringFunc(b, pad))
}
