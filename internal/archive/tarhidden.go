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
	if h.Typeflag == tar.TypeXGlobalHeader {
		// Go applies none of its records, and others apply all. git writes a comment.
		_, comment := h.PAXRecords["comment"]
		return len(h.PAXRecords) > 1 || len(h.PAXRecords) == 1 && !comment
	}
	if h.Typeflag == tar.TypeReg && strings.HasSuffix(h.Name, "/") {
		return true // others take it for a folder, and its data for more entries
	}
	if to-from == tarBlock {
		return false
	}
	// Of several headers that extend one entry, each program prefers another.
	const sizeAt, sizeLen = 124, 12
	field := make([]byte, sizeLen)
	_, _ = r.ReadAt(field, from+sizeAt) // if this fails, so does the next line
	first, err := strconv.ParseInt(strings.Trim(string(field), " \x00"), 8, 64)
	return err != nil || to-from != 2*tarBlock+wholeBlocks(first)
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
