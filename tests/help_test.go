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
		"Flags --help, Trust flags --trust, View flags --expand, Key flags --key, Network flags --header, Mount flags --foreground")
}
