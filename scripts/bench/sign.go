//go:build linux

package main

import (
	"os"
)

// signRows compare sign with the least that its user would otherwise do: check the package, and copy it.
func (b build) signRows() []row {
	signing := func(pkg func() string) contender {
		return contender{name: "csarfs", run: func() result {
			defer os.Remove("signed.zip")
			return b.running("sign", "--trust", certificate(), warm(pkg()), "-o", "signed.zip", "--key", "key.pem", "--cert", certificate())
		}}
	}
	signed := func(work string, level int) row {
		pkg := func() string { return imagePackage(level, gib) }
		return row{work: work, contenders: []contender{
			signing(pkg), unpacking("verify, then cp", pkg, string(b)+` verify -q --trust ../`+certificate()+` "$P"; cp --reflink=never "$P" copy`),
		}}
	}
	return []row{signed("sign a package with a 1 GiB stored image", stored), signed("sign a package with a 1 GiB deflated image", deflated)}
}
