package read

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/csar/internal/names"
	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/fetch"
	"github.com/csarfs/csarfs/internal/source"
	"github.com/csarfs/csarfs/internal/tree"
)

// externals returns the artifacts that may be looked for outside the archive. Neither
// a manifest that is known to be forged nor unsigned text beside a view gets to choose requests.
func (a *assembly) externals(builder *integrity.Builder, t texts) []*claim.File {
	if t.signature != nil && t.signature.Invalid != "" && builder.Policy().Require != integrity.RequireNone {
		return nil
	}
	signedOnly := a.view != nil && builder.Policy().Require == integrity.RequireTrusted
	return slices.DeleteFunc(slices.Clone(a.files), func(f *claim.File) bool {
		return f.URI == "" || strings.HasPrefix(f.URI, claim.InRegistry) || signedOnly && !f.Named
	})
}

// obtainExternal gives their bytes to the external artifacts that the options
// let it reach. From then on they are checked like any file.
func obtainExternal(files []*claim.File, options Options, open *source.Closers) error {
	if options.External == "" && len(options.Fetch.Hosts) == 0 {
		return nil
	}
	var local source.Folder
	if options.External != "" {
		var err error
		if local, err = source.OpenFolder(options.External); err != nil {
			return fault.Usage.Errorf("--external takes a folder that holds HOST/PATH", "--external %s: %w", options.External, err)
		}
		open.Add(local)
	}
	if err := options.Fetch.CheckHosts(); err != nil {
		return err
	}
	taken := tree.New[bool]()
	for _, f := range files {
		uri, name, err := externalName(f.URI)
		if err == nil && taken.Add(name, true) == nil {
			err = errors.New("another URI has the same host and path")
		}
		if err == nil {
			f.Source, err = obtain(uri, name, local, options.Fetch, open)
		}
		switch {
		case errors.Is(err, fetch.ErrStorage):
			return fault.Unreadable.Errorf("free some space, or set TMPDIR to a folder that has enough", "%s: %w", f.URI, err)
		case err != nil:
			f.Problem = "it was not obtained: " + err.Error()
		default:
			f.Path, f.InMeta, f.Problem = ".meta/external/"+name, true, ""
		}
	}
	return nil
}

// externalName returns HOST/PATH for a URI, if that stays below HOST.
func externalName(raw string) (*url.URL, string, error) {
	uri, err := url.Parse(raw)
	if err != nil {
		return nil, "", errors.New("its URI is malformed")
	}
	name := uri.Host + uri.Path
	if uri.RawQuery != "" {
		name += "?" + names.OnePart(uri.RawQuery)
	}
	if uri.Host == "" || uri.Path == "" || strings.Contains(name, `\`) || !tree.CanHold(name) {
		return nil, "", errors.New("its URI is not a host and a plain path")
	}
	return uri, name, nil
}

func obtain(uri *url.URL, name string, local source.Folder, client fetch.Client, open *source.Closers) (claim.Source, error) {
	if local != nil {
		m, err := archive.Loose(local, name)
		if withoutPort := uri.Hostname() + uri.Path; errors.Is(err, os.ErrNotExist) && tree.CanHold(withoutPort) {
			m, err = archive.Loose(local, withoutPort)
		}
		if err == nil {
			return m.Source, nil
		}
		if !errors.Is(err, os.ErrNotExist) || len(client.Hosts) == 0 {
			return nil, fmt.Errorf("%s in --external: %w", name, err)
		}
	}
	file, size, err := client.Get(uri)
	if err != nil {
		return nil, err
	}
	open.Add(file)
	return claim.Section(file, 0, size), nil
}
