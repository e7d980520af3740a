#!/bin/sh
# Installs what is missing, and runs the tests that need only this checkout.
# Arguments go to the test programs: `./test.sh model` picks tests by name, and
# `./test.sh --include-ignored` adds those that need more (see .ci/run).
set -eu

cd -- "$(dirname -- "$(readlink -f -- "$0")")"
. tools/blockzero/prepare.sh
prepare .

cargo test --workspace --no-fail-fast -- "$@"
cargo test --manifest-path bare/Cargo.toml --workspace --lib -- "$@"
