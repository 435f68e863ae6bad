package expand

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/csarfs/csarfs/internal/archive"
	"github.com/csarfs/csarfs/internal/fault"
)

// readTar goes through a tar once. Its members are later read from the store.
func (r *reading) readTar(in io.Reader, position func() int64, store *store) error {
	r.result.isTar = true
	t := tarPass{r, tar.NewReader(in), position, store, r.newLooker()}
	var err error
	for err == nil {
		err = t.next()
	}
	if errors.Is(err, tar.ErrHeader) || errors.Is(err, tar.ErrFieldTooLong) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fault.Damagef("its tar is damaged or cut off after %d entries", len(r.result.entries))
	}
	if err != errEndOfTar { //nolint:errorlint // it is never wrapped
		return err
	}
	joinHardLinks(r.result.entries)
	return r.noteRest(in, "the tar")
}

var errEndOfTar = errors.New("the tar ends")

type tarPass struct {
	*reading
	headers  *tar.Reader
	position func() int64
	store    *store
	looker   *looker
}

func (t tarPass) next() error {
	end := t.position()
	if n := len(t.result.entries); n > 0 && t.result.entries[n-1].content == content(t.store) {
		end = max(end, t.result.entries[n-1].offset+t.result.entries[n-1].size)
	}
	h, err := t.headers.Next()
	switch {
	case err == io.EOF:
		return t.checkEnd(end)
	case err != nil:
		return err
	case h.Typeflag == tar.TypeXGlobalHeader, h.Typeflag == gnuLabel:
		return t.entries.takeEntry(0)
	}
	e := entryOf(h, t.store)
	e.offset = t.position()
	if err := t.add(e); err != nil || e.kind != plainFile || e.content.check() != nil {
		return err
	}
	if archive.IsSparse(h) {
		return t.mapSparse(e, t.headers, t.position)
	}
	// A bomb gives itself away here, before it is inflated.
	if err := t.bytes.afford(e.size); err != nil && t.store.ReaderAt == nil {
		return err
	}
	return t.looker.look(e, t.headers)
}

// checkEnd looks for the zeros that end a tar, which Go's reader does not miss.
// Some makers of image layers leave them out, and even the last file's padding.
func (t tarPass) checkEnd(ofLastEntry int64) error {
	switch at := t.position(); {
	case at%tarBlock != 0 && t.depth == 1 && t.store.ReaderAt != nil:
		return io.ErrUnexpectedEOF
	case at < ofLastEntry+tarBlock:
		t.result.unseen = append(t.result.unseen, "whatever was cut off, if that is why the tar has no end mark")
	}
	return errEndOfTar
}

func (r *reading) noteRest(rest io.Reader, of string) error {
	more, err := archive.HasMore(rest)
	if more {
		r.result.unseen = append(r.result.unseen, "what follows the end of "+of)
	}
	return err
}

// The types of entry that only GNU tar writes.
const gnuFolder, gnuContinued, gnuLabel = 'D', 'M', 'V'

func entryOf(h *tar.Header, store *store) *entry {
	// The names may be parts of a header of a megabyte, which must not stay in memory.
	e := &entry{name: strings.Clone(h.Name), modTime: h.ModTime.Unix(), executable: h.Mode&0o111 != 0}
	switch h.Typeflag {
	case tar.TypeDir, gnuFolder:
		e.kind = folder
	case gnuContinued:
		e.content, e.size = unreadable{fault.Damagef("it starts in another volume of the tar")}, h.Size
	case tar.TypeSymlink:
		e.kind, e.target, e.executable = symlink, strings.Clone(h.Linkname), false
	case tar.TypeLink:
		e.kind, e.target = hardLink, strings.Clone(h.Linkname)
	case tar.TypeChar, tar.TypeBlock, tar.TypeFifo:
		e.kind = special
	default: // tar makes a plain file of a type that it does not know
		if e.content, e.size = store, h.Size; h.Size == 0 && strings.HasSuffix(h.Name, "/") {
			e.kind = folder
		}
	}
	return e
}

// joinHardLinks makes each hard link a copy of the entry that had its target's name at that point.
func joinHardLinks(entries []*entry) {
	if !slices.ContainsFunc(entries, func(e *entry) bool { return e.kind == hardLink }) {
		return
	}
	latest := make(map[string]*entry, len(entries))
	for _, e := range entries {
		if to := latest[fromRoot(e.target)]; e.kind == hardLink && to != nil && to.kind != folder {
			name := e.name
			*e = *to
			e.name = name
		}
		latest[fromRoot(e.name)] = e
	}
}

// fromRoot returns a name as a container runtime takes it: clean, and never above the root.
func fromRoot(name string) string { return path.Clean("/" + name)[1:] }

// A looker sees each file's first bytes as they go by. It keeps small files, so
// that reading them in any order need not inflate the archive again.
type looker struct {
	of     *packed
	buffer []byte
	room   int64 // keeping more would only push out what was kept first
}

func (r *reading) newLooker() *looker { return &looker{of: r.packed, room: ringSize} }

func (l *looker) look(e *entry, data io.Reader) error {
	keep, length := e.size <= largestKept && l.room > 0, min(e.size, headSize)
	if keep {
		length = e.size
	}
	l.buffer = slices.Grow(l.buffer[:0], int(length))[:length]
	if _, err := io.ReadFull(data, l.buffer); err == io.EOF {
		return io.ErrUnexpectedEOF
	} else if err != nil {
		return err
	}
	if keep {
		for piece := range slices.Chunk(l.buffer, pieceSize) {
			e.kept = append(e.kept, l.of.ring.keep(piece))
			l.room -= int64(e.kept[len(e.kept)-1].length)
		}
	}
	if f := formatOf(l.buffer[:min(length, headSize)]); f != "" {
		e.inner = e.inside(l.of, f, startsAsImage(f, io.MultiReader(bytes.NewReader(l.buffer), data)))
	} else if formatOfName(e.name) != "" && length > 0 && !isEmptyTar(l.buffer) {
		e.inner = e.inside(l.of, misnamed, false)
	}
	return nil
}
