package main

import (
	"bytes"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

// newManCommand serves make install and the packages.
func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man DIR",
		Short:  "Write the manual pages to DIR/man1 and DIR/man8",
		Hidden: true,
		Args:   arguments("DIR"),
		RunE:   func(command *cobra.Command, args []string) error { return writeManual(command.Root(), args[0]) },
	}
}

func writeManual(root *cobra.Command, dir string) error {
	header := func(section string) *doc.GenManHeader {
		return &doc.GenManHeader{Section: section, Source: "csarfs", Manual: "csarfs manual"}
	}
	helper := newHelperCommand()
	root.DisableAutoGenTag, helper.DisableAutoGenTag = true, true
	if err := doc.GenManTree(root, header("1"), filepath.Join(dir, "man1")); err != nil {
		return err
	}
	var page bytes.Buffer
	if err := doc.GenMan(helper, header("8"), &page); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "man8", helper.Name()+".8"), page.Bytes(), 0o644)
}
