//go:build linux

package tests

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestAMisplacedAddressShowsNoSecret(t *testing.T) {
	t.Parallel()
	pkg := newVendor(t).seal().Save(t)
	const address = "http://me:SECRET@127.0.0.1:1/a?sig=SECRET"
	for _, words := range [][]string{
		{"verify", "127.0.0.1:1/a.csar?sig=SECRET"}, {"verify", "me:SECRET@127.0.0.1:1/a.csar"}, {"verify", "http:/me:SECRET@127.0.0.1:1/a.csar"},
		{"verify", "--index", address, pkg}, {"verify", "--detached=" + address, pkg}, {"verify", "--trust", address, pkg},
		{"verify", "--external", address, pkg}, {"verify", "--key", address, pkg}, {"unmount", address},
	} {
		if o := csarfs(t, words...); o.state.Success() || strings.Contains(o.stdout+o.stderr, "SECRET") {
			t.Errorf("%s: %v\n%s%s", words, o.state, o.stdout, o.stderr)
		}
	}
}

func TestAFailedFetchIsNoVerdict(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }))
	defer server.Close()
	v, files := newVendor(t), kit.VNF().Digested()
	pkg := files.With(kit.Manifest, files[kit.Manifest]+kit.Block(server.URL+"/image", "image")).Signed(t, v.signer).Save(t)
	fetch, out := "--fetch="+server.Listener.Addr().String(), t.TempDir()
	csarfs(t, "verify", v.trust, "--json", fetch, pkg).exits(3, `"ok":false`, `"unanswered":true`, "403")
	csarfs(t, "index", v.trust, fetch, pkg, "-o", out+"/index").fails(3, "server failed")
	csarfs(t, append(v.signs(), "sign", v.trust, fetch, pkg, "-o", out+"/signed")...).fails(3, "server failed")
	kit.Equal(t, "what was written", kit.Run(t, out, "ls", "-A"), "")
}
