//go:build linux

package tests

import (
	"regexp"
	"strings"
	"testing"

	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestHelpGroupsTheFlags(t *testing.T) {
	t.Parallel()
	var firsts []string
	for _, group := range regexp.MustCompile(`(?m)^(\w* ?[Ff]lags):\n.*?(--[a-z-]+)`).FindAllStringSubmatch(csarfs(t, "mount", "--help").exits(0).stdout, -1) {
		firsts = append(firsts, group[1]+" "+group[2])
	}
	kit.Equal(t, "groups", strings.Join(firsts, ", "),
		"Flags --quiet, Trust flags --trust, View flags --expand, Mount flags --foreground, Key flags --key, Network flags --header")
	csarfs(t, "--help").exits(0, "Commands:\n  verify ")
	csarfs(t, "pack", "--help").exits(0, "Flags:\n  -o, --output")
}
