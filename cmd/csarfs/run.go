package main

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/text"
)

func newRunCommand() *cobra.Command {
	var v viewer
	command := &cobra.Command{
		Use:   "run [flags] PACKAGE -- COMMAND...",
		Short: "Run a command inside a package, mounted for just that long",
		Long: `Run mounts a package in a private place, runs COMMAND there with CSARFS_ROOT set
to it, and unmounts. It exits with COMMAND's status, or with 1 if COMMAND
succeeded though a read was refused.`,
		Example: `  csarfs run --trust root.pem vendor.csar -- ./Scripts/install.sh
  csarfs run --trust root.pem --hide-reports vendor.csar -- grep -r port .`,
		Args: func(command *cobra.Command, args []string) error {
			if command.ArgsLenAtDash() != 1 || len(args) < 2 {
				return errors.New("run needs PACKAGE -- COMMAND")
			}
			return nil
		},
		RunE: func(_ *cobra.Command, args []string) error { return runIn(&v, args[0], args[1:]) },
	}
	v.addFlags(command.Flags())
	return command
}

func runIn(v *viewer, name string, command []string) (err error) {
	mount, err := v.prepareView(name, false)
	if err != nil {
		return err
	}
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, append(stopSignals, syscall.SIGQUIT, syscall.SIGUSR1, syscall.SIGUSR2)...)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // ignoring it would pass to the command

	dir, err := os.MkdirTemp("", "csarfs-")
	if err == nil {
		defer os.Remove(dir)
		dir, err = filepath.Abs(dir)
	}
	if err != nil {
		return fault.Unmountable.Errorf("set TMPDIR to a folder that can be written", "cannot make a mount point: %w", err)
	}
	server, err := mount(dir, os.Stderr)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(server.Unmount(), err) }()

	child, err := startSelf(append([]string{"csarfs"}, command...), nil, enterVariable+"="+dir, "CSARFS_ROOT="+dir, "PWD="+dir)
	if err != nil {
		return err
	}
	go forward(signals, child)
	if status := wait(child); status != 0 || server.Refusals() == 0 {
		return status
	}
	return fault.Failed.Errorf("csarfs verify, with the same flags for trust, gives each problem's remedy",
		"%s: the command succeeded, but met %s", name, text.Count(server.Refusals(), "refusal"))
}

// While Go starts a child, part of the runtime stands still until the exec. If
// that needed the mount, which this process serves, the two would wait for each
// other. So the child is csarfs again, and enters the directory in this variable itself.
const enterVariable = "_CSARFS_ENTER"

// enterAndExec returns only if it fails, with the status that a shell would give.
func enterAndExec(dir string, command []string) int {
	const cannotRun, notFound = 126, 127
	path, hint := command[0], "if it is a script that is not marked executable, run it as sh SCRIPT, or add --file-mode 0555"
	err := errors.Join(os.Unsetenv(enterVariable), os.Chdir(dir))
	if err == nil {
		path, err = exec.LookPath(command[0])
	}
	if err == nil {
		err = syscall.Exec(path, command, os.Environ())
	}
	if errors.Is(err, syscall.ENOEXEC) { // as a shell treats a script with no #! line
		err = syscall.Exec("/bin/sh", append([]string{"sh", path}, command[1:]...), os.Environ())
	}
	status := cannotRun
	switch {
	case errors.Is(err, exec.ErrNotFound), errors.Is(err, os.ErrNotExist):
		status, hint = notFound, "the command starts in the package's root: give one of its files as ./PATH, and one of your own by its full path"
	case errors.Is(err, syscall.EACCES) && path != "":
		hint = "if the file is below the requirement, as csarfs verify will say, add --allow " + text.ShellWord(filepath.Clean(path))
	case errors.Is(err, syscall.EIO):
		hint = "the file failed its check; csarfs verify says how"
	}
	if lookup, ok := errors.AsType[*exec.Error](err); ok {
		err = fault.Cause(lookup.Err)
	}
	report(fault.Usage.Errorf(hint, "%s: %w", command[0], err))
	return status
}
