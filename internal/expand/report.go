package expand

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/text"
)

// Report opens every archive, and returns a line for each: "opened", "partly opened"
// or "not opened", its path, and what was not seen or why, with tabs between them.
func (v *View) Report() []byte {
	r := &reporter{seen: map[*packed]bool{}}
	for _, name := range slices.Sorted(maps.Keys(v.files)) {
		p := v.files[name]
		if dir := strings.TrimSuffix(name, "/"+layoutMarker); isLayout(name) {
			r.folder(v.Shown(dir), dir+contentsSuffix, v.folders[dir+contentsSuffix])
		}
		if p.format == "" {
			r.unnamed(v.Shown(name), p)
		} else {
			r.archive(v.Shown(name), p, v.folders[name+contentsSuffix], v.folders[name+imagesSuffix])
		}
	}
	return []byte(r.String())
}

type reporter struct {
	strings.Builder
	seen map[*packed]bool // an archive in a layer shows again in each image that has it
}

func (r *reporter) line(state, name, detail string) {
	fmt.Fprintf(r, "%s\t%s\t%s\n", state, text.Escape(name), cmp.Or(text.Escape(detail), "-"))
}

// unnamed is for a file of the package whose name does not say that it is an archive.
func (r *reporter) unnamed(name string, p *packed) {
	source, err := p.source()
	if err != nil {
		return // .verify/summary has it
	}
	if f, _ := sniff(io.NewSectionReader(source, 0, headSize)); f != "" {
		r.line("not opened", name, fmt.Sprintf("it is in %s format, and its name does not say so", f))
	}
}

func (r *reporter) archive(name string, p *packed, contents, images *Node) {
	if r.seen[p] {
		return
	}
	r.seen[p] = true
	if !p.format.opens() {
		r.line("not opened", name, unsupported(p.format).Error())
	} else if r.folder(name, name+contentsSuffix, contents) && images != nil && (!images.Unlisted() || images.Exists()) {
		r.folder(name+imagesSuffix, name+imagesSuffix, images)
	}
}

// folder reports on an added folder under a name, and on all below its path. It reports whether it opens.
func (r *reporter) folder(name, at string, n *Node) bool {
	if n == nil {
		r.line("not opened", name, "it has the name of another archive's folder")
		return false
	}
	b, err := n.added.make()
	switch {
	case err != nil:
		r.line("not opened", name, err.Error())
		return false
	case len(b.unseen) > 0:
		r.line("partly opened", name, "not shown: "+strings.Join(b.unseen, "; "))
	default:
		r.line("opened", name, "")
	}
	r.below(at, b.root)
	return true
}

func (r *reporter) below(at string, in *Node) {
	for _, n := range in.sorted() {
		switch {
		case n.children != nil:
			r.below(at+"/"+n.Name, n)
		case n.added != nil && n.parent != nil: // an image; an archive's folders come with the archive
			r.folder(at+"/"+n.Name, at+"/"+n.Name, n)
		case n.entry != nil && n.entry.inner != nil:
			r.archive(at+"/"+n.Name, n.entry.inner, in.addedChild(n.Name+contentsSuffix), in.addedChild(n.Name+imagesSuffix))
		}
	}
}

func (n *Node) addedChild(name string) *Node {
	if child := n.children[name]; child != nil && child.added != nil {
		return child
	}
	return nil
}
