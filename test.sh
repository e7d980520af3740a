#!/bin/sh
# Installs what is missing, and runs the tests that need only this checkout.
# Arguments go to the test programs: `./test.sh model` picks tests by name, and
# `./test.sh --include-ignored` adds those that need more (see .ci/run).
set -eu

cd -- "$(dirname -- "$(readlink -f -- "$0")")"
root=$PWD
# shellcheck source=tools/blockzero/prepare.sh
. "$root/tools/blockzero/prepare.sh"

cargo test --workspace --no-fail-fast -- "$@"
cargo test --manifest-path bare/Cargo.toml --workspace --lib -- "$@"
