package fsnode

import (
	"errors"
	"io/fs"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/text"
)

// Unmount removes a csarfs mount, even one whose process has died. If lazy is
// set, it detaches one that is busy.
func Unmount(dir string, lazy bool) error {
	resolved, err := resolve(dir)
	if err == nil {
		_, err = mountedAt(resolved)
	}
	if err != nil {
		return fault.Unmountable.Errorf("findmnt -t fuse.csarfs lists the mounts", "%s: %w", dir, fault.Cause(err))
	}
	return detach(resolved, lazy)
}

// resolve follows links without asking the mount anything: a dead one fails every call.
func resolve(dir string) (string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	resolved, err := filepath.EvalSymlinks(dir)
	if stuck, ok := errors.AsType[*fs.PathError](err); ok && (errors.Is(err, syscall.ENOTCONN) || errors.Is(err, syscall.EACCES)) {
		return stuck.Path, nil
	}
	return resolved, err
}

// A device tells one mount from the next on the same directory.
type device struct{ major, minor int }

// mountedAt returns the device of the uppermost mount on dir, if that is csarfs.
func mountedAt(dir string) (device, error) {
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return m.Mountpoint != dir, false })
	if err != nil {
		return device{}, err
	}
	if len(mounts) == 0 || !isOurs(mounts[len(mounts)-1]) {
		return device{}, errors.New("no package is mounted there")
	}
	top := mounts[len(mounts)-1]
	return device{top.Major, top.Minor}, nil
}

func detach(dir string, lazy bool) error {
	flags, arguments := 0, []string{"-u", "--", dir}
	if lazy {
		flags, arguments[0] = lazyUnmount, "-uz"
	}
	err := unix.Unmount(dir, flags)
	if helper, absent := fusermount(); errors.Is(err, syscall.EPERM) && absent == nil {
		var output []byte
		if output, err = exec.Command(helper, arguments...).CombinedOutput(); err != nil {
			err = errors.New(strings.TrimSpace(string(output)))
		}
	}
	switch {
	case err == nil:
		return nil
	case strings.Contains(err.Error(), "busy"):
		return fault.Unmountable.Errorf("end what is using it (fuser -vm "+text.ShellWord(dir)+" shows what), or add --lazy", "%s: the mount is busy", dir)
	}
	return fault.Unmountable.Errorf("unmount it as the user who mounted it, or as root", "%s: cannot unmount: %w", dir, err)
}
