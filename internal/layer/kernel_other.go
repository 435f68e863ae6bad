//go:build !linux

package layer

import "errors"

func (*Layer) mountKernel() error { return errors.ErrUnsupported }
