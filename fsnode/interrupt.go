package fsnode

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// await runs work, which may be long and shared, and reports whether it ended
// before the caller gave up. The work goes on either way.
//
// The kernel cancels a request for any signal at all, even the SIGURG with which
// Go preempts, and then says no more. So from then on the caller is watched.
func (r request) await(work func()) bool {
	done := make(chan struct{})
	go func() {
		work()
		close(done)
	}()
	select {
	case <-done:
		return true
	case <-r.cancel:
	}
	for !wantsOut(r.caller.Pid) {
		select {
		case <-done:
			return true
		case <-time.After(20 * time.Millisecond):
		}
	}
	return false
}

// A signal that kills shows as a pending SIGKILL. The others are those that
// programs catch in order to stop.
const stopSignals = 1<<(syscall.SIGKILL-1) | 1<<(syscall.SIGINT-1) | 1<<(syscall.SIGTERM-1) |
	1<<(syscall.SIGHUP-1) | 1<<(syscall.SIGQUIT-1) | 1<<(syscall.SIGALRM-1)

// wantsOut reports whether a thread has a signal pending that asks it to stop.
// If that cannot be seen, it says yes: EINTR is better than a process that cannot be killed.
func wantsOut(thread uint32) bool {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread))
	if err != nil {
		return true
	}
	masks := map[string]uint64{}
	for line := range strings.Lines(string(status)) {
		name, value, _ := strings.Cut(line, ":")
		masks[name], _ = strconv.ParseUint(strings.TrimSpace(value), 16, 64) // other lines are not looked at
	}
	return (masks["SigPnd"]|masks["ShdPnd"])&^masks["SigBlk"]&stopSignals != 0
}
