// Package fsnode shows an integrity.Package as a read-only directory through
// FUSE. It knows no package format, and decides nothing about trust.
package fsnode

import (
	"errors"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/text"
)

// Options say how to show a package. A mount is always ro, nosuid and nodev.
type Options struct {
	// Source is what mount tables give as the device.
	Source string
	// Quarantine shows refused files' raw bytes below .verify/quarantine, to the mounting user.
	Quarantine bool
	// HideReports leaves .verify and .meta out of the listing. They still open by name.
	HideReports bool
	// AllowOther lets other users in, though never to decrypted files or the quarantine.
	AllowOther bool
	// NoExec forbids running the package's files.
	NoExec bool
	// FileMode, if not 0, replaces the permissions of the package's files.
	FileMode fs.FileMode
	// UID and GID, if set, own the files in place of the mounting user.
	UID, GID *uint32
	// Log, if set, gets a line for each refusal.
	Log func(line string)
}

// A Server serves one mount.
type Server struct {
	fs     *fileSystem
	dir    string
	device device
	done   chan struct{}
}

const (
	fsName = "csarfs"
	// go-fuse answers for this name itself, with an empty file.
	reservedName = ".go-fuse-epoll-hack"
)

// Mount shows a package at an empty directory, and returns once that is readable.
func Mount(pkg *integrity.Package, dir string, options Options) (*Server, error) {
	if err := pkg.Admitted(); err != nil {
		return nil, err
	}
	if _, err := pkg.Stat(reservedName); err == nil {
		return nil, fault.Unreadable.Errorf("ask the package's maker to rename it", "a member named %s cannot be mounted", reservedName)
	}
	dir, err := mountPoint(dir)
	if err != nil {
		return nil, err
	}
	s := &Server{fs: newFileSystem(pkg, options), dir: dir, done: make(chan struct{})}
	server, err := fuse.NewServer(s.fs, dir, fuseOptions(options))
	if err != nil {
		return nil, explainFailure(dir, options, err)
	}
	keepDeviceFromChildren()
	go func() {
		server.Serve()
		close(s.done)
	}()
	if err = server.WaitMount(); err == nil {
		s.device, err = mountedAt(dir)
	}
	if err != nil {
		return nil, errors.Join(explainFailure(dir, options, err), detach(dir, true))
	}
	return s, nil
}

func fuseOptions(options Options) *fuse.MountOptions {
	o := &fuse.MountOptions{
		Name: fsName, FsName: options.Source, AllowOther: options.AllowOther,
		Options:     []string{"ro", "nosuid", "nodev", "default_permissions"},
		DirectMount: true, DirectMountStrict: os.Geteuid() == 0,
		MaxBackground: 32, ExplicitDataCacheControl: true, EnableSymlinkCaching: true,
		// Both would let bytes reach the kernel without passing the check.
		DisableSplice: true, DisabledCapabilities: fuse.CAP_PASSTHROUGH,
		Logger: log.New(io.Discard, "", 0),
	}
	if options.NoExec {
		o.Options = append(o.Options, "noexec")
	}
	return o
}

// mountPoint returns dir as mount tables will name it, if it can be mounted on.
func mountPoint(dir string) (string, error) {
	resolved, err := resolve(dir)
	if err == nil {
		_, err = mountedAt(resolved)
	}
	if err == nil {
		return "", fault.Unmountable.Errorf("run csarfs unmount "+text.ShellWord(dir)+" first", "%s: a package is already mounted there", dir)
	}
	var names []string
	folder, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err == nil {
		defer folder.Close()
		names, err = folder.Readdirnames(1)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", fault.Unmountable.Errorf("make it first: mkdir -p "+text.ShellWord(dir), "%s: the mount point does not exist", dir)
	case len(names) > 0:
		return "", fault.Unmountable.Errorf("mount on an empty directory", "%s: the mount point is not empty", dir)
	case !errors.Is(err, io.EOF):
		return "", fault.Unmountable.Errorf("mount on an empty directory that you can read", "%s: %w", dir, fault.Cause(err))
	}
	return resolved, nil
}

// CheckMountPoint returns the error that Mount would for this directory, without opening a package first.
func CheckMountPoint(dir string) error {
	_, err := mountPoint(dir)
	return err
}

func explainFailure(dir string, options Options, cause error) error {
	const devicePath = "/dev/fuse"
	hint := "in a container, add --device /dev/fuse --cap-add SYS_ADMIN; csarfs verify needs no mount"
	device, deviceErr := os.OpenFile(devicePath, os.O_RDWR, 0)
	device.Close()
	switch _, helperErr := fusermount(); {
	case errors.Is(deviceErr, fs.ErrPermission):
		hint, cause = "let this user read and write "+devicePath+", or mount as root; csarfs verify needs no mount", deviceErr
	case deviceErr != nil:
		hint, cause = "install FUSE (apt install fuse3, then modprobe fuse); "+hint, deviceErr
	case os.Geteuid() == 0:
	case helperErr != nil:
		hint, cause = "install it: apt install fuse3, or dnf install fuse3", errors.New("fusermount3 is not installed")
	case options.AllowOther:
		hint = "--allow-other needs the line user_allow_other in /etc/fuse.conf"
	default:
		hint = "mount on a directory that you own and can write"
	}
	return fault.Unmountable.Errorf(hint, "%s: cannot mount: %s", dir, strings.TrimSpace(cause.Error()))
}

func fusermount() (path string, err error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount"} {
		if path, err = exec.LookPath(name); err == nil {
			break
		}
	}
	return path, err
}

// keepDeviceFromChildren makes up for go-fuse, which opens the device without
// O_CLOEXEC. A child that inherited it could answer for the mount, and would keep it alive.
func keepDeviceFromChildren() {
	const descriptors = "/proc/self/fd"
	entries, _ := os.ReadDir(descriptors) // only Linux mounts directly, and it has this
	for _, entry := range entries {
		target, _ := os.Readlink(filepath.Join(descriptors, entry.Name()))
		if fd, err := strconv.Atoi(entry.Name()); err == nil && target == "/dev/fuse" {
			syscall.CloseOnExec(fd)
		}
	}
}

// Done is closed when the mount is gone, whoever unmounted it.
func (s *Server) Done() <-chan struct{} { return s.done }

// Refusals returns how many opens and reads have been refused.
func (s *Server) Refusals() int { return s.fs.refusals.count() }

// Unmount takes the mount out of the tree, busy or not. Files that are open in
// it can be read until the package is closed or the process ends.
func (s *Server) Unmount() error {
	if now, err := mountedAt(s.dir); err != nil || now != s.device {
		return nil //nolint:nilerr // ours is gone already, and another's must be left alone
	}
	return detach(s.dir, true)
}
