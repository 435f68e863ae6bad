// Package integrity decides what in a package may be read, and is the only way
// to read it. Its promise: a read returns bytes that match every digest and
// signature the package gives for that file, or it returns an error.
//
// The promise rests on four steps, a file each:
//
//   - scan.go reads a file once, computing every digest that is claimed and a tag
//     for each chunk;
//   - check.go compares those digests with the claims, and asks signature.go and
//     trust.go who vouches for them;
//   - file.go opens a file only if the verdict meets the Policy;
//   - reader.go checks each chunk against its tag whenever it is read again, so
//     that nothing can be changed after the verdict.
//
// A Package comes from a format, such as csar.Open or ocm.Open. It knows neither
// the format nor FUSE. All its methods are safe for concurrent use.
package integrity
