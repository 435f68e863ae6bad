package archive

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"hash/crc32"
	"io"
	"math"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
)

const (
	gzipMagic      = "\x1f\x8b\x08"
	gzipTrailerLen = 8
)

// A Gunzipper reads a gzip file once from start to end, and leaves the
// checkpoints with which its content can then be read at any offset.
type Gunzipper struct {
	r      io.ReaderAt
	size   int64
	cache  *Cache
	useCRC bool

	parts  []*io.SectionReader
	next   int64 // where the stream after those parts would start
	stream *deflated
	dec    *decoder
	crc    uint32
}

// Gunzip returns a reader that compares each stream with its CRC.
func Gunzip(r io.ReaderAt, size int64, cache *Cache) *Gunzipper {
	return &Gunzipper{r: r, size: size, cache: cache, useCRC: true}
}

func (g *Gunzipper) Read(p []byte) (int, error) {
	if g.dec == nil {
		if !hasMagic(g.r, g.next, gzipMagic) {
			return 0, io.EOF
		}
		start, err := skipGzipHeader(g.r, g.next, g.size)
		if err != nil {
			return 0, err
		}
		g.stream = newDeflated(g.r, start, g.size-start, math.MaxInt64, g.cache)
		g.dec, g.crc = g.stream.record(), 0
	}
	n, err := g.dec.Read(p)
	if g.useCRC {
		g.crc = crc32.Update(g.crc, crc32.IEEETable, p[:n])
	}
	if err == io.EOF {
		err = g.endStream()
	}
	return n, err
}

func (g *Gunzipper) endStream() error {
	end := g.stream.start + g.dec.consumed
	if g.useCRC && !hasMagic(g.r, end, string(le.AppendUint32(nil, g.crc))) {
		return fault.Damagef("its gzip CRC does not match")
	}
	g.stream.size = g.dec.offset
	g.parts = append(g.parts, io.NewSectionReader(g.stream, 0, g.stream.size))
	g.dec, g.next = nil, end+gzipTrailerLen
	return limit.Members.Check(int64(len(g.parts)))
}

// Content returns what has been read. It is whole once Read has returned io.EOF.
func (g *Gunzipper) Content() (io.ReaderAt, int64) { return Concat(g.parts) }

// Rest returns what follows the last stream, once Read has returned io.EOF.
func (g *Gunzipper) Rest() io.Reader { return io.NewSectionReader(g.r, g.next, max(g.size-g.next, 0)) }

// gunzip passes over the gzip CRC: it could only condemn all members at once, and
// those that matter have digests.
func gunzip(r io.ReaderAt, size int64, cache *Cache) (*Gunzipper, error) {
	g, most := &Gunzipper{r: r, size: size, cache: cache}, limit.Inflated(cache.Size)
	n, err := io.Copy(io.Discard, io.LimitReader(g, most.Max-cache.gunzipped+1))
	cache.gunzipped += n
	return g, cmp.Or(err, most.Check(cache.gunzipped))
}

// skipGzipHeader returns where the compressed data after a header at offset starts.
func skipGzipHeader(r io.ReaderAt, offset, size int64) (int64, error) {
	section := io.NewSectionReader(r, offset, size-offset)
	in := bufio.NewReader(section)
	if _, err := gzip.NewReader(in); err != nil {
		return 0, fault.Damagef("its gzip header is damaged")
	}
	read, _ := section.Seek(0, io.SeekCurrent) // cannot fail
	return offset + read - int64(in.Buffered()), nil
}
