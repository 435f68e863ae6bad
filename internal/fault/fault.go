// Package fault gives errors a kind, which decides the exit status, and a hint
// that says what to do.
package fault

import (
	"errors"
	"fmt"
	"io/fs"
)

// A Kind is a class of errors. Its value is the exit status that reports them.
type Kind int

// The kinds of error.
const (
	Failed      Kind = 1 // verification failed
	Usage       Kind = 2
	Unreadable  Kind = 3 // not a readable package, or over a limit
	Unmountable Kind = 4
)

type hinted struct {
	error
	kind Kind
	hint string
}

func (h hinted) Unwrap() error { return h.error }

// Errorf formats an error of this kind, as fmt.Errorf does.
func (k Kind) Errorf(hint, format string, args ...any) error {
	return hinted{fmt.Errorf(format, args...), k, hint}
}

// Explain returns the outermost kind and hint in err. An error without them
// arose while reading a package.
func Explain(err error) (Kind, string) {
	if h, ok := errors.AsType[hinted](err); ok {
		return h.kind, h.hint
	}
	if IsDamage(err) {
		return Unreadable, "get a fresh copy of the package, or ask its maker to pack it again"
	}
	return Unreadable, "check that the file is there, is readable and is not being written"
}

// Hint returns the outermost hint in err, or "".
func Hint(err error) string {
	h, _ := errors.AsType[hinted](err)
	return h.hint
}

type damage struct{ error }

// Damagef reports stored bytes that are wrong. Unlike an I/O error, damage is
// a verdict: reading again would find it again.
func Damagef(format string, args ...any) error { return damage{fmt.Errorf(format, args...)} }

// IsDamage reports whether err came from Damagef.
func IsDamage(err error) bool { return errors.As(err, new(damage)) }

// Cause drops the operation and path from a file system error, for a message
// that names the file itself.
func Cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
