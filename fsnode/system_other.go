//go:build !linux

package fsnode

import (
	"strings"

	"github.com/moby/sys/mountinfo"
)

const (
	noSymFollowFlags = 0
	needsNoOpenDir   = 0
)

func isOurs(m *mountinfo.Info) bool { return strings.Contains(m.FSType, "fuse") }

// pageCacheBudget is 0: only Linux is known to keep stored bytes from a file that cannot be opened.
func pageCacheBudget() int64 { return 0 }
