package tree

import (
	"strings"
	"testing"

	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestNamesAreFoundBeforeAndAfterSorting(t *testing.T) {
	root, added := New[string](), []string{}
	for _, paths := range []string{"m d/z d/a", "b d/k", "a"} {
		for path := range strings.FieldsSeq(paths) {
			root.Add(path, path)
			added = append(added, path)
		}
		for range 2 {
			for _, path := range added {
				kit.Equal(t, "value", root.Find(path).Value, path)
				kit.Equal(t, path+" is added twice", root.Add(path, "") != nil, false)
			}
			kit.Equal(t, "what is absent is found", root.Find("d/b") != nil || root.Find("m/x") != nil, false)
			root.Sort()
		}
	}
	var names string
	root.Walk(func(n *Node[string]) { names += n.Name })
	kit.Equal(t, "order", names, ".abdakzm")
}
