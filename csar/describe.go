package csar

import (
	"path"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/tree"
	"github.com/csarfs/csarfs/manifest"
)

// A kind is what a package holds.
type kind string

const (
	vnf      kind = "vnf"
	pnf      kind = "pnf"
	nsd      kind = "nsd"
	snapshot kind = "snapshot"
	tosca    kind = "tosca"
)

// kind goes by the manifest's metadata, then by the descriptor, then by the layout.
func (r *reading) kind() kind {
	for _, telltale := range []struct {
		prefix string
		kind   kind
	}{{"vnf_snapshot_", snapshot}, {"vnfsr", snapshot}, {"nsd_", nsd}, {"ns_", nsd}, {"pnf", pnf}, {"vnf_", vnf}} {
		for _, field := range r.manifest.Metadata {
			if strings.HasPrefix(strings.ToLower(field.Name), telltale.prefix) {
				return telltale.kind
			}
		}
	}
	for _, k := range []kind{nsd, vnf, pnf} {
		if _, in := r.identity(k); in != nil {
			return k
		}
	}
	if r.metaFile == nil && r.entry == nil {
		return snapshot
	}
	return tosca
}

// fields lists the manifest's first, so that nothing less well vouched for can hide one of them.
func (r *reading) fields() []claim.Field {
	var all []claim.Field
	add := func(from *claim.File, fields manifest.Fields, meanings map[string]claim.Meaning) {
		for _, f := range fields {
			all = append(all, claim.Field{Name: f.Name, Value: f.Value, Means: meanings[strings.ToLower(f.Name)], From: from})
		}
	}
	add(r.manifestFile, r.manifest.Metadata, meanings(r.kind()))
	add(r.metaFile, r.meta.Header, nil)
	var ofTemplate map[string]claim.Meaning
	if !slices.ContainsFunc(all, func(f claim.Field) bool { return f.Means != 0 }) {
		ofTemplate = map[string]claim.Meaning{"template_name": claim.Name, "template_version": claim.Version, "template_author": claim.Provider}
	}
	add(r.entry, r.entryDescriptor().metadata, ofTemplate)
	return all
}

func (r *reading) links() []claim.Link {
	var all []claim.Link
	add := func(from *claim.File, target string, name ...string) {
		if target != "" && !slices.ContainsFunc(name, func(part string) bool { return !tree.CanHold(part) }) {
			all = append(all, claim.Link{Name: path.Join(name...), Target: target, From: from})
		}
	}
	if r.entry != nil {
		add(r.metaFile, r.entry.Path, "entry")
		add(r.entry, r.place(r.entryDescriptor().metadata.Get("yang_definitions")), "yang")
	}
	for name, key := range map[string]string{"changelog": keyChangeLog, "tests": keyTests, "licenses": keyLicenses} {
		add(r.metaFile, r.locate(key), name)
	}
	for _, field := range r.otherDefinitions() {
		add(r.metaFile, r.place(field), "other-definitions", path.Base(r.place(field)))
	}
	if r.manifestFile == nil {
		return all
	}
	add(r.manifestFile, r.manifestFile.Path, "manifest")
	for _, tag := range []string{"vnfsr", "vnfd"} {
		add(r.manifestFile, r.place(r.manifest.Metadata.Get(tag)), tag)
	}
	for _, entry := range r.manifest.Entries {
		for _, field := range entry.Fields {
			if id := oneName(field.Value); isImageID(field) && tree.CanHold(id) {
				image := r.named(entry.Source)
				all = append(all, claim.Link{Name: "images/" + id, Target: image.Path, InMeta: image.InMeta, From: r.manifestFile})
			}
		}
	}
	for _, set := range r.manifest.Sets {
		targets, namesakes := make([]string, len(set.Sources)), map[string]int{}
		for i, source := range set.Sources {
			targets[i] = r.place(source)
			namesakes[path.Base(targets[i])]++
		}
		for _, target := range targets {
			name := path.Base(target)
			if namesakes[name] > 1 {
				name = target
			}
			add(r.manifestFile, target, "non-mano", oneName(set.ID), name)
		}
	}
	return all
}

func isImageID(field manifest.Field) bool {
	return field.Is("ComputeImageId") || field.Is("StorageImageId")
}

// oneName keeps an identifier from making folders.
func oneName(id string) string { return strings.ReplaceAll(id, "/", "%2F") }
