//go:build linux

package main

import (
	"os"
	"os/exec"
	"syscall"
)

// signRows compare sign with the least that its user would otherwise do: check the package, and copy it.
func signRows() []row {
	signing := func(pkg func() string) contender {
		return contender{name: "csarfs", run: func() result {
			command := exec.Command(*binary, "sign", "--trust", certificate(), warm(pkg()), "-o", "signed.zip", "--key", "key.pem", "--cert", certificate())
			defer os.Remove("signed.zip")
			took := timed(func() { check(command.Run()) })
			return result{time: took, peak: command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss << 10}
		}}
	}
	signed := func(work string, level int) row {
		pkg := func() string { return imagePackage(level, gib) }
		return row{work: work, contenders: []contender{
			signing(pkg), unpacking("verify, then cp", pkg, *binary+` verify -q --trust ../`+certificate()+` "$P"; cp --reflink=never "$P" copy`),
		}}
	}
	return []row{signed("sign a package with a 1 GiB stored image", stored), signed("sign a package with a 1 GiB deflated image", deflated)}
}
