package expand

import (
	"archive/tar"
	"bufio"
	"bytes"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
)

// A format is a kind of archive or compression. The zero value is any other file.
type format string

const (
	tarFormat  format = "tar"
	zipFormat  format = "zip"
	gzipFormat format = "gzip"
	zstdFormat format = "zstd"
	misnamed   format = "misnamed" // only its name says that it is an archive
)

const zipMagic = "PK\x03\x04"

func (f format) opens() bool    { return f == zipFormat || f.mayBeTar() }
func (f format) mayBeTar() bool { return f == tarFormat || f == gzipFormat || f == zstdFormat }

// formats has those that csarfs opens, and those that it can only name.
var formats = []struct {
	format
	words string // in a file's extension or a media type
	at    int
	magic string
}{
	{tarFormat, "tar ova", 257, "ustar"},
	{zipFormat, "zip csar jar war ear whl", 0, zipMagic},
	{zipFormat, "", 0, "PK\x05\x06"},
	{gzipFormat, "gz tgz gzip", 0, "\x1f\x8b\x08"},
	{zstdFormat, "zst tzst zstd", 0, "\x28\xb5\x2f\xfd"},
	{zstdFormat, "", 1, "\x2a\x4d\x18"}, // a frame to skip comes first
	{"xz", "xz txz", 0, "\xfd7zXZ\x00"},
	{"bzip2", "bz2 tbz tbz2 bzip2", 4, "1AY&SY"},
	{"lz4", "lz4", 0, "\x04\x22\x4d\x18"},
	{"compress", "", 0, "\x1f\x9d\x90"},
	{"7z", "7z", 0, "7z\xbc\xaf\x27\x1c"},
	{"rar", "rar", 0, "Rar!\x1a\x07"},
	{"cab", "cab", 0, "MSCF\x00\x00\x00\x00"},
	{"deb", "deb", 0, "!<arch>\ndebian"},
	{"rpm", "rpm", 0, "\xed\xab\xee\xdb"},
	{"cpio", "cpio", 0, "070701"},
	{"squashfs", "squashfs", 0, "hsqs"},
	{"qcow2", "qcow2", 0, "QFI\xfb"},
	{"vmdk", "vmdk", 0, "KDMV"},
	{"iso", "iso", 0x8001, "CD001"},
}

var formatsByWord = func() map[string]format {
	all := map[string]format{}
	for _, f := range formats {
		for word := range strings.FieldsSeq(f.words) {
			all[word] = f.format
		}
	}
	return all
}()

// formatOfFile goes by what is said of a file, since looking would start its check.
func formatOfFile(file *integrity.File) format {
	if f := formatOfMediaType(file.MediaType()); f != "" {
		return f
	}
	return formatOfName(file.Path())
}

func formatOfName(name string) format {
	return formatsByWord[strings.ToLower(strings.TrimPrefix(path.Ext(name), "."))]
}

// formatOfMediaType takes the last word that names one, as in tar+xz.
func formatOfMediaType(mediaType string) format {
	for _, word := range slices.Backward(strings.FieldsFunc(mediaType, func(r rune) bool { return strings.ContainsRune("/.+-; ", r) })) {
		if f := formatsByWord[word]; f != "" {
			return f
		}
	}
	return ""
}

const (
	headSize    = 0x8006    // enough for every magic
	mostSniffed = 256 << 10 // enough for the first block of zstd
	tarBlock    = 512
)

// formatOf goes by a file's first bytes.
func formatOf(head []byte) format {
	for _, f := range formats {
		if len(head) >= f.at+len(f.magic) && string(head[f.at:][:len(f.magic)]) == f.magic {
			return f.format
		}
	}
	if bytes.HasPrefix(head, []byte("#!")) && bytes.Contains(head, []byte(zipMagic)) { // a jar that can be run
		return zipFormat
	}
	if len(head) < tarBlock {
		return ""
	}
	// The oldest tars have no magic, only a checksum that ends in one of these ways.
	if end := string(head[154:156]); end == "\x00 " || end == " \x00" {
		if _, err := tar.NewReader(bytes.NewReader(head[:tarBlock])).Next(); err == nil {
			return tarFormat
		}
	}
	return ""
}

// isEmptyTar reports whether a file that starts so is only a tar's end, as an image's empty layer is.
func isEmptyTar(head []byte) bool {
	return len(head) >= 2*tarBlock && len(head) < headSize && len(head)%tarBlock == 0 && len(bytes.Trim(head, "\x00")) == 0
}

var inImageTar = regexp.MustCompile(`^(\./)?(oci-layout|index\.json|manifest\.json|repositories|blobs/sha\d+/\w+|(sha256:)?[0-9a-f]{64}([./].*)?)$`)

// sniff returns a file's format, and whether it starts as the tar of an image does.
func sniff(file io.Reader) (f format, image bool) {
	head := make([]byte, headSize)
	n, _ := io.ReadFull(file, head) // whoever reads on meets the same error
	f = formatOf(head[:n])
	return f, startsAsImage(f, io.MultiReader(bytes.NewReader(head[:n]), file))
}

func startsAsImage(f format, file io.Reader) bool {
	var err error
	switch file = io.LimitReader(file, mostSniffed); f {
	case gzipFormat:
		file, err = gzip.NewReader(bufio.NewReader(file))
	case zstdFormat:
		decoder := archive.Unzstd(file)
		defer decoder.Close()
		file = decoder
	case tarFormat:
	default:
		return false
	}
	for headers := tar.NewReader(io.LimitReader(file, headSize)); err == nil; {
		var h *tar.Header
		if h, err = headers.Next(); err == nil && h.Typeflag != tar.TypeDir {
			return inImageTar.MatchString(h.Name)
		}
	}
	return false
}

type failureNoting struct {
	io.Reader
	failed bool
}

func (r *failureNoting) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.failed = r.failed || err != nil && err != io.EOF
	return n, err
}
