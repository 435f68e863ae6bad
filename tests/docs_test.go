//go:build linux

package tests

import (
	"os"
	"regexp"
	"testing"

	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestTheDocsNameTestsThatExist(t *testing.T) {
	declared := kit.Run(t, kit.Root(), "grep", "-rhoE", "--include=*_test.go", `^func Test\w+\(`, ".")
	for _, name := range regexp.MustCompile("`(Test\\w+)`").FindAllStringSubmatch(kit.Read(t, kit.Root("docs/security.md")), -1) {
		kit.Contains(t, declared, "func "+name[1]+"(")
	}
}

func TestTheArchitectureNamesEveryFolder(t *testing.T) {
	page := kit.Read(t, kit.Root("docs/architecture.md"))
	for _, parent := range []string{"cmd/", "internal/", "csar/internal/"} {
		folders, err := os.ReadDir(kit.Root(parent))
		kit.Check(t, err)
		for _, folder := range folders {
			kit.Contains(t, page, "`"+parent+folder.Name()+"/`")
		}
	}
}
