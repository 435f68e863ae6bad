package ocm

import (
	"regexp"
	"strings"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
)

// The ocm commands leave such blobs behind, and other components in the archive have theirs.
var namedByDigest = regexp.MustCompile(`^blobs/sha(256|384|512)[.:/][0-9a-f]{64,128}$`)

// strays returns what unpacking the archive would give that is no part of any OCM archive. Call it once the tree is made.
func (r *reading) strays(a *archive.Archive) (all []claim.Stray) {
	if a.Hidden {
		all = append(all, claim.Stray{Reason: "some programs would unpack other files from the tar than csarfs reads"})
	}
	for _, m := range a.Members {
		switch {
		case m.Name != descriptorName && m.Name != indexName && !strings.HasPrefix(m.Name, "blobs/"):
			all = append(all, claim.Stray{Path: m.Name, Reason: "it is no part of an OCM archive, and nothing signs it"})
		case m.Unsupported != nil:
			all = append(all, claim.Stray{Path: m.Name, Reason: m.Unsupported.Error()})
		case strings.HasPrefix(m.Name, "blobs/") && r.budget.uses[m] == 0 && !namedByDigest.MatchString(m.Name):
			all = append(all, claim.Stray{Path: m.Name, Reason: "no descriptor refers to it, and nothing signs it"})
		}
	}
	return all
}
