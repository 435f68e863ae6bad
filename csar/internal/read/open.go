// Package read opens an ETSI package. Open is the whole sequence; each other file is one of its steps.
package read

import (
	"cmp"
	"slices"
	"sync"

	"github.com/csarfs/csarfs/csar/internal/model"
	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fetch"
	"github.com/csarfs/csarfs/internal/outside"
	"github.com/csarfs/csarfs/internal/pki"
	"github.com/csarfs/csarfs/internal/source"
)

// Options are those of csar.Options that are not the policy.
type Options struct {
	Key      *pki.KeyPair
	External string
	Fetch    fetch.Client
	Progress claim.Progress
	// Conformance words what lint finds in a package.
	Conformance func(*model.Package, error) []byte
}

// Open settles what is signed, builds the tree from that, and only then looks at
// the rest. The package that it returns closes open, to which it may add.
func Open(builder *integrity.Builder, name string, src source.Source, open *source.Closers, options Options) (*integrity.Package, error) {
	// List the members, and judge the signatures around them.
	whole, err := outside.Seal(builder, name, src, options.Progress)
	if err != nil {
		return nil, err
	}
	contents := claim.Contents{Package: name, ModTime: src.ModTime(), Closer: open, Beside: sync.OnceValue(func() string { return outside.SignatureBeside(name) })}
	if whole.Wrong {
		return builder.Build(contents)
	}
	members, err := listMembers(builder, name, src, whole, newCache(open, builder.Index()), options.Progress)
	if err != nil {
		return nil, err
	}
	// Find the manifest, and judge its signature. Unsigned bytes say only where to look.
	load, budget := newLoader(builder), model.NewBudget()
	texts, err := findTexts(load, members)
	if err != nil {
		return nil, err
	}
	// Derive the signed view. It is nil if no manifest is trusted, or if a wrapper signs every byte.
	view, err := deriveView(builder, members, texts, budget)
	if err != nil {
		return nil, err
	}
	// Give the signed names their members. What is left over is unsigned.
	files, err := bind(view, texts, members.cover, load)
	if err != nil {
		return nil, err
	}
	// Read all else that the package says. Beside a view, it can only take away.
	rest, err := readRest(files.names, view, texts, files.load, budget)
	if err = cmp.Or(err, rest.ambiguity); err != nil {
		return nil, err
	}
	if err := files.attach(rest, texts); err != nil {
		return nil, err
	}
	requireTrusted := builder.Policy().Require == integrity.RequireTrusted
	if err := obtainExternal(files.externals(builder, texts), options, open); err != nil {
		return nil, err
	}
	plain := files.addPlainSiblings(options.Key)

	contents.Files, contents.Signatures = files.files, slices.Concat(whole.Signatures, members.signatures())
	if texts.signature != nil {
		contents.Signatures = append(contents.Signatures, texts.signature.Signature)
	}
	contents.Witnesses, contents.Notes = files.witnesses(), slices.Concat(rest.notes(), files.notes, texts.files.LitterNote())
	contents.Folders, contents.UnnamedFolders = splitFolders(texts.files.Folders, rest.Reading, members.trusted)
	contents.Strays = slices.Concat(members.strays(builder), litter(texts.files, requireTrusted && !members.trusted), files.strays)
	if err := files.describe(&contents, rest.Reading, requireTrusted, budget); err != nil {
		return nil, err
	}
	contents.Documents = []claim.Document{{Name: "conformance", Render: conformance(name, members, options.Conformance)}}
	p, err := builder.Build(contents)
	if err != nil {
		return nil, err
	}
	return p, plain.wrongKey()
}

// conformance reads the texts again when it is first called, so that a mount need not keep them.
func conformance(name string, m members, word func(*model.Package, error) []byte) func() []byte {
	a, wrapper := m.files.Archive, m.wrapper
	return sync.OnceValue(func() []byte { return word(asWritten(name, members{files: model.List(a), wrapper: wrapper})) })
}
