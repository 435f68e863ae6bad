// Package claim is the language between a package format and integrity. A
// format says which files there are and what the package claims about them.
// Nothing here is checked or believed; integrity does that.
package claim

import (
	"io"
	"time"
)

// Contents is all that a format found in one package.
type Contents struct {
	Package    string // the name it was opened by
	Kind       string // vnf, ocm, ...
	Files      []*File
	Folders    []string     // needed only for the empty ones
	Signatures []*Signature // the package's own, each passed to Builder.Seal
	Fields     []Field
	Links      []Link
	Documents  []Document
	Notes      []string // what a user should know, though it changes no verdict
	ModTime    time.Time
	Closer     io.Closer
}

// A Role is the part that a file plays in its package.
type Role uint8

// The roles.
const (
	Payload     Role = iota
	Bookkeeping      // a manifest, signature or the like, which often has no digest itself
	Unsigned         // content that the format cannot sign
)

// A File is a path, its stored bytes, and the claims about them.
type File struct {
	Path       string
	Source     Source // nil if the bytes are not at hand
	URI        string // where an external file lives
	ModTime    time.Time
	Role       Role
	Executable bool
	Private    bool // for the mounting user alone
	InMeta     bool // Path is below .meta

	Digests    []Digest
	Signatures []*Signature // over this file alone
	ListedIn   *File        // the manifest that names this file

	// CoveredBy are package signatures over bytes that include this file's.
	// Source must read from what Builder.Seal returned for them, or else the
	// file must have been read by Builder.Load.
	CoveredBy []*Signature

	// From is the file that this one is computed from, and whose state it shares.
	From *File
	// Derive, if set, makes Source out of From's verified bytes. If it finds
	// damage, the file is left out and a note says why.
	Derive func(verified io.ReaderAt, size int64) (Source, error)
	// Replaces is a missing file whose claims this one has taken over. It stays missing unless Derive succeeds.
	Replaces *File

	// Problem says why Source is nil or, if it is not, why the file has failed.
	Problem string
}

// A Digest is a hash of a file, spelt as the package spells it.
type Digest struct {
	Algorithm string // if empty, the length tells
	Value     string
	In        *File // where it stands; it is only as trusted as that file
}

// A Field is one value of the package's metadata.
type Field struct {
	Name, Value string
	Means       Meaning
	From        *File // shown only if this file is served
}

// A Meaning marks the fields that say what the package is.
type Meaning uint8

// The meanings.
const (
	Name Meaning = iota + 1
	Version
	Provider
)

// A Link is a symbolic link below .meta to a path in the package.
type Link struct {
	Name, Target string
	InMeta       bool  // Target is below .meta
	From         *File // if set, shown only if this file is served
}

// A Document is a report by the format, shown below .meta.
type Document struct {
	Name   string
	Render func() []byte
}
