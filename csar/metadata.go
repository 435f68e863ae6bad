package csar

import "github.com/csarfs/csarfs/internal/claim"

const versionsKey = "compatible_specification_versions"

// A form is what a metadata value must look like.
type form int

const (
	anyText form = iota
	dateTime
	dottedNumbers
	versionList
	snapshotScope
)

// A metadataKey is one row of a standard's table of manifest metadata.
type metadataKey struct {
	names    []string // its spellings, the usual one first
	form     form
	optional bool
	later    bool     // it came with a version of SOL004 after 2.4.1
	equals   []string // the descriptor's properties, one of which it must equal
	means    claim.Meaning
}

func oneOf(names ...string) []string { return names }

var metadataKeys = map[kind][]metadataKey{
	vnf: {
		{names: oneOf("vnf_provider_id"), equals: oneOf("provider"), means: claim.Provider},
		{names: oneOf("vnf_product_name"), equals: oneOf("product_name"), means: claim.Name},
		{names: oneOf("vnf_release_date_time", "vnf_release_data_time"), form: dateTime},
		{names: oneOf("vnf_package_version"), form: dottedNumbers, equals: oneOf("descriptor_version", "software_version"), means: claim.Version},
		{names: oneOf("vnfd_id"), optional: true, later: true, equals: oneOf("descriptor_id")},
		{names: oneOf("vnf_software_version"), optional: true, later: true, equals: oneOf("software_version")},
		{names: oneOf("vnfm_info"), optional: true, later: true},
		{names: oneOf(versionsKey), form: versionList, optional: true},
	},
	pnf: {
		{names: oneOf("pnfd_provider"), equals: oneOf("provider"), means: claim.Provider},
		{names: oneOf("pnfd_name"), equals: oneOf("name"), means: claim.Name},
		{names: oneOf("pnfd_release_date_time"), form: dateTime},
		{names: oneOf("pnfd_archive_version"), equals: oneOf("version"), means: claim.Version},
		{names: oneOf("pnfd_invariant_id"), optional: true, equals: oneOf("descriptor_invariant_id")},
		{names: oneOf(versionsKey), form: versionList, optional: true},
	},
	nsd: {
		{names: oneOf("nsd_designer"), equals: oneOf("designer"), means: claim.Provider},
		{names: oneOf("nsd_invariant_id"), equals: oneOf("invariant_id")},
		{names: oneOf("nsd_name"), equals: oneOf("name"), means: claim.Name},
		{names: oneOf("nsd_release_date_time"), form: dateTime},
		{names: oneOf("nsd_file_structure_version"), equals: oneOf("version"), means: claim.Version},
		{names: oneOf(versionsKey), form: versionList, optional: true},
	},
	snapshot: {
		{names: oneOf("vnfd_id")},
		{names: oneOf("vnf_snapshot_pkg_name"), means: claim.Name},
		{names: oneOf("vnf_snapshot_pkg_id")},
		{names: oneOf("vnf_snapshot_id")},
		{names: oneOf("vnf_snapshot_scope"), form: snapshotScope},
		{names: oneOf("vnf_snapshot_pkg_create_date_time"), form: dateTime},
		{names: oneOf("Vnfsr"), optional: true}, // rule vnfsr asks for it
		{names: oneOf("Vnfd"), optional: true},
	},
}

// meanings has the names that say what a package of this kind is.
func meanings(k kind) map[string]claim.Meaning {
	// These are in no standard, but much in use.
	all := map[string]claim.Meaning{
		"pnf_product_name": claim.Name, "pnf_package_version": claim.Version, "pnf_provider_id": claim.Provider,
		"ns_product_name": claim.Name, "ns_package_version": claim.Version, "ns_provider_id": claim.Provider,
	}
	for _, key := range metadataKeys[k] {
		all[key.names[0]] = key.means
	}
	return all
}
