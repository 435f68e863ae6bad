#!/bin/sh
# Fails if a program that builds against the released commit's Go packages might not
# build against these. Usage: check-api.sh COMMIT
set -eu
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
module=$(go list -m)

GOBIN=$work go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
git cat-file -e "$1^{commit}" 2>/dev/null || git fetch -q --unshallow
mkdir "$work/released"
git archive "$1" | tar -x -C "$work/released"
(cd "$work/released" && "$work/apidiff" -m -w "$work/api" "$module")

# apidiff exits 0 whatever it finds, and says on standard error which packages are internal.
"$work/apidiff" -m -incompatible "$work/api" "$module" >"$work/breaks" 2>"$work/log" || { cat "$work/log"; exit 1; }
if [ -s "$work/breaks" ]; then
  cat "$work/breaks"
  echo "these changes break the Go API of $1" >&2
  exit 1
fi
echo "the Go API of $1 still holds"
