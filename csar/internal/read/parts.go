package read

import "github.com/csarfs/csarfs/csar/internal/model"

// WrapperParts returns the files that Open takes for a wrapper's package and for its
// signatures. It judges nothing, and inner is "" if the files are no wrapper.
func WrapperParts(files *model.Listing) (inner string, signatures []string) {
	w, _ := findWrapper(files)
	return w.inner, w.signatures
}
