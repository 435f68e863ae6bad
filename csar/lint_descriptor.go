package csar

import (
	"strings"
)

func (l *linter) checkDescriptors() {
	for _, d := range l.descriptors {
		if d.broken != nil {
			l.flag(ruleDescriptor, in(d.file), "%s", strings.TrimPrefix(d.broken.Error(), d.file.Path+": "))
		}
		for _, imported := range d.imports {
			if l.findFrom(d, imported) == nil {
				l.flag(ruleImport, at(d.file, imported), "it imports %s, which is not in the package", imported.Value)
			}
		}
		for _, image := range d.images {
			if f, _ := l.imageFile(d, image); f.Source == nil {
				l.flag(ruleFileMissing.citing("4.1.2", "4.1.2.1", ""), at(d.file, image.file), "the image %s is not in the package", image.file.Value)
			}
		}
	}
	if entry := l.entryDescriptor(); entry.file != nil && entry.broken == nil {
		l.checkEntryFile(entry)
		l.checkYANG(entry)
	}
}

const toscaVersionKey = "tosca_definitions_version"

func (l *linter) checkEntryFile(d *descriptor) {
	if d.keys.Get(toscaVersionKey).Value == "" {
		l.flag(ruleDescriptor, in(d.file), "it has no %s", toscaVersionKey)
	}
	if l.metaFile != nil {
		return
	}
	for _, key := range []string{"template_name", "template_version"} {
		if d.metadata.Get(key).Value == "" {
			l.flag(ruleTemplate, in(d.file), "without TOSCA.meta, its metadata must have %s", key)
		}
	}
	if version := d.metadata.Get("template_version"); l.standard == sol007 && version.Value != "" && version.Value != "1.1" {
		l.flag(ruleTemplate.citing("", "4.1.3.1", ""), at(d.file, version), "template_version must be 1.1, not %s", version.Value)
	}
}

func (l *linter) checkYANG(d *descriptor) {
	yang := d.metadata.Get("yang_definitions")
	if yang.Name == "" {
		return
	}
	if l.find(yang) == nil {
		l.flag(ruleYANG, at(d.file, yang), "yang_definitions names %s, which is not in the package", yang.Value)
	}
	if l.metaFile != nil {
		l.flag(ruleYANG.citing("", "4.3.1", ""), at(d.file, yang), "a package with a YANG descriptor must have no TOSCA-Metadata")
	}
	for _, key := range d.keys {
		if !key.Is(toscaVersionKey) && !key.Is("metadata") {
			l.flag(ruleYANG, at(d.file, key), "beside yang_definitions there must be no %s", key.Name)
		}
	}
}
