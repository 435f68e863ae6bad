#!/bin/sh
# Copies the rules into the folder given, by default /etc/edge-firewall.
set -e
target=${1:-/etc/edge-firewall}
mkdir -p "$target"
cat "$(dirname "$0")/../Files/config/rules.nft" >"$target/rules.nft"
echo "installed the rules in $target"
