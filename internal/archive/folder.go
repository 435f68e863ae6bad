package archive

import (
	"io"
	"io/fs"
	"math"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/source"
)

// ReadFolder lists the files in a folder.
func ReadFolder(folder source.Folder) (*Archive, error) {
	a := newArchive(Folder, 0)
	err := folder.Walk(func(name string, info fs.FileInfo) error {
		switch {
		case strings.Contains(name, `\`):
			return sound("rename it", "the name %q holds a backslash, which a package cannot have", name)
		case info.IsDir():
			return a.add(name, nil)
		case !info.Mode().IsRegular():
			return a.add(name, notRegular(info.Mode()))
		}
		return a.add(name, &Member{Source: loose{folder, name, info.Size()}, ModTime: info.ModTime(), Executable: info.Mode()&0o111 != 0})
	})
	return a, err
}

// Loose returns the plain file with this name in a folder.
func Loose(folder source.Folder, name string) (*Member, error) {
	file, err := folder.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return &Member{Source: loose{folder, name, file.Size()}, Name: name, ModTime: file.ModTime()}, nil
}

// A loose file is opened for each read, so that a folder of any size holds one descriptor.
type loose struct {
	folder source.Folder
	name   string
	size   int64
}

func (l loose) Size() int64 { return l.size }

func (l loose) Layout() (claim.Layout, bool) { return claim.Layout{}, true }

func (l loose) Open() (io.ReadCloser, error) {
	file, err := l.folder.Open(l.name)
	if err != nil {
		return nil, err
	}
	return struct {
		io.Reader
		io.Closer
	}{io.NewSectionReader(file, 0, math.MaxInt64), file}, nil
}

func (l loose) ReadAt(p []byte, offset int64) (int, error) {
	file, err := l.folder.Open(l.name)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return file.ReadAt(p, offset)
}
