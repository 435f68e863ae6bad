package archive

import (
	"archive/tar"
	"io"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/source"
)

// A Form is what holds an archive's members.
type Form string

// The forms.
const (
	Zip    Form = "zip"
	Tar    Form = "tar"
	Folder Form = "folder"
)

const hintRepack = "unpack it (7z x or bsdtar -xf can), and give csarfs the folder or zip -r of it; the manifest's signature survives that"

// sound is for what csarfs cannot read, though nothing is wrong with it.
func sound(hint, format string, args ...any) error {
	return fault.Unreadable.Errorf(hint, "%w", fault.Damagef(format, args...))
}

var foreign = []struct {
	name  string
	at    int64
	magic string
}{
	{"xz", 0, "\xfd7zXZ\x00"}, {"bzip2", 4, "1AY&SY"}, {"lzma", 0, "\x5d\x00\x00"}, {"lz4", 0, "\x04\x22\x4d\x18"}, {"7z", 0, "7z\xbc\xaf\x27\x1c"}, {"rar", 0, "Rar!\x1a\x07"},
}

// Read lists a zip, or a tar that is plain or compressed with gzip or zstd.
func Read(r io.ReaderAt, size int64, cache *Cache) (*Archive, error) {
	if isZstd(r) {
		if err := source.Keep(r); err != nil {
			return nil, err
		}
		content, contentSize, err := spoolZstd(r, size, cache)
		if err != nil {
			return nil, err
		}
		return listCompressedTar(r, size, content, contentSize)
	}
	// The oldest tars have no magic, only a checksum.
	if _, err := tar.NewReader(io.NewSectionReader(r, 0, tarBlock)).Next(); err == nil || IsTar(r) {
		return ReadTar(r, size, cache)
	}
	for _, f := range foreign {
		if hasMagic(r, f.at, f.magic) {
			return nil, sound(hintRepack, "it is in %s format, which csarfs does not read", f.name)
		}
	}
	if hasMagic(r, 0, "-----BEGIN ") {
		return nil, sound("if it is the root to trust, put --trust before it", "it is a certificate, key or signature, and not a package")
	}
	return ReadZip(r, size, cache)
}
