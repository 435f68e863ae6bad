package integrity

import (
	"cmp"
	"strings"
	"time"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/tree"
)

// Info says what a package is. It comes only from files that are served, and its
// strings may hold any character that they do.
type Info struct {
	Schema   int    `json:"schema"`
	Package  string `json:"package"`
	Kind     string `json:"kind"`
	Name     string `json:"name"`
	Version  string `json:"version"`
	Provider string `json:"provider"`
	Files    int    `json:"files"`
	Size     int64  `json:"size"`
	// Fields is the metadata, by lower-case name.
	Fields map[string]string `json:"fields"`
	// Links maps a role, such as "entry" or "non-mano/SET/NAME", to a path in the package.
	Links map[string]string `json:"links"`

	// ModTime is that of the archive.
	ModTime time.Time `json:"-"`
	// Documents are the format's own reports, by name. Each is made when it is called.
	Documents map[string]func() []byte `json:"-"`
}

// Info returns the package's metadata. It checks only the files that this comes from.
func (p *Package) Info() Info {
	c := p.contents
	info := Info{
		Schema: schema, Package: c.Package, Kind: c.Kind, ModTime: c.ModTime,
		Fields: map[string]string{}, Links: map[string]string{}, Documents: map[string]func() []byte{},
	}
	for _, f := range p.files {
		if f.claim.Source != nil {
			info.Files++
			info.Size += f.Size()
		}
	}
	served := func(from *claim.File) bool {
		f := p.byClaim[from]
		return f != nil && f.served(f.check(nil))
	}
	titles := map[claim.Meaning]*string{claim.Name: &info.Name, claim.Version: &info.Version, claim.Provider: &info.Provider}
	for _, field := range c.Fields {
		name := strings.ToLower(field.Name)
		if _, taken := info.Fields[name]; taken || !served(field.From) {
			continue
		}
		info.Fields[name] = field.Value
		if title := titles[field.Means]; title != nil {
			*title = cmp.Or(*title, field.Value)
		}
	}
	for _, link := range c.Links {
		target := link.Target
		if !link.InMeta {
			target = clearOfReports(target)
		}
		if tree.CanHold(link.Name) && p.root.Find(target) != nil && (link.From == nil || served(link.From)) {
			info.Links[link.Name] = cmp.Or(info.Links[link.Name], target)
		}
	}
	for _, document := range c.Documents {
		info.Documents[document.Name] = document.Render
	}
	return info
}
