package csar

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/yamlnode"
	"github.com/csarfs/csarfs/manifest"
)

// A descriptor is what csarfs needs from one TOSCA definitions file.
type descriptor struct {
	file     *claim.File
	broken   error // why it could not be parsed
	keys     manifest.Fields
	metadata manifest.Fields
	imports  manifest.Fields // those that should be in the package
	images   []image
	// identity holds the properties of the node that is the VNF, PNF or NS itself.
	identity map[kind]manifest.Fields
}

// readDescriptors reads the entry file, the Other-Definitions, and all that they import.
func (r *reading) readDescriptors() error {
	queue := []*claim.File{r.entry}
	for _, field := range r.otherDefinitions() {
		queue = append(queue, r.find(field))
	}
	seen := map[*claim.File]bool{nil: true}
	for i := 0; i < len(queue); i++ {
		if seen[queue[i]] {
			continue
		}
		seen[queue[i]] = true
		d := &descriptor{file: queue[i]}
		var root yamlnode.Node
		data, err := r.builder.Load(d.file, limit.Descriptor)
		if err == nil {
			if root, _, err = yamlnode.Parse(data); err != nil {
				err = fmt.Errorf("%s: %w", d.file.Path, err)
			}
		}
		if fault.IsDamage(err) {
			d.broken = err
		} else if err != nil {
			return err
		}
		d.read(root)
		for _, imported := range d.imports {
			queue = append(queue, r.findFrom(d, imported))
		}
		r.descriptors = append(r.descriptors, d)
	}
	if i := slices.IndexFunc(r.descriptors, func(d *descriptor) bool { return d.broken != nil }); i >= 0 {
		r.notes = append(r.notes, fmt.Sprintf("%v; so any checksums in it were not read", r.descriptors[i].broken))
	}
	return nil
}

// otherDefinitions splits that key's list, which people part by blanks or by commas.
func (r *reading) otherDefinitions() manifest.Fields {
	list := r.meta.Header.Get("Other-Definitions")
	if r.find(list) != nil {
		return manifest.Fields{list}
	}
	var fields manifest.Fields
	for _, name := range listItem.FindAllString(list.Readings()[0], -1) {
		fields = append(fields, manifest.Field{Name: list.Name, Value: strings.Trim(name, `"`), Line: list.Line})
	}
	return fields
}

var listItem = regexp.MustCompile(`"[^"]+"|[^\s,"]+`)

// findFrom looks for a path beside the descriptor that gives it, and then at the root.
func (r *reading) findFrom(d *descriptor, field manifest.Field) *claim.File {
	if f := r.find(manifest.Field{Value: d.beside(field)}); f != nil {
		return f
	}
	return r.find(field)
}

func (d *descriptor) beside(field manifest.Field) string {
	if strings.HasPrefix(field.Value, "/") {
		return field.Value
	}
	return path.Join(path.Dir(d.file.Path), tidy(field.Value))
}

func fieldOf(name string, value yamlnode.Node) manifest.Field {
	return manifest.Field{Name: name, Value: value.Text(), Line: value.Line()}
}

func fieldsOf(mapping yamlnode.Node, below ...string) manifest.Fields {
	var fields manifest.Fields
	for name, value := range mapping.Pairs() {
		fields = append(fields, fieldOf(name, value.Get(below...)))
	}
	return fields
}

func (d *descriptor) read(root yamlnode.Node) {
	d.keys, d.metadata = fieldsOf(root), fieldsOf(root.Get("metadata"))
	for item := range root.Get("imports").Items() {
		if !item.Get("file").Exists() {
			for _, named := range item.Pairs() { // "- name: ..." is the older form
				item = named
			}
		}
		if file := localFile(item); file.Value != "" {
			d.imports = append(d.imports, file)
		}
	}
	d.identity = map[kind]manifest.Fields{}
	nodes, ownType := root.Get("topology_template", "node_templates"), root.Get("topology_template", "substitution_mappings", "node_type").Text()
	for _, node := range nodes.Pairs() { // a service may hold other services, and they may come first
		if ownType != "" && node.Get("type").Text() == ownType {
			d.identify(fieldsOf(node.Get("properties")))
		}
	}
	for _, node := range nodes.Pairs() {
		d.identify(fieldsOf(node.Get("properties")))
		d.readImages(node)
	}
	for _, nodeType := range root.Get("node_types").Pairs() {
		d.identify(fieldsOf(nodeType.Get("properties"), "default"))
	}
}

// localFile reads the short or long form of an import or artifact. It has no Value if the file is elsewhere.
func localFile(item yamlnode.Node) manifest.Field {
	if file := item.Get("file"); file.Exists() && !item.Get("repository").Exists() {
		item = file
	}
	if isURI(item.Text()) {
		return manifest.Field{}
	}
	return fieldOf("file", item)
}

// identify goes by properties, since every vendor derives a node type of its own.
func (d *descriptor) identify(properties manifest.Fields) {
	if properties.Get("application_name").Value != "" {
		return // an application service descriptor, which borrows a PNF's properties
	}
	for k, telltale := range map[kind]string{nsd: "designer", vnf: "product_name", pnf: "function_description"} {
		if d.identity[k] == nil && properties.Get(telltale).Value != "" {
			d.identity[k] = properties
		}
	}
}

// identity returns the properties of the package's own node, and the file they are in.
func (r *reading) identity(k kind) (manifest.Fields, *claim.File) {
	for _, d := range r.descriptors {
		if properties := d.identity[k]; properties != nil {
			return properties, d.file
		}
	}
	return nil, nil
}

// entryDescriptor returns an empty one if there is no entry file.
func (r *reading) entryDescriptor() *descriptor {
	if r.entry == nil {
		return &descriptor{}
	}
	return r.descriptors[0]
}
