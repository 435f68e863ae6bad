package expand

import (
	"sync"

	"github.com/minio/minlz"
)

const (
	ringSize    = 48 << 20
	largestKept = 256 << 10
)

// A ring holds the small files that were last listed, lightly compressed. When it is full it overwrites the oldest.
type ring struct {
	mu   sync.RWMutex
	data []byte
	head int64 // bytes ever written or skipped
}

// A place is where a file was put. The zero place holds nothing.
type place struct {
	at     int64
	length int32
}

var scratch = sync.Pool{New: func() any { return new(make([]byte, minlz.MaxEncodedLen(largestKept))) }}

func (r *ring) keep(file []byte) place {
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	packed, err := minlz.Encode(*buffer, file, minlz.LevelFastest)
	if err != nil {
		return place{}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.data == nil {
		r.data = make([]byte, ringSize) // the system gives it pages only as they are written
	}
	if left := ringSize - r.head%ringSize; left < int64(len(packed)) {
		r.head += left
	}
	p := place{r.head, int32(len(packed))}
	r.head += int64(copy(r.data[r.head%ringSize:], packed))
	return p
}

// read fills p from an offset in a kept file, and reports whether that is still there.
func (r *ring) read(kept place, p []byte, offset int64) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if kept.length == 0 || r.head-kept.at > ringSize {
		return false
	}
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	file, err := minlz.Decode(*buffer, r.data[kept.at%ringSize:][:kept.length])
	return err == nil && copy(p, file[offset:]) == len(p)
}
