package fsnode

import (
	"io/fs"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// modeOf applies DirMode and OwnerWrite. Neither opens what is private to anyone else.
func (o *Options) modeOf(s stat) fs.FileMode {
	const ownerWrite = 0o200
	mode := s.mode
	switch {
	case s.kind != fuse.S_IFDIR, o.DirMode == 0:
	case s.private:
		mode |= o.DirMode & ownerWrite
	default:
		mode = o.DirMode.Perm()
	}
	if o.OwnerWrite {
		mode |= ownerWrite
	}
	return mode
}
