package main

import (
	"cmp"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/csarfs/csarfs/csar"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/render"
	"github.com/csarfs/csarfs/internal/text"
	"github.com/csarfs/csarfs/ocm"
)

func newLintCommand() *cobra.Command {
	var asJSON bool
	lint := func(name string) (bool, error) {
		if err := cmp.Or(checkName(name), refuseOCM(name)); err != nil {
			return false, err
		}
		result, err := csar.Lint(name)
		switch {
		case err != nil:
			return false, err
		case asJSON:
			return result.OK, write(text.JSON(result))
		}
		return result.OK, write(render.Wrap(result.String(), styleOf(os.Stdout)))
	}
	command := &cobra.Command{
		Use:   "lint [flags] PACKAGE...",
		Short: "Check a package's form against SOL004, SOL007 or SOL010",
		Long: `Lint holds an ETSI package to the standard that it claims. Each finding has its
rule, clause, place and remedy. It exits 1 if any is an error. It does not
compare files with their digests: csarfs verify does.`,
		Example: `  csarfs lint vendor.csar
  csarfs lint --json vendor.csar | jq -r '.findings[].rule'`,
		Args: arguments("PACKAGE..."),
		RunE: func(_ *cobra.Command, names []string) error {
			statuses, err := forEach(names, asJSON, lint)
			if len(statuses) > 1 && !asJSON {
				return cmp.Or(write(total(statuses)), err)
			}
			return err
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the findings as JSON, one line for each package")
	return command
}

// refuseOCM leaves a tar or folder that is an ETSI package to lint.
func refuseOCM(name string) error {
	if !ocm.Recognise(name) {
		return nil
	}
	pkg, err := ocm.Open(name, ocm.Options{})
	if errors.Is(err, ocm.ErrNotOCM) {
		return nil
	}
	if err == nil {
		pkg.Close()
	} else if kind, _ := fault.Explain(err); kind == fault.Unreadable {
		return err
	}
	return fault.Unreadable.Errorf("check an OCM archive with csarfs verify", "%s: lint takes ETSI packages", name)
}
