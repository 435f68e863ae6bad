//go:build linux

package tests

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestManyReaders(t *testing.T) {
	const readers = 64
	v, files := newVendor(t), kit.Files{}
	var pairs []string
	for i := range 12 {
		name := fmt.Sprint("Files/", i)
		files[name] = kit.Prose(3000<<i + i)
		pairs = append(pairs, name, files[name])
	}
	archive, names := v.seal(pairs...).Zip(), files.Names()
	var stacks bytes.Buffer
	m := mountPoint(t)
	server := m.foreground(&stacks, kit.Write(t, "p.csar", archive), v.trust)
	descriptors := func() string { return execute(t, "ls", fmt.Sprintf("/proc/%d/fd", server.Process.Pid)).stdout }
	atFirst := descriptors()
	together := func(work func(random *rand.Rand) error) {
		var all sync.WaitGroup
		for seed := range uint64(readers) {
			all.Go(func() {
				if err := work(rand.New(rand.NewPCG(seed, 0))); err != nil {
					t.Error(err)
				}
			})
		}
		all.Wait()
	}
	openAll := func() (read int64) {
		before := m.bytesRead()
		together(func(random *rand.Rand) (err error) {
			for _, i := range random.Perm(len(names)) {
				err = errors.Join(err, openOnce(m.path(names[i])))
			}
			return err
		})
		return m.bytesRead() - before
	}

	// The slack is for the requests.
	if read := openAll(); read < int64(len(archive))*9/10 || read > int64(len(archive))*13/10 {
		t.Errorf("the first opens read %d bytes, for an archive of %d", read, len(archive))
	}
	deadline := time.Now().Add(time.Duration(kit.Rounds(1, 60)) * time.Second)
	together(func(random *rand.Rand) (err error) {
		for err == nil && time.Now().Before(deadline) {
			name := names[random.IntN(len(names))]
			err = disturb(random, m.path(name), files[name])
		}
		return err
	})
	if read := openAll(); read > int64(len(archive))/4 {
		t.Errorf("later opens read %d bytes", read)
	}
	m.serves(kit.Files{".verify/refusals": "", ".verify/status": "trusted\n"})
	kit.Equal(t, "descriptors", descriptors(), atFirst)

	// SIGQUIT prints every goroutine. Only those that wait for the kernel may be left.
	kit.Check(t, server.Process.Signal(syscall.SIGQUIT))
	kit.Fails(t, server.Wait())
	kit.Contains(t, stacks.String(), "fsnode.serve")
	for stack := range strings.SplitSeq(stacks.String(), "\n\n") {
		if strings.Contains(stack, "csarfs/csarfs/") && !strings.Contains(stack, "created by github.com/csarfs/csarfs/fsnode.serve") {
			t.Errorf("a goroutine is left:\n%s", stack)
		}
	}
}

// The kernel cancels a request for any signal, even one that asks nothing of the caller.
func TestAPreemptedOpenSeesNoError(t *testing.T) {
	kit.Long(t)
	v := newVendor(t)
	pkg, _ := v.packZeros(256 << 20)
	m := mounted(t, pkg, v.trust)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread := syscall.Gettid()
	signal := time.AfterFunc(20*time.Millisecond, func() { _ = syscall.Tgkill(os.Getpid(), thread, syscall.SIGURG) })
	kit.Check(t, openOnce(m.path("image")))
	kit.Equal(t, "the signal came too late", signal.Stop(), false)
}

// openOnce, unlike os.Open, does not try again after EINTR.
func openOnce(path string) error {
	fd, err := syscall.Open(path, syscall.O_RDONLY|syscall.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return syscall.Close(fd)
}

// disturb does one thing at random to a file.
func disturb(random *rand.Rand, path, content string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	readAt := (*os.File).ReadAt
	switch choice := random.IntN(40); {
	case choice == 0:
		reader := exec.Command("cat", path)
		if err := reader.Start(); err != nil {
			return err
		}
		time.Sleep(time.Duration(random.IntN(5000)) * time.Microsecond)
		_, _ = reader.Process.Kill(), reader.Wait() // it may have ended first
		return nil
	case choice < 8:
		return dropPages(file)
	case choice < 20:
		readAt = readMapped
	}
	offset := random.IntN(len(content))
	got := make([]byte, 1+random.IntN(min(len(content)-offset, 300_000)))
	if _, err := readAt(file, got, int64(offset)); err != nil || string(got) != content[offset:][:len(got)] {
		return fmt.Errorf("%s: wrong bytes at %d, or an error: %w", path, offset, err)
	}
	return nil
}
