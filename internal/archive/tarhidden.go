package archive

import (
	"archive/tar"
	"bytes"
	"io"
	"strconv"
	"strings"
)

// This file finds the places in a tar that GNU tar or bsdtar would read otherwise than Go does.

const tarBlock = 512

// isDoubtful reports whether programs disagree on an entry's name or size. Its
// headers stand in r between two offsets.
func isDoubtful(h *tar.Header, r io.ReaderAt, from, to int64) bool {
	const typeAt, magicAt, prefixAt = 156, 257, 345
	if h.Typeflag == tar.TypeXGlobalHeader {
		// Go applies none of its records, and drops a header that comes before it. git writes a comment.
		_, comment := h.PAXRecords["comment"]
		return len(h.PAXRecords) > 1 || len(h.PAXRecords) == 1 && !comment || !hasMagic(r, from+typeAt, "g")
	}
	own := to - tarBlock
	switch {
	case h.Typeflag == tar.TypeReg && strings.HasSuffix(h.Name, "/"):
		return true // others take it for a folder, and its data for more entries
	case strings.Contains(h.Name, `\`):
		return true // only in a zip does it part folders
	case !hasMagic(r, own+prefixAt, "\x00") && !hasMagic(r, own+magicAt, "ustar\x0000"):
		return true // some put this field before the name, and some do not
	}
	return own != from && !isOneExtension(h, r, from, own)
}

// isOneExtension reports whether a single header, which leaves no name or size empty,
// stands between two offsets. Of several, each program prefers another.
func isOneExtension(h *tar.Header, r io.ReaderAt, from, to int64) bool {
	const sizeAt, sizeLen = 124, 12
	for _, key := range []string{"path", "size"} {
		if value, given := h.PAXRecords[key]; given && value == "" {
			return false
		}
	}
	field := make([]byte, sizeLen)
	_, _ = r.ReadAt(field, from+sizeAt) // if this fails, so does the next line
	size, err := strconv.ParseInt(strings.Trim(string(field), " \x00"), 8, 64)
	return err == nil && size > 0 && to-from == tarBlock+wholeBlocks(size) && !hasMagic(r, from+tarBlock, "\x00")
}

func wholeBlocks(size int64) int64 { return size + -size&(tarBlock-1) }

// HasMore reports whether anything but zeros follows an archive's end, where tar -i reads on.
func HasMore(rest io.Reader) (bool, error) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := rest.Read(buffer)
		switch {
		case bytes.Count(buffer[:n], []byte{0}) < n:
			return true, nil
		case err == io.EOF:
			return false, nil
		case err != nil:
			return false, err
		}
	}
}
