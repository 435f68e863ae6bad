#!/bin/sh
# Runs every fuzz target for a while. Go saves a finding below the package's
# testdata/fuzz, where it is a test from then on. Usage: fuzz.sh DURATION
set -eu
cd "$(dirname "$0")/.."
# Go shrinks every input that finds new code, which would take most of a short run.
grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=: read -r file declaration; do
  target=${declaration#func }
  echo "== $target in $(dirname "$file")"
  go test -run '^$' -fuzz "^$target\$" -fuzztime "$1" -fuzzminimizetime 20x "$(dirname "$file")" </dev/null
done
