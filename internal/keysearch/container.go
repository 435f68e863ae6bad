package keysearch

import (
	"archive/tar"
	"bufio"
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"io"
	"math"
	"sync"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/limit"
)

// This file opens containers as streams. Damage only ends the search inside that one.

// These are looked for in the middle of a stream too.
const zipMagic, gzipMagic = "PK\x03\x04", "\x1f\x8b\x08"

var buffers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, 64<<10) }}

// open searches what r holds, if it is a container. Its own bytes are the caller's to search.
func (s *search) open(r io.Reader, in layer) {
	b := buffers.Get().(*bufio.Reader)
	defer buffers.Put(b)
	b.Reset(r)
	head, _ := b.Peek(512)
	switch format := archive.FormatOf(head); {
	case format == "gzip":
		if inflated, err := gzip.NewReader(b); err == nil {
			s.unpack(inflated, in)
		}
	case format == "zstd":
		if inflated, err := zstd.NewReader(b, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(128<<20)); err == nil {
			defer inflated.Close()
			s.unpack(inflated, in)
		}
	case format == "bzip2":
		s.unpack(bzip2.NewReader(b), in)
	case format == "zip" && s.enters(&in):
		s.openZip(b, in)
	case format == "tar" && s.enters(&in):
		members := tar.NewReader(b)
		for _, err := members.Next(); err == nil; _, err = members.Next() {
			s.open(&budgeted{members, s}, in)
		}
	}
}

// enters counts one more container, unless that is too many or the search is over.
func (s *search) enters(in *layer) bool {
	in.nested++
	tooDeep := int64(in.nested) > 2*limit.Nesting.Max // a tgz is two
	s.Partial = s.Partial || tooDeep
	return !tooDeep && !s.Own
}

func (s *search) unpack(inflated io.Reader, in layer) {
	if s.enters(&in) {
		_ = s.stream(&budgeted{inflated, s}, in) // the outermost stream has any error that is not damage
	}
}

type budgeted struct {
	io.Reader
	s *search
}

func (b *budgeted) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if over := b.s.unpacked.Spend(n); over != nil {
		b.s.Partial = true
		return n, over
	}
	return n, err
}

// openZip goes from one local header to the next, as a streaming reader does.
func (s *search) openZip(b *bufio.Reader, in layer) {
	const headerSize, stored, deflated, sizeFollows = 30, 0, 8, 8
	le, inflated := binary.LittleEndian, flate.NewReader(nil)
	for !s.Own {
		_, _ = io.Copy(io.Discard, untilNext{b}) // ReadFull meets any error again
		var header [headerSize]byte
		if _, err := io.ReadFull(b, header[:]); err != nil {
			return
		}
		_, _ = b.Discard(int(le.Uint16(header[26:])) + int(le.Uint16(header[28:]))) // the name and extra field
		switch method, size := le.Uint16(header[8:]), int64(le.Uint32(header[18:])); {
		case method == deflated:
			_ = inflated.(flate.Resetter).Reset(b, nil) // it cannot fail
			s.unpack(inflated, layer{in.decoded, in.nested - 1})
		case method == stored && size < math.MaxUint32 && (size > 0 || header[6]&sizeFollows == 0):
			member := io.LimitReader(b, size)
			s.open(member, in)
			_, _ = io.Copy(io.Discard, member)
		default: // its end is not known, and a zip in it is met by going on
			s.open(untilNext{b}, in)
		}
	}
}

// untilNext reads up to the next local header of a zip.
type untilNext struct{ b *bufio.Reader }

func (u untilNext) Read(p []byte) (int, error) {
	if _, err := u.b.Peek(len(zipMagic)); err != nil {
		return 0, err
	}
	held, _ := u.b.Peek(min(u.b.Buffered(), len(p)+len(zipMagic)))
	before := bytes.Index(held, []byte(zipMagic))
	switch {
	case before == 0:
		return 0, io.EOF
	case before < 0:
		before = len(held) - len(zipMagic) + 1 // the rest may be the start of one
	}
	return u.b.Discard(copy(p, held[:before]))
}

// lookForContainers opens those that were spelt as text, as cloud-init and Helm spell gzip.
func (s *search) lookForContainers(data []byte, in layer) {
	const most = 64
	for _, magic := range []string{gzipMagic, zipMagic} {
		for rest, tries := data, 0; tries < most; rest, tries = rest[1:], tries+1 {
			at := bytes.Index(rest, []byte(magic))
			if at < 0 {
				break
			}
			rest = rest[at:]
			if s.open(bytes.NewReader(rest), in); magic == zipMagic {
				break // that has gone through all the rest
			}
		}
	}
}
