package archive

import (
	"bufio"
	"compress/gzip"
	"io"
	"math"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
)

const (
	gzipMagic      = "\x1f\x8b\x08"
	gzipTrailerLen = 8
)

// gunzip returns the content of a gzip file for reading at any offset. The gzip
// CRC is passed over: it could only condemn all members at once, and those that
// matter have digests.
func gunzip(r io.ReaderAt, size int64, cache *Cache) (io.ReaderAt, int64, error) {
	var parts []*io.SectionReader
	for offset := int64(0); hasMagic(r, offset, gzipMagic); {
		start, err := skipGzipHeader(r, offset, size)
		if err != nil {
			return nil, 0, err
		}
		stream := newDeflated(r, start, size-start, math.MaxInt64, cache)
		dec := stream.record()
		most := limit.Inflated(cache.Size)
		if stream.size, err = io.Copy(io.Discard, io.LimitReader(dec, most.Max-cache.gunzipped+1)); err != nil {
			return nil, 0, err
		}
		cache.gunzipped += stream.size
		if err := most.Check(cache.gunzipped); err != nil {
			return nil, 0, err
		}
		parts = append(parts, io.NewSectionReader(stream, 0, stream.size))
		if err := limit.Members.Check(int64(len(parts))); err != nil {
			return nil, 0, err
		}
		offset = start + dec.consumed + gzipTrailerLen
	}
	content, size := Concat(parts)
	return content, size, nil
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
