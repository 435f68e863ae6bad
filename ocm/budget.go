package ocm

import (
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/limit"
)

// freeUses lets images share a layer, and components a file, at no cost.
const freeUses = 1000

// A budget keeps work in step with an archive's size. A few bytes can name a
// descriptor, manifest or blob once more, so each is counted every time.
type budget struct {
	spent int64
	uses  map[*archive.Member]int
}

func (b *budget) spend(bytes int) error {
	b.spent += int64(bytes)
	return limit.ComponentTree.Check(b.spent)
}

// use counts one use of a blob, and reports whether the budget still holds.
func (b *budget) use(blob *archive.Member) bool {
	const bookkeeping = 64
	if b.uses == nil {
		b.uses = map[*archive.Member]int{}
	}
	if b.uses[blob]++; b.uses[blob] > freeUses {
		b.spent += min(blob.Size(), limit.ComponentTree.Max)
	}
	return b.spend(bookkeeping) == nil
}
