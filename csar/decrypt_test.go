package csar

import (
	"errors"
	"io/fs"
	"strings"
	"testing"

	"github.com/csarfs/csarfs/integrity"
	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestEncryptedArtifacts(t *testing.T) {
	root, signer := kit.NewPKI(t)
	us, them := root.Issue(t, "us", kit.RSA), root.Issue(t, "them", kit.P256)
	secret := kit.Noise(300_000)
	ours := us.Encrypt(t, secret, "-aes256", "-stream")
	files := kit.VNF().With("ours.enc.cms", ours, "theirs.enc.cms", them.Encrypt(t, "x"), "taken.enc.cms", ours, "taken", "plain").Digested().Signed(t, signer)
	options := under(root)
	_, err := open(t, files.Save(t), options).Stat("ours")
	kit.Equal(t, "without a key it is absent", errors.Is(err, fs.ErrNotExist), true)

	options.Key = keyOf(t, us)
	p := open(t, files.Save(t), options)
	info, err := p.Stat("ours")
	kit.Check(t, err)
	kit.Equal(t, "size", info.Size(), int64(len(secret)))
	kit.Equal(t, "mode", info.Mode(), 0o400)
	wantTrusted(t, p, files.With("ours", secret))
	report, _ := p.Verify(nil)
	kit.Contains(t, strings.Join(report.Notes, "\n"), "theirs.enc.cms gives no theirs: it was not encrypted for this key", "plain name is taken")
	kit.Equal(t, "a digest of the plain text", fileIn(report, "ours").Actual, "")

	// Anyone can encrypt for us, and CBC would turn a changed byte into changed text.
	for name, want := range map[string]error{"ours": integrity.ErrFailed, "added": integrity.ErrRefused} {
		_, err = open(t, files.With(name+".enc.cms", kit.Flip(ours, 5000)).Save(t), options).Open(name)
		kit.Equal(t, name+" is refused", errors.Is(err, want), true)
	}

	options.Key = keyOf(t, signer)
	_, err = Open(files.Save(t), options)
	kit.Fails(t, err, "ours.enc.cms: wrong key")
}

func TestPlainTextMustHaveItsOwnDigests(t *testing.T) {
	root, signer := kit.NewPKI(t)
	us := root.Issue(t, "us", kit.RSA)
	options := under(root)
	options.Key, options.Policy.Allow = keyOf(t, us), []string{"*.enc.cms"}
	vnf := kit.VNF()
	inManifest := vnf.With("x", "good").Digested().Signed(t, signer).Without("x")
	inDescriptor := vnf.With(kit.Entry, vnf[kit.Entry]+"    V: {artifacts: {a: {file: x, checksum: "+kit.SHA256("good")+"}}}\n").Digested().Signed(t, signer)
	for _, files := range []kit.Files{inManifest, inDescriptor} {
		good := verify(t, files.With("x.enc.cms", us.Encrypt(t, "good", "-outform", "SMIME", "-to", "us")), options)
		kit.Equal(t, "ok", good.OK && fileIn(good, "x").Served, true)
		evil := fileIn(verify(t, files.With("x.enc.cms", us.Encrypt(t, "evil")), options), "x")
		kit.Equal(t, "state", evil.State, integrity.Failed)
		kit.Equal(t, "a digest of the plain text", evil.Actual, "")
	}
	options.Policy.Allow = nil
	kit.Equal(t, "with its origin refused", fileIn(verify(t, inManifest.With("x.enc.cms", us.Encrypt(t, "good")), options), "x").State, integrity.Missing)
}
