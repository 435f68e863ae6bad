// Package integrity decides what in a package may be read, and is the only way
// to read it. Its promise: a read returns bytes that match every digest and
// signature the package gives for that file, or it returns an error.
//
// These files hold the promise for a file's bytes:
//
//   - scan.go reads a file once, computing every digest that is claimed and a tag
//     for each chunk;
//   - check.go compares those digests with the claims, and signature.go judges
//     signatures, asking internal/trust about each signer;
//   - file.go opens a file only if the verdict meets policy.go;
//   - remote.go keeps a server's failure from becoming a verdict;
//   - internal/chunk checks each chunk against its tag whenever it is read again,
//     so that nothing can be changed after the verdict;
//   - index.go lets an index stand in for that one read, if the policy names one.
//     internal/indexed says why that is sound.
//
// These hold it for the tree:
//
//   - seal.go and builder.go let a format believe only what is proved;
//   - admit.go refuses a package as a whole, and signers.go holds each file to every named signer;
//   - tree.go gives signed names their places before any others;
//   - excuse.go lists all that may go unserved in a package that is OK.
//
// The other files report, and decide nothing. Which names are signed is up to the
// format: see csar/internal/signed and ocm/tree.go.
//
// A Package comes from a format, such as csar.Open or ocm.Open. It knows neither
// the format nor FUSE. All its methods are safe for concurrent use.
package integrity
