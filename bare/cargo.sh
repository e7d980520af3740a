#!/bin/sh
# Runs cargo on the guest workspace:  bare/cargo.sh build --release -p kernel
#
# Stable Rust ships one x86-64 target that everyone has, Linux's. These flags
# turn it into a freestanding one. They are set here, for this one command, so
# that they never reach the host tools and the host's flags never reach us.
# Jump tables are off because QEMU must search for the target of each such jump.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd -P)
command=${1:?usage: bare/cargo.sh build|check|clippy|doc [CARGO OPTIONS]}
shift

# The kernel's panic follows frame pointers. The loader's has no use for them.
case "$*" in
    *"--profile small"*) frame_pointers=no ;;
    *) frame_pointers=yes ;;
esac

CARGO_ENCODED_RUSTFLAGS=$(printf '%s\037' \
    --cfg=freestanding \
    -Clinker=rust-lld \
    -Clinker-flavor=ld.lld \
    -Crelocation-model=static \
    -Ccode-model=kernel \
    -Cno-redzone=yes \
    -Cjump-tables=no \
    -Cforce-frame-pointers=$frame_pointers)"--remap-path-prefix=$root/="
CARGO_TARGET_DIR=${GUEST_TARGET_DIR:-$root/target/guest}
export CARGO_ENCODED_RUSTFLAGS CARGO_TARGET_DIR

exec "${CARGO:-cargo}" "$command" --manifest-path "$root/bare/Cargo.toml" \
    --target x86_64-unknown-linux-gnu "$@"
