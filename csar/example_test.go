package csar_test

import (
	"fmt"
	"io/fs"
	"log"

	"github.com/csarfs/csarfs/csar"
	"github.com/csarfs/csarfs/integrity"
)

// A package is an fs.FS whose every read is verified. No FUSE is involved.
func ExampleOpen() {
	policy := integrity.Policy{Trust: []string{"../testdata/demo/root.pem"}}
	pkg, err := csar.Open("../testdata/demo/demo.csar", csar.Options{Policy: policy})
	if err == nil {
		err = pkg.Admitted()
	}
	if err != nil {
		log.Fatal(err)
	}
	defer pkg.Close()

	// For a file that was changed, the error would wrap integrity.ErrFailed.
	changes, err := fs.ReadFile(pkg, "Files/ChangeLog.txt")
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("%s, signed by %s\n%s", pkg.Info().Name, pkg.Signatures()[0].Signer.CommonName, changes)
	// Output:
	// Edge Firewall, signed by csarfs demo signer
	// 1.4.2  Drop fragments that overlap.
	// 1.4.1  First public release.
}
