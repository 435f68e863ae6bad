package archive

import (
	"archive/zip"
	"bytes"
	"errors"
	"hash"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"sync"
	"time"

	"github.com/klauspost/compress/flate"
)

// An Item is a file to be zipped.
type Item struct {
	Name       string
	ModTime    time.Time
	Executable bool
	Size       int64
	Deflate    bool
	// Write writes the content. It is called twice for an item that is stored.
	Write func(io.Writer) error
}

// A ZipWriter writes a zip within ISO/IEC 21320-1. The same items give the same bytes.
type ZipWriter struct {
	zip     *zip.Writer
	deflate *flate.Writer
}

// NewZipWriter returns a writer that must be closed.
func NewZipWriter(out io.Writer) *ZipWriter {
	w := &ZipWriter{zip: zip.NewWriter(out)}
	w.deflate, _ = flate.NewWriter(nil, flate.DefaultCompression) // the level is valid
	w.zip.RegisterCompressor(zip.Deflate, func(out io.Writer) (io.WriteCloser, error) {
		w.deflate.Reset(out)
		return w.deflate, nil
	})
	return w
}

// Compresses reports whether samples from all over r shrink by a twentieth.
func Compresses(r io.ReaderAt, size int64) bool {
	const samples, sampleSize = 16, 32 << 10
	var compressed bytes.Buffer
	trial := trials.Get().(*flate.Writer)
	defer trials.Put(trial)
	trial.Reset(&compressed)
	read := int64(0)
	for offset := int64(0); offset < size; offset += max(size/samples, sampleSize) {
		n, _ := io.Copy(trial, io.NewSectionReader(r, offset, sampleSize)) // Add meets any error again
		read += n
	}
	return trial.Close() == nil && int64(compressed.Len()) < read-read/20
}

var trials = sync.Pool{New: func() any {
	w, _ := flate.NewWriter(nil, flate.DefaultCompression)
	return w
}}

// Add writes an item, and shows its content, once, to watch.
func (w *ZipWriter) Add(item Item, watch io.Writer) error {
	mode := fs.FileMode(0o644)
	if item.Executable {
		mode = 0o755
	}
	header := newHeader(item.Name, item.ModTime, mode)
	var out io.Writer
	var err error
	if item.Deflate {
		header.Method = zip.Deflate
		out, err = w.zip.CreateHeader(header)
	} else {
		out, err = w.createStored(header, item)
	}
	if err != nil {
		return err
	}
	written := tally{Hash32: crc32.NewIEEE()}
	if err := item.Write(io.MultiWriter(out, watch, &written)); err != nil {
		return err
	}
	if written.size != item.Size || !item.Deflate && written.Sum32() != header.CRC32 {
		return errors.New("it changed while it was being packed")
	}
	return nil
}

// createStored finds the CRC first: Java refuses a stored member whose CRC follows its data.
func (w *ZipWriter) createStored(header *zip.FileHeader, item Item) (io.Writer, error) {
	crc := crc32.NewIEEE()
	if err := item.Write(crc); err != nil {
		return nil, err
	}
	size := uint64(item.Size)
	header.CRC32, header.CompressedSize64, header.UncompressedSize64 = crc.Sum32(), size, size
	if size >= math.MaxUint32 {
		// archive/zip adds zip64 sizes only to the central header, when it closes.
		// So the local header's are added here, and taken off once it is written.
		shared := header.Extra
		defer func() { header.Extra = shared }()
		header.ReaderVersion = 45
		header.Extra = le.AppendUint64(le.AppendUint64(append(bytes.Clone(shared), zip64Extra, 0, 16, 0), size), size)
	}
	return w.zip.CreateRaw(header)
}

// AddFolder writes an entry for a folder.
func (w *ZipWriter) AddFolder(name string, modTime time.Time) error {
	_, err := w.zip.CreateRaw(newHeader(name+"/", modTime, fs.ModeDir|0o755))
	return err
}

// Close writes the directory.
func (w *ZipWriter) Close() error { return w.zip.Close() }

func newHeader(name string, modTime time.Time, mode fs.FileMode) *zip.FileHeader {
	header := &zip.FileHeader{Name: name, Flags: flagUTF8, CreatorVersion: 20, ReaderVersion: 20}
	header.SetMode(mode)
	// CreateRaw does not encode the time, so it is done here for both kinds of member.
	const dosEpoch = 315532800
	t := time.Unix(min(max(modTime.Unix(), dosEpoch), math.MaxInt32), 0).UTC()
	header.ModifiedDate = uint16((t.Year()-1980)<<9 | int(t.Month())<<5 | t.Day()) //nolint:staticcheck // as above
	header.ModifiedTime = uint16(t.Hour()<<11 | t.Minute()<<5 | t.Second()/2)      //nolint:staticcheck // as above
	header.Extra = le.AppendUint32([]byte{0x55, 0x54, 5, 0, 1}, uint32(t.Unix()))
	return header
}

type tally struct {
	hash.Hash32
	size int64
}

func (t *tally) Write(p []byte) (int, error) {
	t.size += int64(len(p))
	return t.Hash32.Write(p)
}
