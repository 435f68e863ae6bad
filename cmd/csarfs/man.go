package main

import (
	"bytes"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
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
	for _, command := range append(root.Commands(), helper) {
		spellOutArguments(command)
	}
	if err := doc.GenManTree(root, header("1"), filepath.Join(dir, "man1")); err != nil {
		return err
	}
	var page bytes.Buffer
	if err := doc.GenMan(helper, header("8"), &page); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "man8", helper.Name()+".8"), page.Bytes(), 0o644)
}

// spellOutArguments is for manual pages and completion. Unlike the help, they show
// a flag's default where its argument's name belongs, and leave the backquotes in.
func spellOutArguments(command *cobra.Command) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if name, usage := pflag.UnquoteUsage(flag); name != "" {
			flag.DefValue, flag.Usage = name, usage
		}
	})
}
