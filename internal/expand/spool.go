package expand

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/chunk"
)

// A spool is a nameless temporary file. Whoever can reach the disk can change
// it, so it is read back through the same checks as a package.
type spool struct {
	file    *os.File
	checked *chunk.Reader
	pending []byte
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "csarfs-")
	if err == nil {
		if err = os.Remove(file.Name()); err != nil {
			file.Close()
		}
	}
	if err != nil {
		return nil, noRoom(err)
	}
	return &spool{file: file, checked: chunk.NewReader(file), pending: make([]byte, 0, chunk.Size)}, nil
}

func noRoom(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("zstd needs a temporary file, so set TMPDIR to a folder with room: %w", err)
}

func (s *spool) Write(p []byte) (int, error) {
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

func (s *spool) flush() (err error) {
	if bytes.Count(s.pending, []byte{0}) < len(s.pending) { // zeros stay a hole
		_, err = s.file.WriteAt(s.pending, s.checked.Size())
	}
	s.checked.Show(s.pending)
	s.pending = s.pending[:0]
	return err
}

// finish returns what was written.
func (s *spool) finish() (io.ReaderAt, error) {
	err := cmp.Or(s.flush(), s.file.Truncate(s.checked.Size()))
	s.pending = nil
	return archive.Buffered(s.checked, s.checked.Size()), noRoom(err)
}

// spools are those that a view still reads from.
type spools struct {
	mu  sync.Mutex
	all []*spool
}

func (s *spools) add(one *spool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = append(s.all, one)
}

func (s *spools) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, one := range s.all {
		one.file.Close()
	}
}
