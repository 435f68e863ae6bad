package fsnode

import "github.com/hanwen/go-fuse/v2/fuse"

var _ item = link("")

// A link is a symbolic link below .meta, or inside an expanded archive. A package's own links are never shown as such.
type link string

func (l link) stat() stat { return stat{kind: fuse.S_IFLNK, mode: 0o777, size: int64(len(l))} }

func (f *fileSystem) Readlink(cancel <-chan struct{}, header *fuse.InHeader) ([]byte, fuse.Status) {
	if target, ok := f.request(cancel, header).node.Value.item.(link); ok {
		return []byte(target), fuse.OK
	}
	return nil, fuse.EINVAL
}
