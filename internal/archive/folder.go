package archive

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/csarfs/csarfs/internal/fault"
)

// ReadFolder lists the files below root. No link is followed out of it, even
// one that appears later.
func ReadFolder(root *os.Root) (*Archive, error) {
	a := newArchive(0)
	err := fs.WalkDir(root.FS(), ".", func(name string, d fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil {
			info, err = d.Info()
		}
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", name, fault.Cause(err))
		case strings.Contains(name, `\`):
			return ambiguous("the name %q holds a backslash", name)
		case d.IsDir():
			return a.add(name, nil)
		case !info.Mode().IsRegular():
			return a.add(name, notRegular(info.Mode()))
		}
		source := loose{root, name, info.Size()}
		return a.add(name, &Member{Source: source, ModTime: info.ModTime(), Executable: info.Mode()&0o111 != 0})
	})
	return a, err
}

// Loose returns the plain file at name below root.
func Loose(root *os.Root, name string) (*Member, error) {
	source := loose{root: root, name: filepath.FromSlash(name)}
	file, err := source.open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	source.size = file.Size()
	return &Member{Source: source, Name: name, ModTime: file.ModTime()}, nil
}

// A loose file is opened for each read, so that a folder of any size holds one descriptor.
type loose struct {
	root *os.Root
	name string
	size int64
}

func (l loose) Size() int64 { return l.size }

func (l loose) open() (*File, error) { return regular(l.root.OpenFile(l.name, readWithoutWaiting, 0)) }

func (l loose) Open() (io.ReadCloser, error) {
	file, err := l.open()
	if err != nil {
		return nil, err
	}
	return file.file, nil
}

func (l loose) ReadAt(p []byte, offset int64) (int, error) {
	file, err := l.open()
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return file.ReadAt(p, offset)
}
