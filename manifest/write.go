package manifest

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Marshal returns the manifest as UTF-8 text that Parse reads back the same. It
// ends with a line end, so a signature can follow.
func (m *Manifest) Marshal() ([]byte, error) {
	var w writer
	w.WriteString(metadataKey + ":\n")
	w.fields("", m.Metadata...)
	w.entries("Source", m.Entries)
	if len(m.Sets) > 0 {
		w.WriteString("\n" + setsKey + ":\n")
	}
	for _, set := range m.Sets {
		w.fields("  ", Field{Name: set.ID})
		w.fields("    ", set.Fields...)
		for _, source := range set.Sources {
			w.fields("    ", Field{Name: "Source", Value: source.Value})
		}
	}
	return w.Bytes(), w.err
}

// Marshal returns TOSCA.meta as UTF-8 text that ParseMeta reads back the same.
func (m *Meta) Marshal() ([]byte, error) {
	var w writer
	w.fields("", m.Header...)
	w.entries("Name", m.Entries)
	return w.Bytes(), w.err
}

type writer struct {
	bytes.Buffer
	err error
}

func (w *writer) entries(key string, all []Entry) {
	for _, e := range all {
		w.WriteByte('\n')
		w.fields("", e.block(key, e.Fields)...)
	}
}

// block returns an entry's name under key, its digests, and then the rest.
func (e Entry) block(key string, rest Fields) Fields {
	all := Fields{{Name: key, Value: e.Source.Value}}
	for _, d := range e.Digests {
		all = append(all, Field{Name: "Algorithm", Value: d.Algorithm}, Field{Name: "Hash", Value: d.Hash})
	}
	return append(all, rest...)
}

func (w *writer) fields(indent string, all ...Field) {
	for _, f := range all {
		if pair := f.Name + f.Value; strings.ContainsAny(pair, "\r\n") || !utf8.ValidString(pair) || strings.Contains(pair, "-----BEGIN ") {
			w.err = fmt.Errorf("%q cannot be written in a manifest, as one line of UTF-8 text", f.Value)
		}
		switch {
		case f.Value == "":
			fmt.Fprintf(w, "%s%s:\n", indent, f.Name)
		case unquote(strings.TrimSpace(f.Value)) != f.Value:
			fmt.Fprintf(w, "%s%s: \"%s\"\n", indent, f.Name, f.Value)
		default:
			fmt.Fprintf(w, "%s%s: %s\n", indent, f.Name, f.Value)
		}
	}
}
