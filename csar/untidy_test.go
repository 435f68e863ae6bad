package csar

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"golang.org/x/text/encoding/charmap"

	"github.com/csarfs/csarfs/integrity"
	kit "github.com/csarfs/csarfs/internal/testkit"
)

func wide(order binary.AppendByteOrder, mark string) func(string) string {
	return func(s string) string {
		var out []byte
		for _, unit := range utf16.Encode([]rune(mark + s)) {
			out = order.AppendUint16(out, unit)
		}
		return string(out)
	}
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	root, signer := kit.NewPKI(t)
	const image = "Files/café #1: a.img"
	plain := kit.VNF().Replace(kit.Manifest, "Router", "Routeur à 5 €")
	plain[kit.Entry] += fmt.Sprintf("    VDU: {artifacts: {a: {file: %q, checksum: %s}}}\n", image, kit.SHA256("image"))
	plain[kit.Meta] += "\nName: Files/é.txt\nSHA-256: " + kit.SHA256("text") + "\n"
	uncovered := []string{image, "image", "Files/é.txt", "text"}
	want := open(t, plain.Digested().Signed(t, signer).With(uncovered...).Save(t), under(root)).Info()

	replace := func(old, replacement string) func(string) string {
		return func(s string) string { return strings.ReplaceAll(s, old, replacement) }
	}
	for name, save := range map[string]func(string) string{
		"BOM": func(s string) string { return "\ufeff" + s }, "comment": func(s string) string { return "# Source: x\n\n" + s },
		"UTF-16LE": wide(binary.LittleEndian, "\ufeff"), "UTF-16BE": wide(binary.BigEndian, "\ufeff"), "UTF-16, no mark": wide(binary.LittleEndian, ""),
		"CRLF": replace("\n", "\r\n"), "CR": replace("\n", "\r"), "trailing blanks": replace("\n", "  \n"), "decomposed": replace("é", "e\u0301"),
		"no last line end": func(s string) string { return strings.TrimSuffix(s, "\n") },
		"quoted": func(s string) string {
			return regexp.MustCompile(`(?m)^([\w-]+): (.+)$`).ReplaceAllString(s, `$1: "$2"`)
		},
		"continued": replace("Entry-Definitions: Defini", "Entry-Definitions: Defini\n "),
		"Windows-1252": func(s string) string {
			encoded, err := charmap.Windows1252.NewEncoder().String(s)
			kit.Check(t, err)
			return encoded
		},
	} {
		t.Run(name, func(t *testing.T) {
			files := plain.With(kit.Meta, save(plain[kit.Meta]), kit.Entry, save(plain[kit.Entry])).Digested()
			files = files.With(kit.Manifest, save(files[kit.Manifest])).Signed(t, signer).With(uncovered...)
			p := open(t, files.Save(t), under(root))
			for i := 0; name == "decomposed" && i < len(uncovered); i += 2 { // files are shown as the signed text spells them
				files = files.Without(uncovered[i]).With(save(uncovered[i]), uncovered[i+1])
			}
			wantTrusted(t, p, files)
			kit.Equal(t, "name", p.Info().Name, "Routeur à 5 €")
			kit.Equal(t, "links", fmt.Sprint(p.Info().Links), fmt.Sprint(want.Links))
		})
	}
}

func TestSignedBytesOfAManifest(t *testing.T) {
	root, signer := kit.NewPKI(t)
	files := kit.VNF().Digested()
	body := files[kit.Manifest]
	crlf, inUTF16 := func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }, wide(binary.LittleEndian, "")
	for _, c := range []struct {
		name, stored string
		want         integrity.State
	}{
		{"signed as CRLF", body + signer.Sign(t, crlf(body)), integrity.Trusted},
		{"stored as CRLF", crlf(body + signer.Sign(t, body)), integrity.Trusted},
		{"blank lines added", body + "\n\n" + signer.Sign(t, body), integrity.Trusted},
		{"as the SOL007 example", body + "\n" + signer.Sign(t, crlf(strings.TrimSpace(body)), "-nodetach"), integrity.Trusted},
		{"all in UTF-16", inUTF16("\ufeff" + body + signer.Sign(t, inUTF16("\ufeff"+body))), integrity.Trusted},
		{"BOM added", "\ufeff" + body + signer.Sign(t, body), integrity.Invalid},
		{"re-encoded", inUTF16("\ufeff" + body + signer.Sign(t, body)), integrity.Invalid},
		{"blank added", strings.Replace(body, "\n", " \n", 1) + signer.Sign(t, body), integrity.Invalid},
		{"comment added", body + "# hello\n" + signer.Sign(t, body), integrity.Invalid},
	} {
		kit.Equal(t, c.name, verify(t, files.With(kit.Manifest, c.stored), under(root)).Signatures[0].State, c.want)
	}
}

func TestAnExactNameWins(t *testing.T) {
	names := kit.Files{"é": "1", "e\u0301": "2", `"q"`: "3", "q": "4", "a # b": "5", "a": "6", "A": "7", "名前/имя": "8"}
	report := verify(t, kit.VNF().With(flatten(names)...).Digested(), Options{})
	kit.Equal(t, "ok", report.OK, true)

	// The name is a third spelling, and so fits the other two equally.
	files := kit.VNF().With("\u00c5", "x", "A\u030a", "x").Digested().Replace(kit.Manifest, "Source: \u00c5", "Source: \u212b")
	_, err := Open(files.Save(t), Options{})
	kit.Fails(t, err, "ambiguous", `\u00c5`, `A\u030a`)
}

func flatten(files kit.Files) (pairs []string) {
	for name, content := range files {
		pairs = append(pairs, name, content)
	}
	return pairs
}

func TestMismatchesAreExplained(t *testing.T) {
	files := kit.VNF().Digested()
	script := files[kit.Script]
	report := verify(t, files.With(kit.Script, strings.ReplaceAll(script, "\n", "\r\n")), Options{})
	kit.Contains(t, fileIn(report, kit.Script).Reason, "would match with LF line ends")
	report = verify(t, files.Replace(kit.Manifest, kit.SHA256(script), kit.SHA256(script)+"0"), Options{})
	kit.Contains(t, fileIn(report, kit.Script).Reason, "wrong length, 65 digits")
	report = verify(t, kit.VNF().With(kit.Entry, "a:\n\tb: c").Digested(), Options{})
	kit.Contains(t, strings.Join(report.Notes, ""), kit.Entry+": it is not valid YAML: line 2", "checksums")
	report = verify(t, files.Without(kit.Script).With(strings.ToUpper(kit.Script), script), Options{})
	kit.Contains(t, fileIn(report, kit.Script).Reason, "SCRIPTS/INSTALL.SH, in another case")
	kit.Equal(t, "the renamed file is served", fileIn(report, strings.ToUpper(kit.Script)).Served, false)
}
