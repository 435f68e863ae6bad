package cms

import (
	"bytes"
	"encoding/asn1"
	"slices"

	"github.com/smallstep/pkcs7"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/limit"
	"github.com/csarfs/csarfs/internal/pki"
)

// This file adds to a signature. It changes nothing that anyone has signed.

// AddTimestamp returns what Sign made, with the token that stamp gets for its signature value.
func AddTimestamp(signature []byte, stamp func(value []byte) (token []byte, err error)) ([]byte, error) {
	sd, err := parseSignedData(signature)
	if err != nil {
		return nil, err
	}
	var info signerInfo
	if err := unmarshal(sd.Signers.Bytes, &info); err != nil {
		return nil, err
	}
	token, err := stamp(info.Signature)
	if err != nil {
		return nil, err
	}
	info.Unsigned = tagged(1, marshal(attribute{oidToken, setOf(token)}, ""))
	sd.Signers = setOf(marshal(info, ""))
	return sd.pem(), nil
}

// Join returns one detached PEM signature with the signers of an older one, and then
// the signer of what Sign made over the same bytes. That takes the place of an older
// signer with its certificate, unless the older has a timestamp to lose.
func Join(older, ours []byte) ([]byte, error) {
	sd, err := parseSignedData(older)
	if err != nil {
		return nil, err
	}
	added, err := parseSignedData(ours)
	if err != nil {
		return nil, err
	}
	if _, err := newSignature(sd, pkcs7.OIDData); err != nil {
		return nil, err
	}
	own := pki.ParseCertificates(added.Certificates.Bytes)[0]
	signers, _ := pki.Values(sd.Signers.Bytes)
	signers = slices.DeleteFunc(signers, func(info []byte) bool {
		s, _ := parseSigner(info, pkcs7.OIDData) // newSignature has parsed it
		return s.name.Is(own) && len(s.stamps()) == 0 && slices.ContainsFunc(pki.ParseCertificates(sd.Certificates.Bytes), own.Equal)
	})
	if err := limit.Signers.Check(int64(len(signers) + 1)); err != nil {
		return nil, err
	}
	sd.Content.Content = asn1.RawValue{}
	sd.Hashes = setOf(union(sd.Hashes.Bytes, added.Hashes.Bytes))
	sd.Certificates = tagged(0, union(sd.Certificates.Bytes, added.Certificates.Bytes))
	sd.Signers = setOf(slices.Concat(append(signers, added.Signers.Bytes)...))
	return sd.pem(), nil
}

// union returns a run of DER values, and after it those of more that it lacks.
func union(run, more []byte) []byte {
	had, _ := pki.Values(run)
	values, _ := pki.Values(more)
	values = slices.DeleteFunc(values, func(value []byte) bool {
		return slices.ContainsFunc(had, func(other []byte) bool { return bytes.Equal(value, other) })
	})
	return slices.Concat(run, slices.Concat(values...))
}

func setOf(content []byte) asn1.RawValue {
	return asn1.RawValue{Tag: asn1.TagSet, IsCompound: true, Bytes: content}
}

func tagged(tag int, content []byte) asn1.RawValue {
	return asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tag, IsCompound: true, Bytes: content}
}

func (sd *signedData) pem() []byte {
	return asPEM(marshal(contentInfo{pkcs7.OIDSignedData, tagged(0, marshal(*sd, ""))}, ""))
}

// Subject returns whom a signer from Signers claims to be, or "" if its certificate is not at hand.
func Subject(signer claim.Signer) string {
	if v, ok := signer.(verifier); ok {
		for _, cert := range v.find(v.name, pki.NewIndex()) {
			return cert.Subject.String()
		}
	}
	return ""
}
