package archive

import (
	"cmp"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/fault"
)

// locate compares each entry with its local header, and finds where its data
// starts. Members must not overlap, and must all end by end.
func locate(r io.ReaderAt, entries []*entry, end int64) error {
	inOrder := slices.Clone(entries)
	slices.SortFunc(inOrder, func(a, b *entry) int { return cmp.Compare(a.offset, b.offset) })
	headers := window{r: r, end: end}
	free := int64(0)
	for i, e := range inOrder {
		if e.offset < 0 || e.offset > end-localLen || e.size < 0 || e.compressed < 0 {
			return fault.Damagef("the zip directory puts %q outside the archive", e.text)
		}
		if e.offset < free {
			return ambiguous("the members %q and %q overlap", inOrder[i-1].text, e.text)
		}
		if err := e.readLocal(&headers, inOrder[i:]); err != nil {
			return err
		}
		if e.compressed > end-e.data {
			return ambiguous("the member %q overlaps the zip directory", e.text)
		}
		free = e.data + e.compressed
	}
	return nil
}

func (e *entry) readLocal(headers *window, upcoming []*entry) error {
	record, err := headers.read(upcoming, localLen)
	if err != nil {
		return err
	}
	if string(record[:4]) != localMagic {
		return fault.Damagef("the local header of %q is damaged", e.text)
	}
	nameEnd := localLen + int(le.Uint16(record[26:]))
	if record, err = headers.read(upcoming, nameEnd+int(le.Uint16(record[28:]))); err != nil {
		return err
	}
	local := parseShared(record[6:], record[localLen:nameEnd])
	widen(record[nameEnd:], &local.size, &local.compressed)
	if field := e.differsFrom(local); field != "" {
		return ambiguous("the local and central headers of %q disagree on its %s", e.text, field)
	}
	e.data = e.offset + int64(len(record))
	return nil
}

func (h header) differsFrom(local header) string {
	switch {
	case h.name != local.name && strings.ReplaceAll(h.name, `\`, "/") != strings.ReplaceAll(local.name, `\`, "/"):
		return "name"
	case h.method != local.method:
		return "compression method"
	case (h.flags^local.flags)&flagEncrypted != 0:
		return "encryption"
	case local.flags&flagDescriptor != 0:
		return "" // the writer did not know the rest yet
	case !sameSize(h.size, local.size) || !sameSize(h.compressed, local.compressed):
		return "size"
	case h.crc != local.crc:
		return "CRC"
	}
	return ""
}

// sameSize allows for writers, Go's among them, that leave zip64 sizes out of the local header.
func sameSize(central, local int64) bool {
	return central == local || local == math.MaxUint32 && central > local
}

// A window reads local headers: several at a time where they lie close
// together, and otherwise without reading the data between them.
type window struct {
	r          io.ReaderAt
	start, end int64
	data       []byte
}

// read returns the first n bytes of the first upcoming entry.
func (w *window) read(upcoming []*entry, n int) ([]byte, error) {
	const closeBy, mostAhead, usualHeader = 1 << 10, 64 << 10, 256
	offset := upcoming[0].offset
	if offset+int64(n) > w.end {
		return nil, fault.Damagef("the local header of %q runs into the zip directory", upcoming[0].text)
	}
	if offset+int64(n) > w.start+int64(len(w.data)) {
		last := offset
		for _, next := range upcoming[1:] {
			if next.offset-last > closeBy || next.offset-offset > mostAhead {
				break
			}
			last = next.offset
		}
		length := int(min(max(last+usualHeader, offset+int64(n)), w.end) - offset)
		w.start, w.data = offset, slices.Grow(w.data[:0], length)[:length]
		if _, err := w.r.ReadAt(w.data, offset); err != nil {
			return nil, err
		}
	}
	return w.data[offset-w.start:][:n], nil
}
