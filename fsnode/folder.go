package fsnode

import (
	"cmp"
	"sync"
	"sync/atomic"

	"github.com/hanwen/go-fuse/v2/fuse"
)

var _ item = (*folder)(nil)

type folder struct {
	private bool
	hidden  bool // left out of its parent's listing
	listed  atomic.Bool

	fill   func() // if set, adds the children when they are first needed
	filled sync.Once
}

func (d *folder) stat() stat {
	if d.private {
		return stat{kind: fuse.S_IFDIR, mode: 0o500, private: true}
	}
	return stat{kind: fuse.S_IFDIR, mode: 0o555}
}

// enter makes the request's folder ready to be looked into.
func (r request) enter() (*folder, fuse.Status) {
	d, ok := r.node.Value.item.(*folder)
	switch {
	case !ok:
		return nil, fuse.ENOTDIR
	case !r.mayUse():
		return nil, fuse.EACCES
	case d.fill != nil && !r.await(func() { d.filled.Do(d.fill) }):
		return nil, fuse.EINTR
	}
	return d, fuse.OK
}

func (f *fileSystem) Lookup(cancel <-chan struct{}, header *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	r := f.request(cancel, header)
	if _, status := r.enter(); !status.Ok() {
		return status
	}
	if child := r.node.Find(name); child != nil {
		f.describeEntry(child, out)
	} else {
		out.SetEntryTimeout(forever) // with no id, this has the kernel remember the absence
	}
	return fuse.OK
}

func (f *fileSystem) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if f.server.KernelSettings().Flags64()&needsNoOpenDir != 0 {
		return fuse.ENOSYS // the kernel stops asking, and caches listings
	}
	out.OpenFlags = fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE
	return fuse.OK
}

func (f *fileSystem) ReadDir(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.request(cancel, &in.InHeader).list(in.Offset, func(e fuse.DirEntry, _ *node) bool { return out.AddDirEntry(e) })
}

func (f *fileSystem) ReadDirPlus(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.request(cancel, &in.InHeader).list(in.Offset, func(e fuse.DirEntry, n *node) bool {
		entry := out.AddDirLookupEntry(e)
		if entry != nil && e.Name != "." && e.Name != ".." {
			f.describeEntry(n, entry)
		}
		return entry != nil
	})
}

// list passes entries to add, from an offset on, until it has no more room.
func (r request) list(offset uint64, add func(fuse.DirEntry, *node) bool) fuse.Status {
	d, status := r.enter()
	if !status.Ok() {
		return status
	}
	d.listed.Store(true)
	const dots = 2
	for i := offset; i < dots+uint64(len(r.node.Children)); i++ {
		n, name := r.node, "."
		switch {
		case i >= dots:
			n = r.node.Children[i-dots]
			name = n.Name
		case i == 1:
			n, name = cmp.Or(r.node.Parent, r.node), ".."
		}
		if child, ok := n.Value.item.(*folder); ok && child.hidden && i >= dots {
			continue
		}
		if !add(fuse.DirEntry{Name: name, Ino: n.Value.id, Mode: n.Value.stat().kind, Off: i + 1}, n) {
			break
		}
	}
	return fuse.OK
}
