#!/bin/sh
# Installs what is missing, and runs the tests that need only this checkout.
# Arguments go to the test programs: `./test.sh model` picks tests by name, and
# `./test.sh --include-ignored` adds those that need more (see .ci/run).
set -eu

cd -- "$(dirname -- "$(readlink -f -- "$0")")"
PATH=$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin
sh tools/blockzero/install-package.sh qemu-system-x86_64 qemu-system-x86
sh tools/blockzero/install-package.sh cc gcc libc6-dev

cargo test --workspace --no-fail-fast -- "$@"
cargo test --manifest-path bare/Cargo.toml --workspace --lib -- "$@"
