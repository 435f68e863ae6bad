package pack

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/csarfs/csarfs/csar/internal/model"
	"github.com/csarfs/csarfs/csar/internal/names"
	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/cms"
	"github.com/csarfs/csarfs/internal/fault"
)

// writePackage writes the manifest last, since it holds the digests of all else.
func (p *packer) writePackage(out io.Writer) error {
	p.digests = map[string][]byte{}
	w := archive.NewZipWriter(out)
	for _, folder := range slices.Sorted(slices.Values(p.Files.Folders)) {
		if err := w.AddFolder(folder, p.timeOf(p.newest)); err != nil {
			return err
		}
	}
	if err := p.addPayload(w); err != nil {
		return err
	}
	if err := p.addCertificate(w); err != nil {
		return err
	}
	if p.Meta.Path != "" {
		meta, err := p.newMeta()
		if err == nil {
			err = p.addArtifact(w, p.made(p.Meta.Path, meta), io.Discard)
		}
		if err != nil {
			return err
		}
	}
	body, err := p.newManifest().Marshal()
	if err != nil {
		return fault.Unreadable.Errorf("rename the file, or correct the value", "%w", err)
	}
	if p.Key != nil {
		digest := sha256.Sum256(body)
		signature, err := p.sign(digest[:])
		if err != nil {
			return err
		}
		body = append(body, signature...)
	}
	if err := p.add(w, p.made(p.manifestPath, body), io.Discard); err != nil {
		return err
	}
	return w.Close()
}

func (p *packer) addPayload(w *archive.ZipWriter) error {
	total := int64(0)
	for _, f := range p.payload {
		total += p.Files.Member(f).Size()
	}
	add, end := p.Progress("packing", total)
	defer end()
	for _, f := range p.payload {
		item, err := p.item(f, p.Files.Member(f))
		switch {
		case err != nil:
			return err
		case p.bookkeeping[f] && !p.encrypted[f]: // signatures and certificates are not signed in turn
			err = p.add(w, item, counter(add))
		default:
			err = p.addArtifact(w, item, counter(add))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type counter func(n int)

func (c counter) Write(p []byte) (int, error) {
	c(len(p))
	return len(p), nil
}

func (p *packer) item(f string, m *archive.Member) (archive.Item, error) {
	item := archive.Item{Name: p.packedName(f), ModTime: p.timeOf(m.ModTime), Size: m.Size()}
	transform := func(out io.Writer, in io.Reader) error {
		_, err := io.Copy(out, in)
		return err
	}
	if p.encrypted[f] {
		var err error
		if item.Size, transform, err = cms.Encrypt(item.Size, p.recipients); err != nil {
			return item, fault.Usage.Errorf("give --to a certificate with an RSA or EC key", "%w", err)
		}
	} else {
		item.Executable, item.Deflate = m.Executable, archive.Compresses(m, item.Size)
	}
	item.Write = func(out io.Writer) error {
		in, err := m.Open()
		if err != nil {
			return err
		}
		defer in.Close()
		if err := transform(out, interruptible{p.ctx, in}); err != nil {
			return err
		}
		return claim.ExpectEnd(in)
	}
	return item, nil
}

type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.Read(p)
}

// made returns an item that pack has made itself.
func (p *packer) made(name string, data []byte) archive.Item {
	return archive.Item{
		Name: name, ModTime: p.timeOf(p.newest), Size: int64(len(data)), Deflate: true,
		Write: func(out io.Writer) error {
			_, err := out.Write(data)
			return err
		},
	}
}

func (p *packer) add(w *archive.ZipWriter, item archive.Item, progress io.Writer) error {
	digest := sha256.New()
	if err := w.Add(item, io.MultiWriter(digest, progress)); err != nil {
		return fmt.Errorf("%s: %w", item.Name, fault.Cause(err))
	}
	p.digests[item.Name] = digest.Sum(nil)
	return nil
}

func (p *packer) addArtifact(w *archive.ZipWriter, item archive.Item, progress io.Writer) error {
	if err := p.add(w, item, progress); err != nil || !p.SignArtifacts {
		return err
	}
	return p.addSignature(w, item.Name+names.SignatureSuffix, p.digests[item.Name])
}

func (p *packer) addSignature(w *archive.ZipWriter, name string, digest []byte) error {
	signature, err := p.sign(digest)
	if err != nil {
		return err
	}
	return p.add(w, p.made(name, signature), io.Discard)
}

func (p *packer) sign(digest []byte) ([]byte, error) {
	signature, err := cms.Sign(digest, p.Key.Private, p.Key.Chain)
	if err != nil {
		return nil, fault.Usage.Errorf("give --key an RSA key of at least 2048 bits, or an EC key", "signing: %w", err)
	}
	return signature, nil
}

// addCertificate supplies the certificate file that TOSCA.meta names and the folder lacks.
func (p *packer) addCertificate(w *archive.ZipWriter) error {
	declared := p.Meta.Declared(model.KeyCertificate)
	if p.Key == nil || len(declared) == 0 || p.Files.Place(declared[0]) != "" {
		return nil
	}
	return p.add(w, p.made(names.Tidy(declared[0].Value), p.chainPEM()), io.Discard)
}

func (p *packer) chainPEM() []byte {
	var out bytes.Buffer
	for _, cert := range p.Key.Chain {
		out.Write(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw}))
	}
	return out.Bytes()
}

// writeWrapper writes the package to a nameless file beside out, and stores that.
func (p *packer) writeWrapper(w io.Writer, out string) error {
	scratch, err := os.CreateTemp(filepath.Dir(out), ".csarfs-")
	if err != nil {
		return err
	}
	defer scratch.Close()
	if err := os.Remove(scratch.Name()); err != nil {
		return err
	}
	if err := buffered(scratch, p.writePackage); err != nil {
		return err
	}
	size, err := scratch.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	name := names.Stem(filepath.Base(out)) + ".csar"
	if record := p.Files.Find(p.Manifest.Metadata.Get("Vnfsr")); record != "" {
		name = names.Stem(path.Base(record)) + ".zip" // SOL010 wants the two named alike
	}
	inner, _ := p.item(name, &archive.Member{ModTime: p.newest, Source: claim.Section(scratch, 0, size)}) // only encrypting fails
	inner.Deflate = false                                                                                 // so that it can be read in place

	wrapper := archive.NewZipWriter(w)
	add, end := p.Progress("wrapping", size)
	defer end()
	if err := p.add(wrapper, inner, counter(add)); err != nil {
		return err
	}
	if err := p.addSignature(wrapper, names.Stem(name)+".cms", p.digests[name]); err != nil {
		return err
	}
	if err := p.add(wrapper, p.made(names.Stem(name)+".cert", p.chainPEM()), io.Discard); err != nil {
		return err
	}
	return wrapper.Close()
}
