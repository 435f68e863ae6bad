package csar

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/text"
	"github.com/csarfs/csarfs/manifest"
)

// A listing is an archive's files by the paths at which they are shown, and the
// way from a name that somebody wrote to one of them.
type listing struct {
	present    []*claim.File
	absent     []*claim.File // named, but missing or external
	ownFolders []string      // those with an entry in the archive
	top        string        // the one folder around everything, which is stripped

	byPath   map[string]*claim.File
	byAbsent map[string]*claim.File
	litter   map[string]*claim.File   // Finder's, and left out unless something names it
	composed map[string][]*claim.File // those whose paths are not in NFC, by the paths that are
	folded   map[string]*claim.File
	folders  map[string]bool
	unclear  error // a name that fits two files
}

func isLitter(name string) bool {
	return strings.HasPrefix(name, "__MACOSX/") && strings.HasPrefix(path.Base(name), "._")
}

func newListing(a *archive.Archive, coveredBy []*claim.Signature) *listing {
	l := &listing{
		top: topFolder(a), byPath: make(map[string]*claim.File, len(a.Members)),
		byAbsent: map[string]*claim.File{}, litter: map[string]*claim.File{},
	}
	files := make([]claim.File, len(a.Members))
	for i, m := range a.Members {
		name, inside := strings.CutPrefix(m.Name, l.top)
		files[i] = claim.File{Path: name, Source: m.Source, ModTime: m.ModTime, Executable: m.Executable, CoveredBy: coveredBy}
		if m.Unsupported != nil {
			files[i].Problem = m.Unsupported.Error()
		}
		if inside && !isLitter(m.Name) {
			l.adopt(&files[i])
		} else {
			l.litter[m.Name] = &files[i]
		}
	}
	for _, folder := range a.Folders {
		if name, inside := strings.CutPrefix(folder, l.top); inside && !strings.HasPrefix(folder+"/", "__MACOSX/") {
			l.ownFolders = append(l.ownFolders, name)
		}
	}
	return l
}

// topFolder returns "NAME/" if everything is in one folder, and else "".
func topFolder(a *archive.Archive) string {
	top := ""
	for _, m := range a.Members {
		if isLitter(m.Name) || m.Name == ".DS_Store" {
			continue
		}
		first, _, nested := strings.Cut(m.Name, "/")
		if !nested || top != "" && first != top || strings.EqualFold(first, path.Dir(metaPath)) {
			return ""
		}
		top = first
	}
	if top == "" {
		return ""
	}
	return top + "/"
}

func (l *listing) adopt(f *claim.File) {
	l.present = append(l.present, f)
	l.byPath[f.Path] = f
}

func (l *listing) all() []*claim.File { return slices.Concat(l.present, l.absent) }

func (l *listing) litterNote() []string {
	if len(l.litter) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("left out: %s of macOS Finder data", text.Count(len(l.litter), "file"))}
}

// where returns the files for which keep holds.
func (l *listing) where(keep func(path string) bool) []*claim.File {
	var found []*claim.File
	for _, f := range l.present {
		if keep(f.Path) {
			found = append(found, f)
		}
	}
	return found
}

// only returns the file with this path or else, if it is the only one, with this path in another case.
func (l *listing) only(name string) *claim.File {
	if f := l.byPath[name]; f != nil {
		return f
	}
	return theOne(l.where(func(other string) bool { return strings.EqualFold(other, name) }))
}

func theOne(files []*claim.File) *claim.File {
	if len(files) != 1 {
		return nil
	}
	return files[0]
}

// tidy turns a path as people write it into one from the package's root.
func tidy(written string) string {
	return path.Clean(strings.TrimLeft(strings.ReplaceAll(written, `\`, "/"), "/"))
}

// find returns the file that a field names, or nil. An exact name always wins.
// Case is never ignored: a file renamed so would pass under the other's digest.
func (l *listing) find(field manifest.Field) *claim.File {
	if field.Value == "" {
		return nil
	}
	readings := field.Readings()
	var fits []*claim.File
	for i, reading := range readings {
		f := l.exactly(tidy(reading))
		if f != nil && i == 0 {
			return f
		}
		if f != nil && !slices.Contains(fits, f) {
			fits = append(fits, f)
		}
	}
	for i := 0; i < len(readings) && len(fits) == 0; i++ {
		fits = l.composedAs(norm.NFC.String(tidy(readings[i])))
	}
	if len(fits) > 1 && l.unclear == nil {
		l.unclear = fault.Unreadable.Errorf("write the name exactly as the archive has it",
			"the name %q is ambiguous: it fits both %+q and %+q", field.Value, fits[0].Path, fits[1].Path)
	}
	return theOne(fits)
}

func (l *listing) exactly(name string) *claim.File {
	if f := l.litter[name]; f != nil && l.top == "" {
		delete(l.litter, name)
		l.adopt(f)
	}
	return l.byPath[name]
}

// composedAs returns up to three files whose paths are name once their accents are composed.
func (l *listing) composedAs(name string) []*claim.File {
	if l.composed == nil {
		l.composed = map[string][]*claim.File{}
		for _, f := range l.present {
			if key := norm.NFC.String(f.Path); key != f.Path && len(l.composed[key]) < 2 {
				l.composed[key] = append(l.composed[key], f)
			}
		}
	}
	if f := l.byPath[name]; f != nil {
		return append([]*claim.File{f}, l.composed[name]...)
	}
	return l.composed[name]
}

// inAnotherCase returns a file whose path is name but for case, or nil.
func (l *listing) inAnotherCase(name string) *claim.File {
	fold := func(s string) string { return strings.ToLower(norm.NFC.String(s)) }
	if l.folded == nil {
		l.folded = map[string]*claim.File{}
		for _, f := range l.present {
			l.folded[fold(f.Path)] = f
		}
	}
	return l.folded[fold(name)]
}

// isFolder reports whether the package has this folder.
func (l *listing) isFolder(name string) bool {
	if l.folders == nil {
		l.folders = map[string]bool{".": true}
		add := func(folder string) {
			for ; !l.folders[folder]; folder = path.Dir(folder) {
				l.folders[folder] = true
			}
		}
		for _, f := range l.present {
			add(path.Dir(f.Path))
		}
		for _, folder := range l.ownFolders {
			add(folder)
		}
	}
	return l.folders[name]
}

// place returns the path of the file or folder that a field names, or "".
func (l *listing) place(field manifest.Field) string {
	if f := l.find(field); f != nil {
		return f.Path
	}
	for _, reading := range field.Readings() {
		if name := tidy(reading); name != "." && l.isFolder(name) {
			return name
		}
	}
	return ""
}

func isURI(source string) bool {
	scheme, _, found := strings.Cut(source, "://")
	return found && scheme != "" && strings.Trim(strings.ToLower(scheme), "abcdefghijklmnopqrstuvwxyz0123456789+-.") == ""
}

// named returns the file that a field names, making one up if it is missing or external.
func (l *listing) named(field manifest.Field) *claim.File {
	name, uri := field.Value, field.Value
	if !isURI(name) {
		if f := l.find(field); f != nil {
			return f
		}
		name, uri = tidy(name), ""
	}
	f := l.byAbsent[name]
	if f == nil {
		f = &claim.File{Path: name, URI: uri}
		if uri != "" {
			f.Problem = "it is not in the archive, and was not obtained"
		} else if similar := l.inAnotherCase(name); similar != nil {
			f.Problem = fmt.Sprintf("it is listed, but the archive has only %s, in another case", similar.Path)
		}
		l.byAbsent[name], l.absent = f, append(l.absent, f)
	}
	return f
}
