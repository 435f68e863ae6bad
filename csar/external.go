package csar

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/csarfs/csarfs/integrity"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/fetch"
	"github.com/csarfs/csarfs/internal/tree"
)

// obtainExternal gives their bytes to the external artifacts that the options
// let it reach. From then on they are checked like any file.
func (r *reading) obtainExternal() error {
	if r.External == "" && len(r.Fetch) == 0 {
		return nil
	}
	var local *os.Root
	if r.External != "" {
		var err error
		if local, err = os.OpenRoot(r.External); err != nil {
			return fault.Usage.Errorf("--external takes a folder that holds HOST/PATH", "--external %s: %w", r.External, fault.Cause(err))
		}
		r.open.Add(local)
	}
	client := fetch.Client{
		Hosts: r.Fetch, Limit: cmp.Or(r.FetchLimit, 64<<30), Timeout: cmp.Or(r.FetchTimeout, 15*time.Second), Progress: r.Progress,
	}
	if err := client.CheckHosts(); err != nil {
		return err
	}
	// A manifest that is known to be forged does not get to choose requests.
	if r.manifestSignature != nil && r.builder.Judged(r.manifestSignature).State == integrity.Invalid && r.Policy.Require != integrity.RequireNone {
		return nil
	}
	taken := tree.New[bool]()
	for _, f := range r.absent {
		if f.URI == "" {
			continue
		}
		uri, name, err := externalName(f.URI)
		if err == nil && taken.Add(name, true) == nil {
			err = errors.New("another URI has the same host and path")
		}
		if err == nil {
			f.Source, err = r.obtain(uri, name, local, client)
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
		name += "?" + oneName(uri.RawQuery)
	}
	if uri.Host == "" || uri.Path == "" || strings.Contains(name, `\`) || !tree.CanHold(name) {
		return nil, "", errors.New("its URI is not a host and a plain path")
	}
	return uri, name, nil
}

func (r *reading) obtain(uri *url.URL, name string, local *os.Root, client fetch.Client) (claim.Source, error) {
	if local != nil {
		m, err := archive.Loose(local, name)
		if withoutPort := uri.Hostname() + uri.Path; errors.Is(err, os.ErrNotExist) && tree.CanHold(withoutPort) {
			m, err = archive.Loose(local, withoutPort)
		}
		if err == nil {
			return m.Source, nil
		}
		if !errors.Is(err, os.ErrNotExist) || len(r.Fetch) == 0 {
			return nil, fmt.Errorf("%s in --external: %w", name, err)
		}
	}
	file, size, err := client.Get(uri)
	if err != nil {
		return nil, err
	}
	r.open.Add(file)
	return claim.Section(file, 0, size), nil
}
