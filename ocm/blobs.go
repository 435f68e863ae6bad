package ocm

import (
	"fmt"
	"io"
	"strings"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
)

// blobs is the blobs folder of a container or of an artifact set.
type blobs struct {
	*archive.Archive
	budget *budget
}

// member takes a digest or a file name, and returns nil if there is no such blob.
func (b blobs) member(reference string) *archive.Member {
	if strings.Contains(reference, "/") {
		return nil
	}
	for _, separator := range []string{":", ".", "/"} {
		if m := b.Member("blobs/" + strings.Replace(reference, ":", separator, 1)); m != nil {
			return m
		}
	}
	return nil
}

// parts is member for a reference that may list the parts of a large blob.
func (b blobs) parts(reference string) []*archive.Member {
	if whole := b.member(reference); whole != nil {
		return []*archive.Member{whole}
	}
	var parts []*archive.Member
	for name := range strings.SplitSeq(reference, ",") {
		part := b.member(name)
		if part == nil {
			return nil
		}
		parts = append(parts, part)
	}
	return parts
}

// find returns a blob's bytes, or nil. It may use up the budget, and then the
// next spend fails before any of them is shown.
func (b blobs) find(reference string) claim.Source {
	parts := b.parts(reference)
	var sections []*io.SectionReader
	for _, part := range parts {
		// A part that cannot be read may give any size, and the sum would overflow.
		if !b.budget.use(part) || len(parts) == 1 || part.Unsupported != nil {
			return part
		}
		sections = append(sections, io.NewSectionReader(part, 0, part.Size()))
	}
	if sections == nil {
		return nil
	}
	all, size := archive.Concat(sections)
	return claim.Section(all, 0, size)
}

func (b blobs) required(digest string) (claim.Source, error) {
	if source := b.find(digest); source != nil {
		return source, nil
	}
	return nil, fault.Damagef("the blob %q is not in the archive", digest)
}

func (b blobs) readJSON(digest string, into any) error {
	source, err := b.required(digest)
	if err != nil {
		return err
	}
	if err := readJSON(source, into); err != nil {
		return fmt.Errorf("the blob %s: %w", digest, err)
	}
	return b.budget.spend(int(source.Size()))
}
