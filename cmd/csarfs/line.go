package main

import (
	"os"
	"strconv"
	"syscall"
)

// lineVariable gives the descriptor of the serving process's end of the line.
const lineVariable = "_CSARFS_RUN_FD"

// A line joins the two processes of a run. The server sends a byte when it has mounted,
// and gets the command's status back. The kernel closes the end of a process that dies.
type line struct{ *os.File }

// newLine returns both ends. The next child inherits theirs.
func newLine() (ours, theirs *line, err error) {
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	syscall.CloseOnExec(ends[0])
	err = syscall.SetNonblock(ends[0], true) // or Close would wait for a receive
	return &line{os.NewFile(uintptr(ends[0]), "line")}, &line{os.NewFile(uintptr(ends[1]), "line")}, err
}

// inheritedLine returns nil in any process but a run's server.
func inheritedLine() *line {
	fd, err := strconv.Atoi(os.Getenv(lineVariable))
	if err != nil {
		return nil
	}
	syscall.CloseOnExec(fd)
	return &line{os.NewFile(uintptr(fd), "line")}
}

func (l *line) send(b byte) {
	_, _ = l.Write([]byte{b}) // receive tells of a closed line
}

func (l *line) receive() (b byte, ok bool) {
	var buffer [1]byte
	n, _ := l.Read(buffer[:])
	return buffer[0], n == 1
}
