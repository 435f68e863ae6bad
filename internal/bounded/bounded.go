// Package bounded keeps the contract of io.ReaderAt for readers of a known size that work a piece at a time.
package bounded

import (
	"io"
	"io/fs"
)

// A Fill copies at least one byte from offset into p, or fails. It is never asked for bytes past the end.
type Fill func(p []byte, offset int64) (int, error)

// ReadAt serves a read of something with this size. After a failure, it counts the bytes that came before.
func ReadAt(p []byte, offset, size int64, fill Fill) (int, error) {
	if offset < 0 {
		return 0, fs.ErrInvalid
	}
	want := int(max(min(int64(len(p)), size-offset), 0))
	done := 0
	for done < want {
		n, err := fill(p[done:want], offset+int64(done))
		if done += n; err != nil {
			return done, err
		}
	}
	if done < len(p) {
		return done, io.EOF
	}
	return done, nil
}

// AllOrNothing is ReadAt, except that a failure leaves nothing in p: bytes may have passed through it unchecked.
func AllOrNothing(p []byte, offset, size int64, fill Fill) (int, error) {
	failed := false
	n, err := ReadAt(p, offset, size, func(p []byte, offset int64) (int, error) {
		n, err := fill(p, offset)
		failed = err != nil
		return n, err
	})
	if failed {
		clear(p)
		return 0, err
	}
	return n, err
}
