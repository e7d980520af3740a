#!/bin/sh
# Installs what is missing, and runs the tests that need only this checkout.
# Arguments go to the test programs: `./test.sh model` picks tests by name, and
# `./test.sh --include-ignored` adds those that take long or need more (see .ci/run).
set -eu

script=$0
while link=$(readlink -- "$script"); do
    case $link in /*) script=$link ;; *) script=$(dirname -- "$script")/$link ;; esac
done
CDPATH='' cd -P -- "$(dirname -- "$script")"
root=$PWD
# shellcheck source=tools/blockzero/prepare.sh
. "$root/tools/blockzero/prepare.sh"

# The tests of oldfs are shell scripts that compare its work with that of GNU's tools.
if [ "$(uname -s)" = Darwin ]; then
    for tool in gtimeout:coreutils gfind:findutils ggrep:grep gsed:gnu-sed gtar:gnu-tar; do
        sh tools/blockzero/install-package.sh "${tool%:*}" "${tool#*:}"
        PATH=$(brew --prefix)/opt/${tool#*:}/libexec/gnubin:$PATH
    done
fi

# Only the debugger's test needs more. So the kernel that ./qemu-run.sh built serves here too.
case "$*" in
    *ignored*) ;;
    *) export KERNEL_DEBUG_INFO=line-tables-only ;;
esac

# Many tests wait for an emulator, so there are more of them at once than processors.
export RUST_TEST_THREADS="${RUST_TEST_THREADS:-$(($(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN) + 1))}"

cargo test --workspace --no-fail-fast -- "$@"
if [ "$(uname -sm)" = "Linux x86_64" ]; then
    cargo guest-test --workspace -- "$@"
else
    cargo guest-test --package bare --package loader -- "$@"
    echo "SKIPPED: the unit tests of kernel/ and user/, which need an x86-64 Linux host." >&2
fi
