name: csarfs
arch: ${ARCH}
version: ${VERSION}
section: utils
maintainer: csarfs maintainers
homepage: https://github.com/csarfs/csarfs
description: |
  Mount a signed package, with every read verified
  csarfs shows an ETSI CSAR or an Open Component Model archive as a read-only
  directory. A read returns bytes that match the package's digests and
  signatures, or it returns an error.
depends:
  - fuse3
# For run --writable by users other than root.
recommends:
  - fuse-overlayfs
contents:
  - src: bin/stage/bin/csarfs
    dst: /usr/bin/csarfs
  - src: /usr/bin/csarfs
    dst: /usr/sbin/mount.csarfs
    type: symlink
  - src: /usr/bin/csarfs
    dst: /usr/sbin/mount.fuse.csarfs
    type: symlink
  - src: bin/stage/share/man/
    dst: /usr/share/man
  - src: bin/stage/share/doc/
    dst: /usr/share/doc
  - src: bin/stage/share/bash-completion/
    dst: /usr/share/bash-completion
  - src: bin/stage/share/fish/
    dst: /usr/share/fish
  - src: bin/stage/share/zsh/site-functions/_csarfs
    dst: /usr/share/zsh/vendor-completions/_csarfs
    packager: deb
  - src: bin/stage/share/zsh/site-functions/_csarfs
    dst: /usr/share/zsh/site-functions/_csarfs
    packager: rpm
