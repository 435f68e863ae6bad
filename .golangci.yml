version: "2"

run:
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - gocyclo
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      rules:
        core-knows-no-format:
          files: ["**/integrity/*.go", "**/fsnode/*.go", "**/internal/**/*.go", "!**/csar/internal/**/*.go", "!$test"]
          deny:
            - pkg: github.com/csarfs/csarfs/csar
            - pkg: github.com/csarfs/csarfs/ocm
            - pkg: github.com/csarfs/csarfs/manifest
        etsi-knows-no-mount-or-other-format:
          files: ["**/csar/*.go", "**/csar/internal/**/*.go", "**/manifest/*.go", "!$test"]
          deny:
            - pkg: github.com/csarfs/csarfs/fsnode
            - pkg: github.com/csarfs/csarfs/ocm
        ocm-knows-no-mount-or-other-format:
          files: ["**/ocm/*.go", "!$test"]
          deny:
            - pkg: github.com/csarfs/csarfs/fsnode
            - pkg: github.com/csarfs/csarfs/csar
            - pkg: github.com/csarfs/csarfs/manifest
        signed-view-sees-no-archive:
          files: ["**/csar/internal/signed/*.go"]
          deny:
            - pkg: github.com/csarfs/csarfs/internal/archive
            - pkg: github.com/csarfs/csarfs/internal/source
            - pkg: github.com/csarfs/csarfs/csar/internal/read
        only-fsnode-knows-fuse:
          files: ["$all", "!**/fsnode/*.go", "!$test"]
          deny:
            - pkg: github.com/hanwen/go-fuse
    gocyclo:
      min-complexity: 22
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
    rules:
      # io.Reader and io.ReaderAt return io.EOF itself, and a wrapped one is not the end.
      - linters: [errorlint]
        source: "[=!]= io.EOF"

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/csarfs/csarfs]
