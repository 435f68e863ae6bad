package testkit

import (
	"fmt"
	"strings"
	"testing"
)

// The paths of VNF's files that tests speak of.
const (
	Meta     = "TOSCA-Metadata/TOSCA.meta"
	Manifest = "main.mf"
	Entry    = "Definitions/main.yaml"
	Script   = "Scripts/install.sh"
)

// VNF returns a VNF package that lacks only digests and a signature.
func VNF() Files {
	return Files{
		Meta: "TOSCA-Meta-File-Version: 1.0\nCSAR-Version: 1.1\nCreated-By: Example\nEntry-Definitions: " + Entry +
			"\nETSI-Entry-Manifest: main.mf\nETSI-Entry-Change-Log: Files/ChangeLog.txt\nETSI-Entry-Licenses: Files/Licenses\n",
		Manifest: "metadata:\nvnf_provider_id: Example\nvnf_product_name: Router\nvnf_package_version: 1.2\nvnf_release_date_time: 2024-04-08T10:00:00Z\n",
		Entry: `tosca_definitions_version: tosca_simple_yaml_1_2
topology_template:
  node_templates:
    VNF:
      properties: {descriptor_id: d-1, descriptor_version: "1.2", provider: Example, product_name: Router}
`,
		Script:                       "#!/bin/sh\necho installed\n",
		"Files/ChangeLog.txt":        "1.2: first release\n",
		"Files/Licenses/LICENSE.txt": "Use it as you like.\n",
	}
}

// Block returns a manifest's block for a file.
func Block(name, content string) string {
	return fmt.Sprintf("\nSource: %s\nAlgorithm: SHA-256\nHash: %s\n", name, SHA256(content))
}

func (f Files) manifestName() string {
	for _, name := range f.Names() {
		if strings.HasSuffix(strings.ToLower(name), ".mf") {
			return name
		}
	}
	return Manifest
}

// Digested returns a copy whose manifest has a block for every other file.
func (f Files) Digested() Files {
	manifest := f.manifestName()
	var text strings.Builder
	text.WriteString(f[manifest])
	for _, name := range f.Without(manifest).Names() {
		text.WriteString(Block(name, f[name]))
	}
	return f.With(manifest, text.String())
}

// Signed returns a copy whose manifest ends with a signature.
func (f Files) Signed(t testing.TB, by *Party, options ...string) Files {
	t.Helper()
	manifest := f.manifestName()
	return f.With(manifest, f[manifest]+by.signOnce(t, f[manifest], options...))
}

// EachSigned returns a copy with a signature beside every file but the manifest.
func (f Files) EachSigned(t testing.TB, by *Party) Files {
	t.Helper()
	for _, name := range f.Without(f.manifestName()).Names() {
		f = f.With(name+".sig.cms", by.signOnce(t, f[name]))
	}
	return f
}

// Wrap returns the files of an option 2 wrapper around a zip.
func Wrap(t testing.TB, inner string, by *Party, options ...string) Files {
	t.Helper()
	return Files{"inner.csar": inner, "inner.cms": by.Sign(t, inner, options...)}
}

// NSD returns an NSD archive with a root YAML file, that lacks only digests and signatures.
func NSD() Files {
	return Files{
		"net.yaml": `tosca_definitions_version: tosca_simple_yaml_1_2
metadata: {template_name: Net, template_author: Example, template_version: 1.1}
topology_template:
  node_templates:
    NS:
      properties: {designer: Example, invariant_id: net, name: Net, version: "2.0"}
`,
		"net.mf": "metadata:\nnsd_designer: Example\nnsd_invariant_id: net\nnsd_name: Net\nnsd_file_structure_version: 2.0\n" +
			"nsd_release_date_time: 2024-04-08T10:00:00Z\ncompatible_specification_versions: 2.7.1, 3.1.1\n",
		"ChangeLog.txt": "2.0: first release\n",
	}
}

// Snapshot returns a snapshot package, to be wrapped as inner.csar, that lacks only a full list of files and signatures.
func Snapshot() Files {
	return Files{
		"manifest.mf": "metadata:\nvnfd_id: d-1\nvnf_snapshot_pkg_id: p-1\nvnf_snapshot_pkg_name: Tuesday\nvnf_snapshot_scope: FULL\n" +
			"vnf_snapshot_id: s-1\nvnf_snapshot_pkg_create_date_time: 2024-04-08T10:00:00Z\nVnfsr: inner.json\nVnfd: vnfd.zip\n" +
			"\nSource: images/compute\nComputeImageId: c-1\nSource: images/storage\nStorageImageId: v-1\n",
		"inner.json": `{"id": "s-1", "vnfdId": "d-1", "vnfcSnapshots": [{"id": "c-1", "storageSnapshotResources": [{"storageResourceId": "v-1"}]}]}`,
		"vnfd.zip":   VNF().Without(Manifest).Zip(), "images/compute": Prose(500), "images/storage": Prose(600),
	}
}
