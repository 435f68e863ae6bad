package integrity

import (
	"strings"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/tree"
)

// clearOfReports keeps a package from forging its own report.
func clearOfReports(name string) string {
	if top, _, _ := strings.Cut(name, "/"); top == ".verify" || top == ".meta" {
		return top + "~package" + name[len(top):]
	}
	return name
}

// plant arranges the files that are listed into a tree.
func (p *Package) plant() error {
	p.root = tree.New[*File]()
	for _, f := range p.files {
		if f.claim.Source == nil && f.claim.From == nil {
			continue
		}
		if p.root.Add(f.Path(), f) == nil {
			return fault.Unreadable.Errorf("ask the package's maker to rename one of them", "ambiguous archive: two members would be shown as %q", f.Path())
		}
	}
	for _, folder := range p.contents.Folders {
		p.root.Folder(clearOfReports(folder))
	}
	// A missing file is listed, so that a loop over its folder stumbles on it.
	// One whose name cannot be shown is still in the report.
	var missing []*File
	for _, f := range p.files {
		if f.claim.Source == nil && f.expected() && tree.CanHold(f.Path()) {
			missing = append(missing, f)
		}
	}
	if err := checkFolders(missing); err != nil {
		return err
	}
	for _, f := range missing {
		p.root.Add(f.Path(), f)
	}
	p.root.Sort()
	return nil
}

// checkFolders bounds the folders that mere names can call into being.
func checkFolders(files []*File) error {
	folders := map[string]bool{"": true}
	for _, f := range files {
		for name := tree.Dir(f.Path()); !folders[name]; name = tree.Dir(name) {
			folders[name] = true
		}
		if err := limit.Members.Check(int64(len(folders))); err != nil {
			return err
		}
	}
	return nil
}
