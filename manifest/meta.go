package manifest

import (
	"cmp"
	"iter"
	"regexp"
	"strings"

	"github.com/csarfs/csarfs/internal/limit"
)

// Meta is the text of TOSCA.meta.
type Meta struct {
	Header  Fields // block 0, and the package's keys wherever they stand
	Entries []Entry
	Unread  []int // the lines that are not "Name: value"

	Misplaced Fields // the package's keys that stand after block 0
}

// ParseMeta reads TOSCA.meta. It fails only past a limit.
func ParseMeta(data []byte) (*Meta, error) {
	var m Meta
	var blocks entries
	all, err := lines(data)
	if err != nil {
		return nil, err
	}
	pastFirst := false
	for l := range joinContinuations(all) {
		// An empty line ends block 0, and so does the block of a file.
		pastFirst = pastFirst || l.afterBlank && len(m.Header) > 0 || len(blocks.all) > 0
		if pastFirst && headerKey.MatchString(l.Name) {
			m.Misplaced = append(m.Misplaced, l.Field)
		}
		switch {
		case l.Name == "":
			m.Unread = append(m.Unread, l.Line)
		case l.Is("Name"), l.Is("Source"):
			blocks.start(l)
		case isDigest(l.Field), len(blocks.all) > 0 && !headerKey.MatchString(l.Name):
			blocks.add(l)
		default:
			m.Header = append(m.Header, l.Field)
		}
		if err := limit.Members.Check(int64(len(blocks.all))); err != nil {
			return nil, err
		}
	}
	m.Entries = blocks.finish()
	return &m, nil
}

var (
	headerKey = regexp.MustCompile(`(?i)^((ETSI-)?Entry-[a-z-]+|Other-Definitions|TOSCA-Meta[a-z-]+|CSAR-Version|Created-By)$`)
	blockKey  = regexp.MustCompile(`(?i)^(Name|Source|Content-Type)$`)
)

// joinContinuations adds each indented line to the value before it, unless it
// has a key of its own: people indent those too.
func joinContinuations(all iter.Seq[line]) iter.Seq[line] {
	return func(yield func(line) bool) {
		var held line
		var more []string
		release := func() bool {
			if len(more) > 0 {
				held.set(strings.TrimPrefix(cmp.Or(held.written, held.Value)+"\n"+strings.Join(more, "\n"), "\n"))
			}
			return held.Line == 0 || yield(held)
		}
		for l := range all {
			if held.Name != "" && l.indent > held.indent && !l.afterBlank &&
				!isDigest(l.Field) && !headerKey.MatchString(l.Name) && !blockKey.MatchString(l.Name) {
				more = append(more, l.text)
				continue
			}
			if !release() {
				return
			}
			held, more = l, nil
		}
		release()
	}
}
