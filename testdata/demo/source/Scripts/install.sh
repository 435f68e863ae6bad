#!/bin/sh
# Copies the rules into the folder given. With none, it only prints them.
set -e
rules=$(dirname "$0")/../Files/config/rules.nft
[ $# -gt 0 ] || exec cat "$rules"
target=$1
mkdir -p "$target"
cat "$rules" >"$target/rules.nft"
echo "installed the rules in $target"
