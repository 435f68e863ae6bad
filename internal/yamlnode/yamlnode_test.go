package yamlnode

import (
	"fmt"
	"strings"
	"testing"

	"github.com/csarfs/csarfs/internal/limit"
	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestAliasesAreFollowedAndBounded(t *testing.T) {
	root, more, err := new(Parser).Parse([]byte("a: &a {x: 1, y: 2}\nb: {<<: [*a], y: 3}\nmany: [" + strings.Repeat("*a,", 50_000) + "]\n---\n"))
	kit.Check(t, err)
	kit.Equal(t, "merged values", root.Get("b", "x").Text()+root.Get("b", "y").Text()+root.Get("b", "z", "z").Text(), "13")
	kit.Equal(t, "another document", more, false)

	laughs := "l0: &l0 ha\n"
	for i := 1; i < 80; i++ {
		laughs += fmt.Sprintf("l%d: &l%[1]d [*l%d, *l%[2]d]\n", i, i-1)
	}
	for _, text := range []string{laughs, "a: &a [*a]", "a: &a {<<: *a}"} {
		_, _, err := new(Parser).Parse([]byte(text))
		kit.Fails(t, err, limit.Aliases.Name)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("a: &a {x: [1]}\nb: {<<: *a}\n---\nc"))
	f.Fuzz(func(t *testing.T, data []byte) {
		root, _, err := new(Parser).Parse(data)
		visits := int64(0)
		var walk func(Node)
		walk = func(n Node) {
			if visits++; visits > limit.Aliases.Max+2*int64(len(data)) {
				t.Fatal("it expands past the limit")
			}
			for _, value := range n.Pairs() {
				walk(value)
			}
			for item := range n.Items() {
				walk(item)
			}
		}
		if err == nil {
			walk(root)
			root.RepeatedKey()
		}
	})
}
