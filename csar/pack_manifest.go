package csar

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/manifest"
)

// newManifest lists every member, and keeps all that the folder's manifest says besides digests.
func (p *packer) newManifest() *manifest.Manifest {
	m := &manifest.Manifest{Metadata: p.renamed(p.manifest.Metadata, "Vnfsr", "Vnfd")}
	if p.manifestFile == nil {
		m.Metadata = p.metadataFromDescriptor()
	}
	for _, line := range p.manifest.Unread {
		p.Notice(fmt.Sprintf("%s:%d is not a name and a value, and was left out", p.manifestPath, line))
	}
	fields := map[string]manifest.Fields{}
	var external []manifest.Entry
	for _, entry := range p.manifest.Entries {
		switch f := p.find(entry.Source); {
		case isURI(entry.Source.Value):
			external = append(external, entry)
		case f != nil:
			kept := slices.DeleteFunc(slices.Clone(entry.Fields), func(field manifest.Field) bool {
				return (field.Is("Signature") || field.Is("Certificate")) && (p.SignArtifacts || p.encrypted[f])
			})
			fields[p.packedName(f)] = append(fields[p.packedName(f)], kept...)
		case !p.isFolderEntry(entry) && p.digests[tidy(entry.Source.Value)] == nil:
			p.Notice(entry.Source.Value + " is in the old manifest but not in the folder, and was left out")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(p.digests)) {
		m.Entries = append(m.Entries, manifest.Entry{Source: manifest.Field{Value: name}, Digests: p.digestOf(name), Fields: fields[name]})
	}
	m.Entries = append(m.Entries, external...)
	for _, set := range p.manifest.Sets {
		m.Sets = append(m.Sets, manifest.Set{ID: set.ID, Sources: p.renamed(set.Sources, "Source")})
	}
	return m
}

func (p *packer) digestOf(name string) []manifest.Digest {
	return []manifest.Digest{{Algorithm: "SHA-256", Hash: hex.EncodeToString(p.digests[name])}}
}

// renamed returns fields in which those with these names give their file's name in the package.
func (p *packer) renamed(fields manifest.Fields, names ...string) manifest.Fields {
	fields = slices.Clone(fields)
	for i, field := range fields {
		if slices.ContainsFunc(names, field.Is) && p.find(field) != nil {
			fields[i] = manifest.Field{Name: field.Name, Value: p.packedName(p.find(field))}
		}
	}
	return fields
}

func (p *packer) metadataFromDescriptor() manifest.Fields {
	properties, _ := p.identity(p.kind())
	var fields manifest.Fields
	for _, key := range metadataKeys[p.kind()] {
		value := ""
		if key.form == dateTime {
			value = p.timeOf(p.newest).UTC().Format(time.RFC3339)
		} else if len(key.equals) > 0 {
			value = properties.Get(key.equals[0]).Value
		}
		if value != "" && !key.optional {
			fields = append(fields, manifest.Field{Name: key.names[0], Value: value})
		}
	}
	return fields
}

// newMeta returns TOSCA.meta as it is, unless it must come to name the manifest
// or, under CSAR 1.0, more files, or has a block that is no longer true.
func (p *packer) newMeta() ([]byte, error) {
	m := &manifest.Meta{Header: slices.Clone(p.meta.Header)}
	changed := false
	if p.locate(keyManifest) != p.manifestPath && (p.manifestFile != nil || len(p.declared(keyManifest)) == 0) {
		m.Header = slices.DeleteFunc(m.Header, func(f manifest.Field) bool { return f.Is(keyManifest) || f.Is(etsiPrefix+keyManifest) })
		m.Header, changed = append(m.Header, manifest.Field{Name: etsiPrefix + keyManifest, Value: p.manifestPath}), true
	}
	for _, entry := range p.meta.Entries {
		f := p.find(entry.Source)
		switch {
		case f == nil && (len(entry.Digests) == 0 || isURI(entry.Source.Value)):
		case f == nil:
			p.Notice(entry.Source.Value + " is in TOSCA.meta but not in the folder, and was left out")
			changed = true
			continue
		case p.digests[p.packedName(f)] == nil: // written after this, or not at all
			changed = changed || len(entry.Digests) > 0
			entry.Digests = nil
		case p.encrypted[f], len(entry.Digests) > 0 && !slices.Equal(entry.Digests, p.digestOf(f.Path)):
			entry.Source, entry.Digests, changed = manifest.Field{Value: p.packedName(f)}, p.digestOf(p.packedName(f)), true
		}
		m.Entries = append(m.Entries, entry)
	}
	if p.meta.Header.Get("CSAR-Version").Value == "1.0" {
		unlisted := p.unlistedIn(m)
		m.Entries, changed = append(m.Entries, unlisted...), changed || len(unlisted) > 0
	}
	if !changed {
		return claim.ReadAll(p.metaFile.Source, limit.Manifest)
	}
	return m.Marshal()
}

// unlistedIn returns a block for each member, written or yet to be, that TOSCA.meta does not name.
func (p *packer) unlistedIn(m *manifest.Meta) (blocks []manifest.Entry) {
	names := maps.Clone(p.digests)
	names[p.manifestPath] = nil
	if p.SignArtifacts {
		names[p.metaFile.Path+signatureExtension] = nil
	}
	for _, field := range m.Header {
		delete(names, tidy(field.Value))
	}
	for _, entry := range m.Entries {
		delete(names, tidy(entry.Source.Value))
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		blocks = append(blocks, manifest.Entry{Source: manifest.Field{Value: name}})
	}
	return blocks
}
