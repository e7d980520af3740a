#!/usr/bin/env bash
# The bytes in boot/pdp11/bin must be what its sources assemble to.
set -euo pipefail

fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
boot/pdp11/assemble.sh "$fresh"
if ! diff -r "$fresh" boot/pdp11/bin; then
    echo "boot/pdp11/bin is out of date: run boot/pdp11/assemble.sh" >&2
    exit 1
fi
