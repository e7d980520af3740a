#!/bin/sh
# Installs what is missing, builds Blockzero, and boots it in QEMU.
# The options are those of `blockzero run`: see --help and docs/running.md.
set -eu

root=$(CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "$0")")" && pwd)
# shellcheck source=tools/blockzero/prepare.sh
. "$root/tools/blockzero/prepare.sh"

# Build from the checkout, so that the cargo settings of the caller's folder do not apply.
target=${CARGO_TARGET_DIR:-$root/target}
case $target in /*) ;; *) target=$PWD/$target ;; esac
(cd "$root" && cargo build --release --package blockzero --target-dir "$target") </dev/null >&2

export BLOCKZERO_DISKS="${BLOCKZERO_DISKS:-$root/disks}"
exec "$target/release/blockzero" run "$@"
