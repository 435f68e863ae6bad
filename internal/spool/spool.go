// Package spool keeps inflated zstd data, which cannot be resumed in the middle, for reading at any offset.
package spool

import (
	"bytes"
	"cmp"
	"io"
	"os"

	"github.com/csarfs/csarfs/internal/chunk"
	"github.com/csarfs/csarfs/internal/fault"
)

// A File is a nameless temporary file. Whoever can reach the disk can change
// it, so it is read back through the same checks as a package.
type File struct {
	file    *os.File
	checked *chunk.Reader
	pending []byte
}

// New makes one in TMPDIR.
func New() (*File, error) {
	file, err := os.CreateTemp("", "csarfs-")
	if err == nil {
		if err = os.Remove(file.Name()); err != nil {
			file.Close()
		}
	}
	if err != nil {
		return nil, noRoom(err)
	}
	return &File{file: file, checked: chunk.NewReader(file), pending: make([]byte, 0, chunk.Size)}, nil
}

func noRoom(err error) error {
	if err == nil {
		return nil
	}
	return fault.Unreadable.Errorf("free some space, or set TMPDIR", "zstd needs a temporary file, so set TMPDIR to a folder with room: %w", err)
}

func (s *File) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), chunk.Size-len(s.pending))
		if s.pending, rest = append(s.pending, rest[:n]...), rest[n:]; len(s.pending) == chunk.Size {
			if err := s.flush(); err != nil {
				return 0, noRoom(err)
			}
		}
	}
	return len(p), nil
}

func (s *File) flush() (err error) {
	if bytes.Count(s.pending, []byte{0}) < len(s.pending) { // zeros stay a hole
		_, err = s.file.WriteAt(s.pending, s.checked.Size())
	}
	s.checked.Show(s.pending)
	s.pending = s.pending[:0]
	return err
}

// Finish returns what was written.
func (s *File) Finish() (io.ReaderAt, error) {
	err := cmp.Or(s.flush(), s.file.Truncate(s.checked.Size()))
	s.pending = nil
	return s.checked, noRoom(err)
}

// Close frees the space.
func (s *File) Close() error { return s.file.Close() }
