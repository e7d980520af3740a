#!/bin/bash
# Runs each fuzzer for some seconds, with overflow checks and assertions on.
# It stops at the first panic, hang or large allocation, and saves that input.
#
# usage: fuzz/run.sh [SECONDS [TARGET...]]    (needs `cargo install cargo-fuzz`, and what seeds.sh needs)
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=${1:-600}
targets=("${@:2}")
((${#targets[@]})) || read -ra targets <<<"$(cargo fuzz list | tr '\n' ' ')"

fuzz/seeds.sh
for target in "${targets[@]}"; do
    # The first five take their input as a list of changes. The others read it as it is.
    case $target in
        walk | write | fsck | elf | neighbours) length=260 ;;
        qcow2 | vmdk) length=98304 ;;
        *) length=20480 ;;
    esac
    # fsmod has no unsafe code, so no sanitizer is needed, and stable Rust will do.
    cargo fuzz run --sanitizer none --debug-assertions --codegen-units 4 "$target" -- \
        -max_total_time="$seconds" -max_len=$length -len_control=20 \
        -timeout=25 -rss_limit_mb=1024 -print_final_stats=1
done
