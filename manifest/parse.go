package manifest

import (
	"bytes"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/limit"
)

// A Manifest is the text of a .mf file, without its signature.
type Manifest struct {
	Metadata Fields // also a snapshot's Vnfsr and Vnfd tags
	Entries  []Entry
	Sets     []Set
	Unread   []int // the lines that are not "Name: value"

	// Setless is what stands under non_mano_artifact_sets and in no set: a value on
	// that line itself, and what is indented below it before the first identifier.
	Setless Fields
}

// A Set is a non-MANO artifact set.
type Set struct {
	ID      string
	Line    int
	Sources Fields
	Fields  Fields // all else, such as an ASD's vendor_name
}

const (
	metadataKey = "metadata"
	setsKey     = "non_mano_artifact_sets"
)

type parser struct {
	Manifest
	entries    entries
	inMetadata bool
	sets       *line // the header, while in that section
	setIndent  int
	member     *line // a set's Source that only the set's own keys have followed
}

// Parse reads the text that Split returns. It fails only past a limit.
func Parse(data []byte) (*Manifest, error) {
	p := parser{inMetadata: true}
	all, err := lines(data)
	if err != nil {
		return nil, err
	}
	// Room for the usual entries, of 100 bytes or more, spares much copying.
	p.entries.all = slices.Grow(p.entries.all, min(bytes.Count(data, []byte("\nSource:")), len(data)/100, int(limit.Members.Max)))
	for l := range all {
		p.read(l)
		if err := limit.Members.Check(int64(len(p.entries.all))); err != nil {
			return nil, err
		}
	}
	p.Entries = p.entries.finish()
	return &p.Manifest, nil
}

func (p *parser) read(l line) {
	member := p.member
	p.member = nil
	if p.isSetless(l) {
		p.Setless = append(p.Setless, l.Field)
	}
	switch {
	case l.Name == "":
		p.Unread = append(p.Unread, l.Line)
	case l.Is("Source") && p.isSetMember(l):
		set := &p.Sets[len(p.Sets)-1]
		set.Sources = append(set.Sources, l.Field)
		held := l
		p.member = &held
	case l.Is("Source"), l.Name == "Name" && l.indent == 0:
		p.inMetadata, p.sets = false, nil
		p.entries.start(l)
	case isDigest(l.Field), l.IsOfSignature():
		if member != nil { // a Source that has a digest is an entry, wherever it stands
			p.entries.start(*member)
		}
		p.entries.add(l)
	case l.Is(metadataKey) && l.isHeading():
		p.inMetadata, p.sets = true, nil
	case l.Is(setsKey):
		held := l
		p.inMetadata, p.sets, p.setIndent = false, &held, -1
	case p.sets != nil && l.isHeading():
		p.Sets, p.setIndent = append(p.Sets, Set{ID: l.Name, Line: l.Line}), l.indent
	case p.isSetMember(l) && !l.Is("Vnfsr") && !l.Is("Vnfd"):
		set := &p.Sets[len(p.Sets)-1]
		set.Fields, p.member = append(set.Fields, l.Field), member
	case p.inMetadata, p.sets != nil, l.Is("Vnfsr"), l.Is("Vnfd"), l.afterBlank && strings.Contains(l.Name, "_"):
		p.inMetadata = p.inMetadata || strings.Contains(l.Name, "_")
		p.Metadata = append(p.Metadata, l.Field)
	default:
		p.entries.add(l)
	}
}

func (p *parser) isSetless(l line) bool {
	if l.isHeading() {
		return false
	}
	return l.Is(setsKey) || p.sets != nil && p.setIndent < 0 && l.indent > p.sets.indent
}

// isSetMember tells a set's line from one after the section: by its
// indentation or, in a section that has none, by a blank line before it.
func (p *parser) isSetMember(l line) bool {
	switch {
	case p.sets == nil || p.setIndent < 0:
		return false
	case l.indent > p.sets.indent:
		return true
	}
	return p.setIndent <= p.sets.indent && (!l.afterBlank || len(p.Sets[len(p.Sets)-1].Sources) == 0)
}
