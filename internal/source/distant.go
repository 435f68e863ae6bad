package source

import "io"

// A Distant is a File for which each read may cost a request. Its readers can say
// what they are about to do, which changes that cost and nothing else.
type Distant interface {
	File
	// Expect says that the bytes between two offsets will now be read, in order.
	Expect(from, to int64)
	// Until returns a reader of the same file that fetches nothing past end in advance.
	Until(end int64) io.ReaderAt
	// Keep brings all of the file near, once.
	Keep() error
	// IsKept reports whether that has been done.
	IsKept() bool
}

// IsFar reports whether reading r costs requests.
func IsFar(r any) bool {
	d, ok := r.(Distant)
	return ok && !d.IsKept()
}

// Keep is for a reader that is about to go through all of r, and will then come back to parts of it.
func Keep(r any) error {
	if d, ok := r.(Distant); ok {
		return d.Keep()
	}
	return nil
}
