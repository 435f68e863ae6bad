package pack

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/csarfs/csarfs/csar/internal/model"
	"github.com/csarfs/csarfs/csar/internal/names"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/manifest"
)

// newManifest lists every member, and keeps all that the folder's manifest says besides digests.
func (p *packer) newManifest() *manifest.Manifest {
	m := &manifest.Manifest{Metadata: p.renamed(p.Manifest.Metadata, "Vnfsr", "Vnfd")}
	if p.Manifest.Path == "" {
		m.Metadata = p.metadataFromDescriptor()
	}
	for _, line := range p.Manifest.Unread {
		p.Notice(fmt.Sprintf("%s:%d is not a name and a value, and was left out", p.manifestPath, line))
	}
	fields := map[string]manifest.Fields{}
	var external []manifest.Entry
	for i, entry := range p.Manifest.Entries {
		switch f := p.Files.Find(entry.Source); {
		case names.IsURI(entry.Source.Value):
			external = append(external, entry)
		case f != "":
			kept := slices.DeleteFunc(slices.Clone(entry.Fields), func(field manifest.Field) bool {
				return (field.Is("Signature") || field.Is("Certificate")) && (p.SignArtifacts || p.encrypted[f])
			})
			fields[p.packedName(f)] = append(fields[p.packedName(f)], kept...)
		case p.Manifest.Cited[i] != "" && p.digests[names.Tidy(entry.Source.Value)] == nil:
			p.Notice(entry.Source.Value + " is in the old manifest but not in the folder, and was left out")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(p.digests)) {
		m.Entries = append(m.Entries, manifest.Entry{Source: manifest.Field{Value: name}, Digests: p.digestOf(name), Fields: fields[name]})
	}
	m.Entries = append(m.Entries, external...)
	for _, set := range p.Manifest.Sets {
		m.Sets = append(m.Sets, manifest.Set{ID: set.ID, Fields: set.Fields, Sources: p.renamed(set.Sources, "Source")})
	}
	return m
}

func (p *packer) digestOf(name string) []manifest.Digest {
	return []manifest.Digest{{Algorithm: "SHA-256", Hash: hex.EncodeToString(p.digests[name])}}
}

// renamed returns fields in which those with these keys give their file's name in the package.
func (p *packer) renamed(fields manifest.Fields, keys ...string) manifest.Fields {
	fields = slices.Clone(fields)
	for i, field := range fields {
		if slices.ContainsFunc(keys, field.Is) && p.Files.Find(field) != "" {
			fields[i] = manifest.Field{Name: field.Name, Value: p.packedName(p.Files.Find(field))}
		}
	}
	return fields
}

func (p *packer) metadataFromDescriptor() manifest.Fields {
	properties, _ := p.Identity(p.Kind())
	var fields manifest.Fields
	for _, key := range model.MetadataKeys[p.Kind()] {
		value := ""
		if key.Form == model.DateTime {
			value = p.timeOf(p.newest).UTC().Format(time.RFC3339)
		} else if len(key.Equals) > 0 {
			value = properties.Get(key.Equals[0]).Value
		}
		if value != "" && !key.Optional {
			fields = append(fields, manifest.Field{Name: key.Names[0], Value: value})
		}
	}
	return fields
}

// newMeta returns TOSCA.meta as it is, unless it must come to name the manifest
// or, under CSAR 1.0, more files, or has a block that is no longer true.
func (p *packer) newMeta() ([]byte, error) {
	m := &manifest.Meta{Header: slices.Clone(p.Meta.Header)}
	changed := false
	if p.Locate(model.KeyManifest) != p.manifestPath && (p.Manifest.Path != "" || len(p.Meta.Declared(model.KeyManifest)) == 0) {
		m.Header = slices.DeleteFunc(m.Header, func(f manifest.Field) bool {
			return f.Is(model.KeyManifest) || f.Is(model.ETSIPrefix+model.KeyManifest)
		})
		m.Header, changed = append(m.Header, manifest.Field{Name: model.ETSIPrefix + model.KeyManifest, Value: p.manifestPath}), true
	}
	for _, entry := range p.Meta.Entries {
		f := p.Files.Find(entry.Source)
		switch {
		case f == "" && (len(entry.Digests) == 0 || names.IsURI(entry.Source.Value)):
		case f == "":
			p.Notice(entry.Source.Value + " is in TOSCA.meta but not in the folder, and was left out")
			changed = true
			continue
		case p.digests[p.packedName(f)] == nil: // written after this, or not at all
			changed = changed || len(entry.Digests) > 0
			entry.Digests = nil
		case p.encrypted[f], len(entry.Digests) > 0 && !slices.Equal(entry.Digests, p.digestOf(f)):
			entry.Source, entry.Digests, changed = manifest.Field{Value: p.packedName(f)}, p.digestOf(p.packedName(f)), true
		}
		m.Entries = append(m.Entries, entry)
	}
	if p.Meta.Header.Get("CSAR-Version").Value == "1.0" {
		unlisted := p.unlistedIn(m)
		m.Entries, changed = append(m.Entries, unlisted...), changed || len(unlisted) > 0
	}
	if !changed {
		return claim.ReadAll(p.Files.Member(p.Meta.Path), limit.Manifest)
	}
	return m.Marshal()
}

// unlistedIn returns a block for each member, written or yet to be, that TOSCA.meta does not name.
func (p *packer) unlistedIn(m *manifest.Meta) (blocks []manifest.Entry) {
	members := maps.Clone(p.digests)
	members[p.manifestPath] = nil
	if p.SignArtifacts {
		members[p.Meta.Path+names.SignatureSuffix] = nil
	}
	for _, field := range m.Header {
		delete(members, names.Tidy(field.Value))
	}
	for _, entry := range m.Entries {
		delete(members, names.Tidy(entry.Source.Value))
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		blocks = append(blocks, manifest.Entry{Source: manifest.Field{Value: name}})
	}
	return blocks
}
