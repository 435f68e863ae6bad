package integrity

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/csarfs/csarfs/internal/fault"
)

const chunkSize = 64 << 10

// A tag is a chunk's GMAC under a random key, several times quicker than a hash.
// Neither key nor tags leave the process, so nobody can make a second chunk with
// the same tag, and it does no harm that files share nonces.
type tag [16]byte

var tagger = func() cipher.AEAD {
	key := make([]byte, 16)
	rand.Read(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		panic(err)
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err)
	}
	return aead
}()

func tagOf(index int64, chunk []byte) (t tag) {
	var nonce [12]byte
	binary.BigEndian.PutUint64(nonce[:], uint64(index))
	tagger.Seal(t[:0], nonce[:], nil, chunk)
	return t
}

var errChanged = fault.Damagef("the archive was changed after this file was checked")

// A sealed yields the very bytes that a scan saw, or an error.
type sealed struct {
	source io.ReaderAt
	size   int64
	tags   []tag
}

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// ReadAt returns all that was asked for, up to the end of the file, or nothing.
func (s *sealed) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, fs.ErrInvalid
	}
	want := int(max(min(int64(len(p)), s.size-offset), 0))
	for done := 0; done < want; {
		n, err := s.readSome(p[done:want], offset+int64(done))
		if err != nil {
			clear(p) // unverified bytes may have passed through it
			return 0, err
		}
		done += n
	}
	if want < len(p) {
		return want, io.EOF
	}
	return want, nil
}

// readSome reads whole chunks straight into p, or else part of one by way of a buffer.
func (s *sealed) readSome(p []byte, offset int64) (int, error) {
	start := offset - offset%chunkSize
	if whole := len(p) - len(p)%chunkSize; start == offset && whole > 0 {
		return whole, s.readChunks(p[:whole], start)
	}
	buffer := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(buffer)
	chunk := buffer[:min(chunkSize, s.size-start)]
	if err := s.readChunks(chunk, start); err != nil {
		return 0, err
	}
	return copy(p, chunk[offset-start:]), nil
}

func (s *sealed) readChunks(p []byte, start int64) error {
	if n, err := s.source.ReadAt(p, start); n < len(p) {
		if err == nil || err == io.EOF || fault.IsDamage(err) {
			return errChanged
		}
		return err
	}
	index := start / chunkSize
	for chunk := range slices.Chunk(p, chunkSize) {
		if found := tagOf(index, chunk); subtle.ConstantTimeCompare(found[:], s.tags[index][:]) != 1 {
			return errChanged
		}
		index++
	}
	return nil
}
