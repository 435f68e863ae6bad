package model

// VersionsKey names the versions of its standard that a package follows.
const VersionsKey = "compatible_specification_versions"

// A Form is what a metadata value must look like.
type Form int

// The forms.
const (
	AnyText Form = iota
	DateTime
	DottedNumbers
	VersionList
	SnapshotScope
)

// A MetadataKey is one row of a standard's table of manifest metadata.
type MetadataKey struct {
	Names    []string // its spellings, the usual one first
	Form     Form
	Optional bool
	Later    bool     // it came with a version of SOL004 after 2.4.1
	Equals   []string // the descriptor's properties, one of which it must equal
}

func oneOf(names ...string) []string { return names }

// MetadataKeys has each standard's table.
var MetadataKeys = map[Kind][]MetadataKey{
	VNF: {
		{Names: oneOf("vnf_provider_id"), Equals: oneOf("provider")},
		{Names: oneOf("vnf_product_name"), Equals: oneOf("product_name")},
		{Names: oneOf("vnf_release_date_time", "vnf_release_data_time"), Form: DateTime},
		{Names: oneOf("vnf_package_version"), Form: DottedNumbers, Equals: oneOf("descriptor_version", "software_version")},
		{Names: oneOf("vnfd_id"), Optional: true, Later: true, Equals: oneOf("descriptor_id")},
		{Names: oneOf("vnf_software_version"), Optional: true, Later: true, Equals: oneOf("software_version")},
		{Names: oneOf("vnfm_info"), Optional: true, Later: true},
		{Names: oneOf(VersionsKey), Form: VersionList, Optional: true},
	},
	PNF: {
		{Names: oneOf("pnfd_provider"), Equals: oneOf("provider")},
		{Names: oneOf("pnfd_name"), Equals: oneOf("name")},
		{Names: oneOf("pnfd_release_date_time"), Form: DateTime},
		{Names: oneOf("pnfd_archive_version"), Equals: oneOf("version")},
		{Names: oneOf("pnfd_invariant_id"), Optional: true, Equals: oneOf("descriptor_invariant_id")},
		{Names: oneOf(VersionsKey), Form: VersionList, Optional: true},
	},
	NSD: {
		{Names: oneOf("nsd_designer"), Equals: oneOf("designer")},
		{Names: oneOf("nsd_invariant_id"), Equals: oneOf("invariant_id")},
		{Names: oneOf("nsd_name"), Equals: oneOf("name")},
		{Names: oneOf("nsd_release_date_time"), Form: DateTime},
		{Names: oneOf("nsd_file_structure_version"), Equals: oneOf("version")},
		{Names: oneOf(VersionsKey), Form: VersionList, Optional: true},
	},
	Snapshot: {
		{Names: oneOf("vnfd_id")},
		{Names: oneOf("vnf_snapshot_pkg_name")},
		{Names: oneOf("vnf_snapshot_pkg_id")},
		{Names: oneOf("vnf_snapshot_id")},
		{Names: oneOf("vnf_snapshot_scope"), Form: SnapshotScope},
		{Names: oneOf("vnf_snapshot_pkg_create_date_time"), Form: DateTime},
		{Names: oneOf("Vnfsr"), Optional: true}, // rule vnfsr asks for it
		{Names: oneOf("Vnfd"), Optional: true},
	},
}
