package manifest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	kit "github.com/csarfs/csarfs/internal/testkit"
)

func outlineFields(fields Fields) string {
	var out strings.Builder
	for _, f := range fields {
		fmt.Fprintf(&out, "%s=%s;", strings.ToLower(f.Name), f.Value)
	}
	return out.String()
}

func outlineEntries(entries []Entry) string {
	var out strings.Builder
	for _, e := range entries {
		fmt.Fprintf(&out, "<%s%v%s>", e.Source.Value, e.Digests, outlineFields(e.Fields))
	}
	return out.String()
}

// outline is all that a manifest means, without line numbers.
func outline(m *Manifest) string {
	out := outlineFields(m.Metadata) + outlineEntries(m.Entries)
	for _, set := range m.Sets {
		out += set.ID + "(" + outlineFields(set.Sources) + outlineFields(set.Fields) + ")"
	}
	return out
}

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"metadata:\n\tvnf_a: x: y\n# note\nSOURCE:a\nhash: 1\nalgorithm: A\nSource: b": "vnf_a=x: y;<a[{A 1}]><b[]>",
		"vnf_a: 'x'\rSource: \"a \"\rHash: 1 # note\r":                                 "vnf_a=x;<a [{ 1}]>",
		"Source: a\n\nAlgorithm: A\nHash: 1\nSignature: s":                             "<a[{A 1}]signature=s;>",
		"Algorithm: A\nHash: 1\nSource: a\n\nHash: 2\nAlgorithm: B\nSource: b":         "<a[{A 1}]><b[{B 2}]>",
		"Source: a\nAlgorithm: A\nHash: 1\nHash: 2":                                    "<a[{A 1} {A 2}]>",
		"Source: a\nHash: 1\n\nHash: 2\n\nSource: b":                                   "<a[{ 1} { 2}]><b[]>",
		"Source: a\nAlgorithm: A":                                                      "<a[{A }]>",
		"Source: a\nSHA-256: 1\nShape: round":                                          "<a[{SHA-256 1}]shape=round;>",
		"- Source: a\n  Hash: 1":                                                       "<a[{ 1}]>",
		"Source: a\nvnfsr: r\n\nvnf_late: x":                                           "vnfsr=r;vnf_late=x;<a[]>",
		"Source: a\nHash: 1\nnon_mano_artifact_sets:\n  s:\n    Source: a":             "<a[{ 1}]>s(source=a;)",
		"non_mano_artifact_sets:\n\n s:\n\n  Source: a\nSource: b\nHash: 2":            "<b[{ 2}]>s(source=a;)",
		"non_mano_artifact_sets:\ns:\nSource: a\nSource: b\n\nSource: c\nHash: 3":      "<c[{ 3}]>s(source=a;source=b;)",
		"non_mano_artifact_sets:\n s:\n  Source: a\n  Hash: 1":                         "<a[{ 1}]>s(source=a;)",
		"non_mano_artifact_sets:\n s:\n  a_b: 1\n  source:a\n t:\n  a_b: 2\nvnf_c: 3":  "vnf_c=3;s(source=a;a_b=1;)t(a_b=2;)",
		"non_mano_artifact_sets:\ns:\na_b: 1\nSource: a\n\nvnf_c: 3":                   "vnf_c=3;s(source=a;a_b=1;)",
		"Source: b\nnon_mano_artifact_sets:\n s:\n  Source: a\n  a_b: 1\n  Hash: 1":    "<b[]><a[{ 1}]>s(source=a;a_b=1;)",
	} {
		m, err := Parse([]byte(text))
		kit.Check(t, err)
		kit.Equal(t, text, outline(m), want)
	}
}

func TestParseMeta(t *testing.T) {
	m, err := ParseMeta([]byte("CSAR-Version: 1.1\n  Created-By: me\nEntry-Definitions:\n Definitions/ma\n in.yaml\nstray\n\nName: a\nHash: 12\n 34\n\nEntry-Manifest: m"))
	kit.Check(t, err)
	kit.Equal(t, "meaning", outlineFields(m.Header)+outlineEntries(m.Entries),
		"csar-version=1.1;created-by=me;entry-definitions=Definitions/ma in.yaml;entry-manifest=m;<a[{ 1234}]>")
	kit.Equal(t, "readings", fmt.Sprintf("%q", m.Header.Get("entry-definitions").Readings()), `["Definitions/ma in.yaml" "Definitions/main.yaml"]`)
	kit.Equal(t, "unread lines", fmt.Sprint(m.Unread), "[6]")
}

func TestTheLiteralReadingComesFirst(t *testing.T) {
	m, err := Parse([]byte("Source: \"a\" # b"))
	kit.Check(t, err)
	kit.Equal(t, "readings", fmt.Sprintf("%q", m.Entries[0].Source.Readings()), `["\"a\" # b" "a"]`)
}

func TestSignedForms(t *testing.T) {
	var got []string
	for form := range SignedForms([]byte("a\r\nb\n\n \n")) {
		got = append(got, string(form))
	}
	want := []string{
		"a\r\nb\n\n \n", "a\r\nb\n\n ", "a\r\nb\n", "a\r\nb", "a\nb\n\n \n", "a\nb\n\n ", "a\nb\n", "a\nb",
		"a\r\nb\r\n\r\n \r\n", "a\r\nb\r\n\r\n ", "a\r\nb\r\n", "a\r\nb",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestSplit(t *testing.T) {
	const block = "-----BEGIN CMS-----\r\n\r\nAQID \n-----END CMS-----\n\n"
	for _, body := range []string{"", "a: b\n", "a: b", "# -----BEGIN CMS-----\na: b\n", "# -----BEGIN CMS----- or -----BEGIN CMS----- x\n", "\xff\xfea\x00\n\x00"} {
		gotBody, signature := Split([]byte(body + block))
		der, err := DecodeSignature(signature)
		kit.Check(t, err)
		kit.Equal(t, "body and signature", string(gotBody)+string(der), body+"\x01\x02\x03")
	}
	for _, bad := range []string{
		block + "Source: x\n", block + block, strings.Replace(block, "AQID", "a: b\nAQID", 1), strings.Replace(block, "END CMS", "END PKCS7", 1),
		"-----BEGIN CMS-----\nAQID\n", strings.Replace(block, "AQID", "AQID\nword\ns", 1),
	} {
		_, signature := Split([]byte("a: b\n" + bad))
		_, err := DecodeSignature(signature)
		kit.Fails(t, err, "signature block")
	}
}

func TestWritingThenParsingGivesItBack(t *testing.T) {
	value := rapid.StringOf(rapid.OneOf(rapid.RuneFrom([]rune(` "'#:-\/	a`)), rapid.Rune().Filter(func(r rune) bool { return r != '\n' && r != '\r' })))
	field := func(name *rapid.Generator[string]) *rapid.Generator[Field] {
		return rapid.Custom(func(t *rapid.T) Field { return Field{Name: name.Draw(t, "name"), Value: value.Draw(t, "value")} })
	}
	digest := rapid.Custom(func(t *rapid.T) Digest {
		return Digest{rapid.StringMatching(`(SHA-256|sha-512)?`).Draw(t, "algorithm"), rapid.StringMatching(`[0-9a-f]{0,8}`).Draw(t, "hash")}
	})
	entry := rapid.Custom(func(t *rapid.T) Entry {
		return Entry{
			field(rapid.Just("Source")).Draw(t, "source"), rapid.SliceOfN(digest, 0, 2).Draw(t, "digests"),
			rapid.SliceOf(field(rapid.SampledFrom([]string{"Signature", "Certificate", "ComputeImageId"}))).Draw(t, "fields"),
		}
	})
	set := rapid.Custom(func(t *rapid.T) Set {
		return Set{
			ID: rapid.StringMatching(`prv\.[a-z_]{1,5}`).Draw(t, "id"), Sources: rapid.SliceOf(field(rapid.Just("Source"))).Draw(t, "sources"),
			Fields: rapid.SliceOf(field(rapid.Just("vendor_name")).Filter(func(f Field) bool { return !line{Field: f}.isHeading() })).Draw(t, "keys"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		m := &Manifest{
			Metadata: rapid.SliceOf(field(rapid.StringMatching(`vnf_[a-z]{1,5}`))).Draw(t, "metadata"),
			Entries:  rapid.SliceOf(entry).Draw(t, "entries"), Sets: rapid.SliceOf(set).Draw(t, "sets"),
		}
		text, err := m.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		if back, err := Parse(text); err != nil || outline(back) != outline(m) {
			t.Fatalf("%s\ncame back as\n%s", outline(m), outline(back))
		}
		meta := &Meta{Header: m.Metadata, Entries: m.Entries}
		text, _ = meta.Marshal()
		if back, err := ParseMeta(text); err != nil || outlineFields(back.Header)+outlineEntries(back.Entries) != outlineFields(meta.Header)+outlineEntries(meta.Entries) {
			t.Fatalf("TOSCA.meta came back differently:\n%s", text)
		}
	})
}

func TestMarshalRefusesWhatWouldReadDifferently(t *testing.T) {
	for _, name := range []string{"a\nHash: 1", "a\rb", "\xff", "-----BEGIN CMS-----"} {
		_, err := (&Manifest{Entries: []Entry{{Source: Field{Value: name}}}}).Marshal()
		kit.Fails(t, err, "cannot be written in a manifest")
	}
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte(kit.VNF().Digested()[kit.Manifest] + "non_mano_artifact_sets:\n s:\n  Source: a\n-----BEGIN CMS-----\nAQID\n-----END CMS-----\n"))
	f.Add([]byte("\xff\xfea\x00:\x00\r\x00\n\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		body, signature := Split(data)
		kit.Equal(t, "the two parts", string(body)+string(signature), string(data))
		_, _ = DecodeSignature(signature)
		forms := slices.Collect(SignedForms(body))
		kit.Equal(t, "the first signed form", string(forms[0]), string(body))
		for _, form := range forms {
			_, err := Parse(form)
			kit.Check(t, err)
		}
	})
}

func FuzzMeta(f *testing.F) {
	f.Add([]byte(kit.VNF()[kit.Meta] + "\nName: a\n b\nSHA-256: 12\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := ParseMeta(data)
		kit.Check(t, err)
		for _, field := range m.Header {
			if !slices.Contains(field.Readings(), field.Value) {
				t.Errorf("%q is not among %q", field.Value, field.Readings())
			}
		}
	})
}

func TestAHeadingMayHaveAComment(t *testing.T) {
	m, err := Parse([]byte("metadata: # ours\n a: b\nnon_mano_artifact_sets: # sets\n prv.x.y: # rules\n  Source: d/f\n"))
	if err != nil || len(m.Metadata) != 1 || len(m.Sets) != 1 || m.Sets[0].Sources[0].Value != "d/f" {
		t.Errorf("got %+v, %v", m, err)
	}
}
