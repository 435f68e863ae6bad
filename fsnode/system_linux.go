package fsnode

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

const (
	noSymFollowFlags = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOSYMFOLLOW
	needsNoOpenDir   = fuse.CAP_NO_OPENDIR_SUPPORT
)

func isOurs(m *mountinfo.Info) bool { return m.FSType == "fuse."+fsName }

// pageCacheBudget is how much of one file is worth handing to the kernel. Past
// it, the end of the file would only push the start out again.
func pageCacheBudget() int64 {
	var system unix.Sysinfo_t
	if unix.Sysinfo(&system) != nil {
		return 0
	}
	return int64(system.Totalram) * int64(system.Unit) / 2
}
