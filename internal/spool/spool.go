// Package spool keeps inflated zstd data, which cannot be resumed in the middle, for reading at any offset.
package spool

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"os"
	"sync"

	"github.com/csarfs/csarfs/internal/chunk"
	"github.com/csarfs/csarfs/internal/fault"
)

// A File is a nameless temporary file, made at first need. Whoever can reach the
// disk can change it, so it is read back through the same checks as a package.
type File struct {
	mu   sync.Mutex
	file *os.File
	end  int64
}

// Keep adds what fill writes, and returns a reader of that. Callers take turns.
func (f *File) Keep(fill func(io.Writer) error) (*chunk.Reader, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.create(); err != nil {
		return nil, noRoom(err)
	}
	w := &writer{to: io.NewOffsetWriter(f.file, f.end), checked: chunk.NewReader(io.NewSectionReader(f.file, f.end, math.MaxInt64-f.end))}
	err := fill(w)
	if err == nil {
		err = noRoom(cmp.Or(w.flush(), f.file.Truncate(f.end+w.checked.Size())))
	}
	if err != nil {
		return nil, cmp.Or(err, f.file.Truncate(f.end))
	}
	f.end += w.checked.Size()
	return w.checked, nil
}

func (f *File) create() (err error) {
	if f.file == nil {
		f.file, err = Create()
	}
	return err
}

// HintNoRoom is for any failure of a file that Create is to make.
const HintNoRoom = "free some space, or set TMPDIR to a folder that has enough"

// Create makes a temporary file that has no name, and so goes with the process.
func Create() (*os.File, error) { return CreateIn(os.TempDir()) }

// CreateIn is Create on the disk that holds dir.
func CreateIn(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, ".csarfs-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// Close frees the space.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file == nil {
		return nil
	}
	return f.file.Close()
}

func noRoom(err error) error {
	if err == nil {
		return nil
	}
	return fault.Unreadable.Errorf(HintNoRoom, "cannot write the temporary file that zstd needs in TMPDIR: %w", err)
}

type writer struct {
	to      io.WriterAt
	checked *chunk.Reader
	pending []byte
}

func (w *writer) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), chunk.Size-len(w.pending))
		if w.pending, rest = append(w.pending, rest[:n]...), rest[n:]; len(w.pending) == chunk.Size {
			if err := w.flush(); err != nil {
				return 0, noRoom(err)
			}
		}
	}
	return len(p), nil
}

func (w *writer) flush() (err error) {
	if bytes.Count(w.pending, []byte{0}) < len(w.pending) { // zeros stay a hole
		_, err = w.to.WriteAt(w.pending, w.checked.Size())
	}
	w.checked.Show(w.pending)
	w.pending = w.pending[:0]
	return err
}
