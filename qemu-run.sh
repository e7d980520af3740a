#!/bin/sh
# Installs what is missing, builds Blockzero, and boots it in QEMU.
# The options are those of `blockzero run`: see --help and docs/running.md.
set -eu

root=$(CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "$0")")" && pwd)
PATH=$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin
command -v cargo >/dev/null || {
    echo "cargo is missing. Install stable Rust: https://rustup.rs" >&2
    exit 1
}
sh "$root/tools/blockzero/install-package.sh" qemu-system-x86_64 qemu-system-x86
sh "$root/tools/blockzero/install-package.sh" cc gcc libc6-dev

# Build from the checkout, so that the cargo settings of the caller's folder do not apply.
target=${CARGO_TARGET_DIR:-$root/target}
case $target in /*) ;; *) target=$PWD/$target ;; esac
(cd "$root" && cargo build --release --package blockzero --target-dir "$target") </dev/null >&2

export BLOCKZERO_DISKS="${BLOCKZERO_DISKS:-$root/disks}"
exec "$target/release/blockzero" run "$@"
