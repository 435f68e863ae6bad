package source

import (
	"errors"
	"io"
)

// ErrNotFound is wrapped when a server says that it does not have something.
var ErrNotFound = errors.New("not found")

// A Component is a name and a version, in a registry.
type Component interface {
	Source
	Registry() Registry
	// Named returns what the user asked for. The version may be empty.
	Named() (name, version string)
}

// A Registry is a place in an OCI registry, below which there are repositories.
type Registry interface {
	// Below returns the repository at a path from this place.
	Below(path string) Repository
	// Beside returns the repository of an image whose reference starts at the top of this registry.
	Beside(reference string) Repository
	String() string
}

// A Repository holds manifests and blobs. Nothing that it returns has been compared with its digest.
type Repository interface {
	// Manifest takes a tag or a digest.
	Manifest(reference string) ([]byte, error)
	// Document returns a small blob.
	Document(digest string) ([]byte, error)
	// Blob makes no request until the blob is read, unless the size is -1 for unknown.
	Blob(digest string, size int64) (Blob, error)
	// Tags returns some or all of the tags.
	Tags() ([]string, error)
	String() string
}

// A Blob is a File that can also be read from its start, which may cost less.
type Blob interface {
	File
	Open() (io.ReadCloser, error)
}
