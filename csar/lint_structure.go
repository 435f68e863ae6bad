package csar

import (
	"bytes"
	"path"
	"regexp"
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
	if l.locate(keyChangeLog) == "" && len(l.declared(keyChangeLog)) == 0 {
		l.flag(ruleChangeLog, spot{}, "the package has no change history file")
	}
	if l.kind != pnf && l.locate(keyLicenses) == "" && len(l.declared(keyLicenses)) == 0 {
		l.flag(ruleLicenses, spot{}, "the package has no licence information")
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
	}
}

// claimsRelease3 reports whether the package says which versions it follows, as those from 2.7.1 on do.
func (l *linter) claimsRelease3() bool { return l.manifest.Metadata.Get(versionsKey).Value != "" }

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
	for _, key := range []string{keyEntry, keyManifest, keyChangeLog, keyTests, keyLicenses, keyCertificate} {
		l.checkMetaKey(l.declared(key))
	}
	for _, field := range l.otherDefinitions() {
		l.checkMetaKey(manifest.Fields{field})
	}
	for _, entry := range l.meta.Entries {
		l.checkEntry(f, entry)
	}
	if len(l.declared(keyTests)) == 0 && (l.isFolder("Tests") || l.isFolder("Files/Tests")) {
		l.flag(ruleTests, in(f), "the package has tests, and no %s key", etsiPrefix+keyTests)
	}
}

// checkMetaKey takes all the fields that give one key, in the old spelling and the new.
func (l *linter) checkMetaKey(fields manifest.Fields) {
	for _, field := range fields {
		where := at(l.metaFile, field)
		if l.place(field) == "" {
			l.flag(ruleMetaTarget, where, "%s names %s, which is not in the package", field.Name, field.Value)
		}
		isOld := strings.HasPrefix(strings.ToLower(field.Name), "entry-") && !field.Is(keyEntry)
		switch {
		case tidy(field.Value) != tidy(fields[0].Value):
			l.flag(ruleMetaConflict, where, "%s says %s, but %s says %s", field.Name, field.Value, fields[0].Name, fields[0].Value)
		case isOld && (len(fields) > 1 || l.claimsRelease3()):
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
