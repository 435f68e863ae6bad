package archive

import (
	"bytes"
	"sort"
	"sync"

	"github.com/klauspost/compress/flate"
)

const (
	maxCheckpoints = 1152 // 36 MiB of windows
	firstSpacing   = 128 << 10
)

// An index holds the checkpoints of all streams in a package. When it is full
// it doubles their spacing, so its size does not depend on the package's.
type index struct {
	mu        sync.Mutex
	streams   map[*deflated][]flate.InflateCheckpoint
	count     int
	doublings int
}

// offer keeps a checkpoint if it is the first in its stretch of the stream.
func (x *index) offer(d *deflated, at flate.InflateCheckpoint) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.isNews(x.streams[d], at) {
		return
	}
	if x.streams == nil {
		x.streams = map[*deflated][]flate.InflateCheckpoint{}
	}
	at.Window = bytes.Clone(at.Window)
	x.streams[d] = append(x.streams[d], at)
	for x.count++; x.count > maxCheckpoints; {
		x.thin()
	}
}

func (x *index) isNews(kept []flate.InflateCheckpoint, at flate.InflateCheckpoint) bool {
	spacing, last := int64(firstSpacing)<<x.doublings, int64(0)
	if len(kept) > 0 {
		last = kept[len(kept)-1].UncompressedOffset
	}
	return at.UncompressedOffset/spacing > last/spacing
}

func (x *index) thin() {
	x.doublings++
	x.count = 0
	for d, all := range x.streams {
		var kept []flate.InflateCheckpoint
		for _, at := range all {
			if x.isNews(kept, at) {
				kept = append(kept, at)
			}
		}
		x.count += len(kept)
		if x.streams[d] = kept; len(kept) == 0 {
			delete(x.streams, d)
		}
	}
}

// before returns the last checkpoint at or before offset, and its number. The
// start of the stream is number 0.
func (x *index) before(d *deflated, offset int64) (flate.InflateCheckpoint, int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	kept := x.streams[d]
	n := sort.Search(len(kept), func(i int) bool { return kept[i].UncompressedOffset > offset })
	if n == 0 {
		return flate.InflateCheckpoint{}, 0
	}
	return kept[n-1], n
}
