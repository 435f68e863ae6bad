package csar

import (
	"bytes"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/text"
	"github.com/csarfs/csarfs/manifest"
)

func (l *linter) checkZip() {
	archives := []*archive.Archive{l.archive}
	if l.wrapper != nil {
		archives = append(archives, l.wrapper.archive)
	}
	for _, a := range archives {
		if a.Prefix > 0 {
			l.flag(ruleZipProfile, spot{}, "%d other bytes come before the zip archive", a.Prefix)
		}
		for _, m := range a.Members {
			if m.Unsupported != nil {
				l.flag(ruleZipUnreadable, spot{file: m.Name}, "%v", m.Unsupported)
			} else if m.Oddity != "" {
				l.flag(ruleZipProfile, spot{file: m.Name}, "%s", m.Oddity)
			}
		}
	}
	if l.top != "" {
		l.flag(ruleTopFolder, spot{}, "everything is inside the folder %s", l.top)
	}
}

func (l *linter) checkStructure() {
	if l.metaFile != nil {
		l.checkText(l.metaFile, l.meta.Unread)
		l.checkMeta()
	}
	l.checkManifestPlace()
	switch f := l.byPath[l.locate(keyChangeLog)]; {
	case f == nil && len(l.declared(keyChangeLog)) == 0:
		l.flag(ruleChangeLog, spot{}, "the package has no change history file")
	case f != nil && l.fixesNames() && path.Base(f.Path) != l.conventional(keyChangeLog):
		l.flag(ruleChangeLogName, in(f), "SOL004 2.4.1 allows the change history no other name")
	}
	if l.kind != pnf {
		l.checkLicenses()
	}
}

func (l *linter) checkLicenses() {
	place := l.locate(keyLicenses)
	switch {
	case place == "" && len(l.declared(keyLicenses)) > 0: // checkMetaKey reports it
	case place == "":
		l.flag(ruleLicenses, spot{}, "the package has no licence information")
	case l.metaFile != nil && l.byPath[place] != nil: // a key may name a single file
	case !slices.ContainsFunc(l.present, func(f *claim.File) bool { return strings.HasPrefix(f.Path, place+"/") }):
		l.flag(ruleLicenses, spot{file: place}, "it is not a folder with a file in it")
	}
}

func (l *linter) checkText(f *claim.File, unread []int) {
	for _, line := range unread {
		l.flag(ruleSyntax, spot{f.Path, line}, "this line is not a name and a value")
	}
	if data, err := claim.ReadAll(f.Source, limit.Manifest); err == nil && !bytes.Equal(text.Decode(data), data) {
		l.flag(ruleEncoding, in(f), "it is not plain UTF-8")
	}
}

func (l *linter) checkManifestPlace() {
	f := l.manifestFile
	if f == nil {
		l.flag(ruleManifest, spot{}, "the package has no manifest")
		return
	}
	l.checkText(f, l.manifest.Unread)
	if l.metaFile != nil && len(l.declared(keyManifest)) == 0 {
		l.flag(ruleManifest, in(l.metaFile), "no %s key names the manifest", etsiPrefix+keyManifest)
	}
	switch {
	case l.kind == snapshot && !strings.EqualFold(f.Path, snapshotManifest):
		l.flag(ruleManifestName, in(f), "a snapshot's manifest must be %s at the root", snapshotManifest)
	case l.kind != snapshot && l.metaFile == nil && l.entry != nil && f.Path != l.besideEntry(".mf"):
		l.flag(ruleManifestName, in(f), "the manifest must be %s at the root", l.besideEntry(".mf"))
	case l.fixesNames() && l.entry != nil && path.Base(f.Path) != l.besideEntry(".mf"):
		l.flag(ruleManifestName, in(f), "SOL004 2.4.1 wants the manifest named %s", l.besideEntry(".mf"))
	}
}

// claimsVersions reports whether the package says which versions it follows, as those from 2.7.1 on do.
func (l *linter) claimsVersions() bool { return l.manifest.Metadata.Get(versionsKey).Value != "" }

// fixesNames reports whether the package is held to the file names of SOL004 2.4.1
// even where TOSCA.meta gives the paths. Nothing in it may be from a later version.
func (l *linter) fixesNames() bool {
	return l.standard == sol004 && l.kind != pnf && !l.claimsVersions() && !slices.ContainsFunc(l.meta.Header, func(f manifest.Field) bool {
		return strings.HasPrefix(strings.ToUpper(f.Name), etsiPrefix)
	})
}

var csarVersion = regexp.MustCompile(`^(1\.[01]|2\.0)$`)

func (l *linter) checkMeta() {
	f, header := l.metaFile, l.meta.Header
	if f.Path != metaPath {
		l.flag(ruleNameCase, in(f), "its name is in the wrong case")
	}
	for _, key := range []string{"TOSCA-Meta-File-Version", "CSAR-Version", "Created-By", keyEntry} {
		if header.Get(key).Value == "" {
			l.flag(ruleMetaKey, in(f), "%s is missing or empty", key)
		}
	}
	version := header.Get("CSAR-Version")
	if version.Value != "" && !csarVersion.MatchString(version.Value) {
		l.flag(ruleMetaValue, at(f, version), "%q is not a CSAR version", version.Value)
	}
	if version.Value == "1.0" {
		l.checkMetaListsAll()
	}
	for _, field := range header {
		if blocks := l.meta.Entries; len(blocks) > 0 && field.Line > blocks[0].Source.Line {
			l.flag(ruleMetaKeyPlace, at(f, field), "%s comes after the block of a file", field.Name)
		}
	}
	for _, key := range []string{keyEntry, keyManifest, keyChangeLog, keyTests, keyLicenses, keyCertificate} {
		l.checkMetaKey(key, l.declared(key))
	}
	for _, field := range l.otherDefinitions() {
		l.checkMetaKey(keyEntry, manifest.Fields{field})
	}
	for _, entry := range l.meta.Entries {
		l.checkEntry(f, entry)
	}
	if len(l.declared(keyTests)) == 0 && (l.isFolder("Tests") || l.isFolder("Files/Tests")) {
		l.flag(ruleTests, in(f), "the package has tests, and no %s key", etsiPrefix+keyTests)
	}
}

// keyClauses has the clauses of SOL004 and SOL007 that say what a key names.
var keyClauses = map[string][2]string{
	keyEntry: {"4.1.2", "4.1.2.1"}, keyManifest: {"4.3.2", "4.3.2"}, keyChangeLog: {"4.3.3", "4.3.3"},
	keyTests: {"4.3.4", "4.3.4"}, keyLicenses: {"4.3.5", ""}, keyCertificate: {"4.3.6", "4.3.5"},
}

// checkMetaKey takes all the fields that give one key, in the old spelling and the new.
func (l *linter) checkMetaKey(key string, fields manifest.Fields) {
	target := ruleMetaTarget.citing(keyClauses[key][sol004], keyClauses[key][sol007], "")
	for _, field := range fields {
		where := at(l.metaFile, field)
		if l.place(field) == "" {
			l.flag(target, where, "%s names %s, which is not in the package", field.Name, field.Value)
		} else if key != keyTests && key != keyLicenses && l.find(field) == nil {
			l.flag(target, where, "%s names %s, which is a folder", field.Name, field.Value)
		}
		isOld := field.Is(key) && key != keyEntry && key != keyLicenses // SOL007 has no key for licences
		switch {
		case tidy(field.Value) != tidy(fields[0].Value):
			l.flag(ruleMetaConflict, where, "%s says %s, but %s says %s", field.Name, field.Value, fields[0].Name, fields[0].Value)
		case isOld && (len(fields) > 1 || l.claimsVersions()):
			l.flag(ruleMetaOldKey, where, "%s is deprecated", field.Name)
		}
	}
}

func (l *linter) checkMetaListsAll() {
	listed := map[*claim.File]bool{l.metaFile: true}
	for _, field := range l.meta.Header {
		listed[l.find(field)] = true
	}
	for _, entry := range l.meta.Entries {
		listed[l.find(entry.Source)] = true
	}
	for _, f := range l.present {
		if !listed[f] {
			l.flag(ruleMetaUnlisted, in(f), "CSAR version 1.0 wants every file in %s, and this one is not", path.Base(metaPath))
		}
	}
}
