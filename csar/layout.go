package csar

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/manifest"
)

const (
	metaPath         = "TOSCA-Metadata/TOSCA.meta"
	snapshotManifest = "manifest.mf"

	keyEntry       = "Entry-Definitions"
	keyManifest    = "Entry-Manifest"
	keyChangeLog   = "Entry-Change-Log"
	keyTests       = "Entry-Tests"
	keyLicenses    = "Entry-Licenses"
	keyCertificate = "Entry-Certificate"
	etsiPrefix     = "ETSI-"
)

func hasExtension(name string, extensions ...string) bool {
	ext := path.Ext(name)
	return slices.ContainsFunc(extensions, func(want string) bool { return strings.EqualFold(ext, want) })
}

func stem(name string) string { return strings.TrimSuffix(name, path.Ext(name)) }

func (l *listing) atRoot(extensions ...string) []*claim.File {
	return l.where(func(name string) bool {
		return !strings.Contains(name, "/") && !strings.HasPrefix(name, "._") && hasExtension(name, extensions...)
	})
}

func (l *listing) rootYAMLs() []*claim.File { return l.atRoot(".yaml", ".yml") }

// readLayout finds TOSCA.meta, the entry file and the manifest.
func (r *reading) readLayout() error {
	r.certificates = &certificates{files: r.where(isCertificateName)}
	if r.wrapper != nil {
		r.certificates.files = append(r.certificates.files, r.wrapper.certificates.files...)
	}
	yamls := r.rootYAMLs()
	switch r.metaFile = r.only(metaPath); {
	case r.metaFile != nil:
		if err := r.readMeta(); err != nil {
			return err
		}
		r.entry = r.find(r.meta.Header.Get(keyEntry))
	case len(yamls) == 1 && (r.only(snapshotManifest) == nil || r.byPath[stem(yamls[0].Path)+".mf"] != nil):
		r.entry = yamls[0]
	case r.only(snapshotManifest) != nil:
		r.entry, r.manifestFile = theOne(yamls), r.only(snapshotManifest)
		return nil
	default:
		return r.notAPackage(yamls)
	}
	r.manifestFile = r.findManifest()
	return nil
}

func (r *reading) notAPackage(yamls []*claim.File) error {
	const hint = "a package has " + metaPath + ", one YAML file at its root, or manifest.mf"
	if len(yamls) > 1 {
		return fault.Unreadable.Errorf(hint, "it has no TOSCA.meta to say which of %d root YAML files is the entry", len(yamls))
	}
	if n := len(r.atRoot(".csar", ".zip")); n > 1 {
		return fault.Unreadable.Errorf("unzip it, and open each package by itself", "it is a bundle of %d archives, not one package", n)
	}
	return fault.Unreadable.Errorf(hint, "not a CSAR package")
}

func (r *reading) readMeta() error {
	r.metaFile.Role = claim.Bookkeeping
	data, err := r.builder.Load(r.metaFile, limit.Manifest)
	if err != nil {
		return err
	}
	if r.meta, err = manifest.ParseMeta(data); err != nil {
		return fmt.Errorf("%s: %w", r.metaFile.Path, err)
	}
	return nil
}

// declared returns every field of TOSCA.meta with this key, those with the ETSI- prefix first.
func (r *reading) declared(key string) manifest.Fields {
	var fields manifest.Fields
	for _, name := range []string{etsiPrefix + key, key} {
		for _, field := range r.meta.Header {
			if field.Is(name) && field.Value != "" {
				fields = append(fields, field)
			}
		}
	}
	return fields
}

func (r *reading) findManifest() *claim.File {
	var found *claim.File
	for _, field := range r.declared(keyManifest) {
		f := r.find(field)
		if f != nil && found != nil && f != found {
			r.ambiguity = fault.Unreadable.Errorf("make the keys in TOSCA.meta agree; csarfs lint shows the lines",
				"TOSCA.meta names two manifests, %s and %s", found.Path, f.Path)
		}
		found = cmp.Or(found, f)
	}
	if found == nil && r.entry != nil {
		found = r.byPath[r.besideEntry(".mf")]
	}
	if found != nil {
		return found
	}
	anywhere := r.where(func(name string) bool { return hasExtension(name, ".mf") })
	return cmp.Or(theOne(r.atRoot(".mf")), theOne(anywhere))
}

// besideEntry returns the name at the root that the entry file gives to a file with this extension.
func (r *reading) besideEntry(extension string) string {
	return stem(path.Base(r.entry.Path)) + extension
}

// conventional returns where a key's file or folder stands in a package without TOSCA.meta.
func (r *reading) conventional(key string) string {
	switch {
	case key == keyCertificate && r.entry != nil:
		return r.besideEntry(".cert")
	case key == keyChangeLog:
		return "ChangeLog.txt"
	case key == keyTests, key == keyLicenses:
		return strings.TrimPrefix(key, "Entry-")
	}
	return ""
}

// locate returns the path of the file or folder that a key stands for, or "".
func (r *reading) locate(key string) string {
	if r.metaFile == nil {
		return r.place(manifest.Field{Value: r.conventional(key)})
	}
	for _, field := range r.declared(key) {
		if name := r.place(field); name != "" {
			return name
		}
	}
	return ""
}
