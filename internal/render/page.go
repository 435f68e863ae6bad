// Package render words reports for people. The terminal and the mounted report
// files both use it. All text from a package is escaped here.
package render

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/fatih/color"
	"github.com/mitchellh/go-wordwrap"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/text"
)

// A Style fits output to where it goes. The zero Style is plain and complete.
type Style struct {
	Color bool
	Width int // wrap at this column; 0 never wraps
	Most  int // files named for each kind of problem; 0 names all
}

func (s Style) paint(attribute color.Attribute, words string) string {
	if !s.Color {
		return words
	}
	c := color.New(attribute, color.Bold)
	c.EnableColor()
	return c.Sprint(words)
}

func (s Style) paintState(state integrity.State, words string) string {
	switch state {
	case integrity.Trusted:
		return s.paint(color.FgGreen, words)
	case integrity.Failed, integrity.Missing, integrity.Invalid:
		return s.paint(color.FgRed, words)
	default:
		return s.paint(color.FgYellow, words)
	}
}

type page struct {
	Style
	strings.Builder
}

// line writes a label of our own, and then text that may be a package's, wrapped under itself.
func (p *page) line(label, format string, args ...any) {
	body := text.Escape(fmt.Sprintf(format, args...))
	if room := p.Width - len(label); room > 20 {
		// A flag stays on one line with its value, so that the two can be copied.
		const glue = "\x00"
		body = wordwrap.WrapString(flagAndValue.ReplaceAllStringFunc(body, func(s string) string { return strings.ReplaceAll(s, " ", glue) }), uint(room))
		body = strings.NewReplacer(glue, " ", "\n", "\n"+strings.Repeat(" ", len(label))).Replace(body)
	}
	p.WriteString(strings.TrimRight(label+body, " ") + "\n")
}

var flagAndValue = regexp.MustCompile(`--[a-z-]+ ('[^']*'(\\''[^']*')*)?`)

func (p *page) field(name, format string, args ...any) {
	p.line(fmt.Sprintf("  %-9s", name+":"), format, args...)
}

func (p *page) hint(hint string) {
	if hint != "" {
		p.line("hint: ", "%s", hint)
	}
}

// Wrap fits lines of plain text to the width, each going on a little further in.
func Wrap(lines string, style Style) string {
	const hang = "    "
	if style.Width <= 2*len(hang) {
		return lines
	}
	var out strings.Builder
	for line := range strings.Lines(lines) {
		wrapped := wordwrap.WrapString(strings.TrimSuffix(line, "\n"), uint(style.Width-len(hang)))
		out.WriteString(strings.ReplaceAll(wrapped, "\n", "\n"+hang) + "\n")
	}
	return out.String()
}

// Error returns an error as one line, and its hint as another.
func Error(err error, style Style) string {
	_, hint := fault.Explain(err)
	p := page{Style: style}
	p.WriteString(Wrap(style.paint(color.FgRed, "csarfs:")+" "+text.Escape(err.Error())+"\n", style))
	p.hint(hint)
	return p.String()
}
