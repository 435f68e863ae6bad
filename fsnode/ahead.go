package fsnode

import (
	"slices"
	"strings"
	"sync"
)

// Whoever has listed a folder and opens one file usually opens the next. So a spare core gets those ready.

// workAhead calls work, which returns how many bytes it has read, for the nodes that follow the request's.
func (r request) workAhead(work func(*node) int64) {
	const mostFiles, mostBytes = 1024, 32 << 20
	parent := r.node.Parent
	if r.remote || !parent.Value.item.(*folder).listed.Load() { // a server is asked only for what is read
		return
	}
	select {
	case r.ahead <- struct{}{}:
	default:
		return
	}
	at, _ := slices.BinarySearchFunc(parent.Children, r.node.Name, func(n *node, name string) int { return strings.Compare(n.Name, name) })
	following := parent.Children[at+1:]
	go func() {
		defer func() { <-r.ahead }()
		total := int64(0)
		for _, n := range following[:min(len(following), mostFiles)] {
			if total += work(n); total > mostBytes {
				return
			}
		}
	}()
}

func (r request) checkAhead() {
	r.workAhead(func(n *node) int64 {
		f, ok := n.Value.item.(*file)
		if !ok || f.Size() > smallFile || f.Checked() || isPrivate(f.File) {
			return 0
		}
		_ = f.check(r.fileSystem, n) // a refusal is for whoever opens it
		return f.Size()
	})
}

func (r request) handOverAhead() {
	r.workAhead(func(n *node) int64 {
		if f, ok := n.Value.item.(*innerFile); ok {
			return f.handOver(r.fileSystem, n)
		}
		return 0
	})
}

const largestHandedOver = 256 << 10

var buffers = sync.Pool{New: func() any { return new([largestHandedOver]byte) }}

// handOver gives a small file's verified bytes to the kernel, which spares a round trip. If that fails, a read will say why.
func (f *innerFile) handOver(system *fileSystem, n *node) int64 {
	// An open waits for this, so that no read holds a page that it needs.
	f.handingOver.Lock()
	defer f.handingOver.Unlock()
	defer f.handedOver.Store(true)
	size := f.Size()
	if f.handedOver.Load() || size == 0 || size > min(largestHandedOver, system.cacheBudget) {
		return 0
	}
	buffer := buffers.Get().(*[largestHandedOver]byte)
	defer buffers.Put(buffer)
	if content, err := f.Open(); err == nil {
		if read, _ := content.ReadAt(buffer[:size], 0); int64(read) == size {
			system.server.InodeNotifyStoreCache(n.Value.id, 0, buffer[:size])
		}
	}
	return size
}
