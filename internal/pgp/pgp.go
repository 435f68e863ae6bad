// Package pgp checks detached OpenPGP signatures, by way of ProtonMail's go-crypto.
package pgp

import (
	"bytes"
	"crypto"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp/armor"
	pgperrors "github.com/ProtonMail/go-crypto/openpgp/errors"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
	openpgp "github.com/ProtonMail/go-crypto/openpgp/v2"
)

// A Ring is the public keys that a user gave. It is not safe for concurrent use.
type Ring []*openpgp.Entity

// Armor is the line that begins a public key in text.
const Armor = "-----BEGIN PGP PUBLIC KEY BLOCK-----"

// IsBinary reports whether data starts with a public key's packet.
func IsBinary(data []byte) bool {
	return len(data) > 0 && (data[0] == 0xc6 || data[0]&0xfc == 0x98)
}

// ReadKeys returns the keys in binary data, or in one block of text. Unlike the
// library's own reader of rings, it passes over none that it cannot read.
func ReadKeys(data []byte) (Ring, error) {
	in := io.Reader(bytes.NewReader(data))
	if !IsBinary(data) {
		block, err := armor.Decode(in)
		if err != nil {
			return nil, errors.New("its OpenPGP text is damaged")
		}
		in = block.Body
	}
	var ring Ring
	for packets := packet.NewReader(in); ; {
		entity, err := openpgp.ReadEntity(packets)
		switch {
		case err == io.EOF && len(ring) > 0:
			return ring, nil
		case err != nil:
			return nil, fmt.Errorf("an OpenPGP key cannot be read: %w", err)
		}
		ring = append(ring, entity)
	}
}

// ErrNoKey is wrapped by the error for a signature whose key is not in the ring.
var ErrNoKey = errors.New("is not in --trust")

// ErrUnsupported is wrapped by the error for a signature that the library cannot check.
var ErrUnsupported = errors.New("it is a kind of OpenPGP signature that is not supported")

// A Signer is whoever made a correct signature.
type Signer struct {
	signature *packet.Signature
	key       *packet.PublicKey
	copies    Ring // each copy of the key that the user gave
}

// Verify does the mathematics for a signature in text.
func (r Ring) Verify(armored string, data []byte) (*Signer, error) {
	signature, err := readSignature(armored)
	if err != nil {
		return nil, err
	}
	s := &Signer{signature: signature}
	for _, entity := range r {
		keys := []*packet.PublicKey{entity.PrimaryKey}
		for _, subkey := range entity.Subkeys {
			keys = append(keys, subkey.PublicKey)
		}
		if i := slices.IndexFunc(keys, signature.CheckKeyIdOrFingerprint); i >= 0 && (s.key == nil || bytes.Equal(s.key.Fingerprint, keys[i].Fingerprint)) {
			s.key, s.copies = keys[i], append(s.copies, entity)
		}
	}
	if s.key == nil {
		return nil, fmt.Errorf("the OpenPGP key %016X %w", *signature.IssuerKeyId, ErrNoKey)
	}
	hash, err := signature.PrepareVerify()
	if err != nil {
		return nil, ErrUnsupported
	}
	hash.Write(data)
	if s.key.VerifySignature(hash, signature) != nil {
		return nil, errors.New("it does not fit the descriptor and the signer's key")
	}
	return s, nil
}

func readSignature(armored string) (*packet.Signature, error) {
	notOne := errors.New("its value is not one OpenPGP signature of binary data")
	block, err := armor.Decode(strings.NewReader(armored))
	if err != nil || block.Type != openpgp.SignatureType {
		return nil, notOne
	}
	first, err := packet.Read(block.Body)
	if errors.As(err, new(pgperrors.UnsupportedError)) {
		return nil, ErrUnsupported
	}
	signature, ok := first.(*packet.Signature)
	if _, more := packet.Read(block.Body); err != nil || !ok || more != io.EOF || signature.SigType != packet.SigTypeBinary || signature.IssuerKeyId == nil {
		return nil, notOne
	}
	return signature, nil
}

// Hash returns the one that the signature is over.
func (s *Signer) Hash() crypto.Hash { return s.signature.Hash }

// Time returns when the signer says it signed.
func (s *Signer) Time() time.Time { return s.signature.CreationTime }

// Fingerprint returns the primary key's, as gpg prints it.
func (s *Signer) Fingerprint() string { return fmt.Sprintf("%X", s.copies[0].PrimaryKey.Fingerprint) }

// Name returns the key's primary user ID.
func (s *Signer) Name() string {
	if _, identity := s.copies[0].PrimaryIdentity(time.Time{}, nil); identity != nil {
		return identity.Name
	}
	return ""
}

// Named reports whether name is the key's fingerprint, or the whole, name or address of a user ID that holds.
func (s *Signer) Named(name string) bool {
	for _, identity := range s.copies[0].Identities {
		if _, err := identity.Verify(time.Time{}, nil); err == nil && slices.Contains([]string{identity.Name, identity.UserId.Name, identity.UserId.Email}, name) {
			return true
		}
	}
	return strings.EqualFold(strings.ReplaceAll(name, " ", ""), s.Fingerprint())
}

// Check returns why the key may not sign at this time, if that is so. A
// revocation in any copy counts, whatever the time.
func (s *Signer) Check(at time.Time) error {
	for _, entity := range s.copies {
		if entity.Revoked(time.Now()) || slices.ContainsFunc(entity.Subkeys, func(k openpgp.Subkey) bool {
			return k.PublicKey.KeyId == s.key.KeyId && k.Revoked(nil, time.Time{})
		}) {
			return errors.New("the OpenPGP key is revoked")
		}
	}
	if slices.ContainsFunc(s.signature.Notations, func(n *packet.Notation) bool { return n.IsCritical }) {
		return errors.New("the OpenPGP signature has a critical notation, which is not supported")
	}
	if s.signature.SigLifetimeSecs != nil && *s.signature.SigLifetimeSecs > 0 && s.signature.SigExpired(at) {
		return errors.New("the OpenPGP signature has expired")
	}
	if slices.ContainsFunc(s.copies, func(e *openpgp.Entity) bool { _, ok := e.SigningKeyById(at, s.key.KeyId, nil); return ok }) {
		return nil
	}
	if _, then := s.copies[0].SigningKeyById(s.Time(), s.key.KeyId, nil); then {
		return errors.New("the OpenPGP key has expired, or is not valid yet")
	}
	return errors.New("the OpenPGP key is weak, is not meant for signing, or was not valid when it signed")
}
