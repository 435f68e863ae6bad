package fsnode

import (
	"slices"
	"strings"
)

// checkAhead checks, on a spare core, the small files that follow the one being
// opened. Whoever has listed a folder and opens one file usually opens the next.
func (r request) checkAhead() {
	const mostFiles, mostBytes = 1024, 32 << 20
	parent := r.node.Parent
	if !parent.Value.item.(*folder).listed.Load() {
		return
	}
	select {
	case r.ahead <- struct{}{}:
	default:
		return
	}
	at, _ := slices.BinarySearchFunc(parent.Children, r.node.Name, func(n *node, name string) int { return strings.Compare(n.Name, name) })
	following := parent.Children[at+1:]
	go func() {
		defer func() { <-r.ahead }()
		total := int64(0)
		for _, n := range following[:min(len(following), mostFiles)] {
			if f, ok := n.Value.item.(*file); ok && f.Size() <= smallFile && !f.Checked() && !isPrivate(f.File) {
				_ = f.check(r.fileSystem, n) // a refusal is for whoever opens it
				if total += f.Size(); total > mostBytes {
					return
				}
			}
		}
	}()
}
