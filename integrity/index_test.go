package integrity

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/indexed"
	kit "github.com/csarfs/csarfs/internal/testkit"
)

type slowDisk struct {
	io.ReaderAt
	pause time.Duration
}

func (d slowDisk) ReadAt(p []byte, offset int64) (int, error) {
	time.Sleep(d.pause)
	return d.ReaderAt.ReadAt(p, offset)
}

func TestWhenAnIndexWouldHelp(t *testing.T) {
	zeros := strings.NewReader(strings.Repeat("\x00", indexed.Large+1))
	for name, c := range map[string]struct {
		size  int64
		pause time.Duration
		want  bool
	}{"slow": {indexed.Large + 1, time.Second, true}, "quick": {indexed.Large + 1, 0, false}, "small": {indexed.Large, time.Second, false}} {
		synctest.Test(t, func(t *testing.T) {
			b, err := NewBuilder(Policy{})
			kit.Check(t, err)
			_, _, err = b.SealArchive(claim.Section(slowDisk{zeros, c.pause}, 0, c.size), func(int) {})
			kit.Check(t, err)
			kit.Equal(t, name, b.pkg.IndexWouldHelp(), c.want)
		})
	}
}
