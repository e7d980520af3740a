#!/bin/sh
# Makes sure that Rust can compile for x86-64 Linux, the target that the guest is built
# with. On any other kind of host, rustup adds it. Standard output stays empty.
set -eu
exec >&2

target=x86_64-unknown-linux-gnu
libraries=$("${RUSTC:-rustc}" --print target-libdir --target $target)
set -- "$libraries"/libcore-*.rlib
[ ! -e "$1" ] || exit 0

command -v rustup >/dev/null || {
    echo "This Rust lacks the target $target, and there is no rustup to add it: see https://rustup.rs"
    exit 1
}
echo "Rust's target $target is missing. Adding it with rustup."
rustup target add $target </dev/null
set -- "$libraries"/libcore-*.rlib
[ -e "$1" ] || {
    echo "rustup has the target now, but this rustc is not rustup's. Put ~/.cargo/bin first in PATH."
    exit 1
}
