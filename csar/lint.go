package csar

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/text"
	"github.com/csarfs/csarfs/manifest"
)

// A Conformance says how a package departs from the standard that it claims.
type Conformance struct {
	Schema   int       `json:"schema"`
	Package  string    `json:"package"`
	Kind     string    `json:"kind"`
	Standard string    `json:"standard"`
	OK       bool      `json:"ok"` // no finding is an error
	Findings []Finding `json:"findings"`
}

// A Finding is one departure. Its strings may hold any character that the package does.
type Finding struct {
	Level    Level  `json:"level"`
	Rule     string `json:"rule"`
	Standard string `json:"standard"`
	Clause   string `json:"clause"`
	File     string `json:"file"` // empty for the package as a whole
	Line     int    `json:"line"` // 0 for the file as a whole
	Message  string `json:"message"`
	Remedy   string `json:"remedy"`
}

// A Level says how grave a finding is.
type Level string

// The levels.
const (
	LevelError   Level = "error"
	LevelWarning Level = "warning"
)

// Lint judges the form of the package in a file. It does not compare files with
// their digests, and trusts nobody: that is what Open and Verify are for.
func Lint(name string) (Conformance, error) {
	r, err := newReading(name, Options{Policy: integrity.Policy{Require: integrity.RequireNone}})
	if err != nil {
		return Conformance{}, err
	}
	defer r.open.Close()
	if err := r.readFile(); err != nil {
		return Conformance{}, fmt.Errorf("%s: %w", name, err)
	}
	return r.lint(), nil
}

func (r *reading) conformance() []byte {
	r.linted.Do(func() { r.lintText = r.lint().String() })
	return []byte(r.lintText)
}

// A linter holds one package to one standard.
type linter struct {
	*reading
	kind     kind
	standard standard
	findings []Finding
}

func (r *reading) lint() Conformance {
	l := &linter{reading: r, kind: r.kind(), findings: []Finding{}}
	l.standard = map[kind]standard{nsd: sol007, snapshot: sol010}[l.kind]
	l.checkZip()
	l.checkStructure()
	l.checkDescriptors()
	if l.manifestFile != nil {
		l.checkMetadata()
		l.checkEntries()
		l.checkSets()
	}
	if l.kind == snapshot && l.manifestFile != nil {
		l.checkSnapshot()
	}
	l.checkSigning()
	slices.SortStableFunc(l.findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Level, b.Level), cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
	return Conformance{
		Schema: 1, Package: r.name, Kind: string(l.kind), Standard: l.standard.String(), Findings: l.findings,
		OK: len(l.findings) == 0 || l.findings[0].Level != LevelError,
	}
}

// A spot is where a finding is.
type spot struct {
	file string
	line int
}

func in(f *claim.File) spot { return spot{file: f.Path} }

func at(f *claim.File, field manifest.Field) spot { return spot{f.Path, field.Line} }

// flag records a finding, unless the package's standard does not have the rule.
func (l *linter) flag(rule rule, where spot, format string, args ...any) {
	if clause := rule.clauses[l.standard]; clause != "" {
		l.findings = append(l.findings, Finding{
			Level: rule.level, Rule: rule.name, Standard: l.standard.String(), Clause: clause,
			File: where.file, Line: where.line, Message: fmt.Sprintf(format, args...), Remedy: rule.remedy,
		})
	}
}

// String returns the findings as csarfs lint prints them, with package text escaped.
func (c Conformance) String() string {
	var out strings.Builder
	levels := map[Level]int{}
	for _, f := range c.Findings {
		levels[f.Level]++
		where := cmp.Or(f.File, c.Package)
		if f.Line > 0 {
			where += fmt.Sprint(":", f.Line)
		}
		fmt.Fprintf(&out, "%s: %s: %s\n", text.Escape(where), f.Level, text.Escape(f.Message))
		fmt.Fprintf(&out, "  rule: %s, %s clause %s\n  remedy: %s\n", f.Rule, f.Standard, f.Clause, f.Remedy)
	}
	verdict := map[bool]string{true: "conforms to", false: "does not conform to"}[c.OK]
	fmt.Fprintf(&out, "%s: %s %s: %s, %s\n", text.Escape(c.Package), verdict, c.Standard,
		text.Count(levels[LevelError], "error"), text.Count(levels[LevelWarning], "warning"))
	return out.String()
}
