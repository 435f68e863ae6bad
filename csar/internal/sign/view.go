package sign

import (
	"context"
	"io"

	"github.com/csarfs/csarfs/internal/source"
)

// A view reads a file by way of another reader. Closing it ends its own reads and no others: the copy may outlast the check.
type view struct {
	source.File
	reader io.ReaderAt
	ctx    context.Context
	cancel context.CancelFunc
}

func newView(ctx context.Context, file source.File, reader io.ReaderAt) *view {
	ctx, cancel := context.WithCancel(ctx)
	return &view{file, reader, ctx, cancel}
}

func (v *view) ReadAt(p []byte, offset int64) (int, error) {
	if err := v.ctx.Err(); err != nil {
		return 0, err
	}
	return v.reader.ReadAt(p, offset)
}

func (v *view) Close() error {
	v.cancel()
	return nil
}
