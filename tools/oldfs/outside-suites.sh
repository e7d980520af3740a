#!/usr/bin/env bash
# Runs another project's filesystem test suite on `oldfs mount`, for each format
# named (by default five), and then checks the volume. Needs Linux, root and FUSE.
#
#     outside-suites.sh fsx OPERATIONS [FORMAT...]
#     outside-suites.sh pjdfstest [FORMAT...]
#
# pjdfstest may fail only the tests in pjdfstest-limits.txt.
set -euo pipefail
here=$(realpath "$(dirname "$0")")
cd "$here/../.."

suite=${1:-}
case $suite in
    fsx) version=0.3.2 operations=${2:?how many operations?}; shift 2 ;;
    pjdfstest) version=0.2.2; shift ;;
    *) sed -n '2,8s/^# \?//p' "$here/outside-suites.sh" >&2; exit 2 ;;
esac
(($# > 0)) || set -- v7 bsd211 sysv4 minix3 ffs44

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
cargo build --quiet --workspace --bin oldfs
PATH=$target/debug:$target/suites/bin:$PATH

install_fsx() {
    # Unoptimised, fsx builds in a third of the time, which pays only on a short run.
    local profile=release
    ((operations > 10000)) || profile=dev
    cargo install --quiet --profile "$profile" --root "$target/suites" "fsx@$version"
}

# The suite's file names are 32 random bytes, so as it comes it tests almost nothing on
# a format with names of 14. This builds a copy whose names are 12.
install_pjdfstest() {
    local source=$target/suites/pjdfstest
    cargo info --quiet "pjdfstest@$version" > /dev/null
    mkdir -p "$source"
    cp -R "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"pjdfstest-$version"/. "$source"
    sed -i 's/NUM_RAND_CHARS: usize = 32/NUM_RAND_CHARS: usize = 12/' "$source/src/context.rs"
    echo '[workspace]' >> "$source/Cargo.toml"
    [[ -x $target/suites/bin/pjdfstest ]] || cargo install --quiet --debug --root "$target/suites" --path "$source"
}

"install_$suite"
# The suites sync all the time, which a disk would make slow. The name's length
# matters: at one length in seven, pjdfstest's own arithmetic for long paths underflows.
work=$(mktemp -d /dev/shm/suites.XXXXXXXXXX)
server=
trap '[[ -z $server ]] || { kill "$server"; wait "$server"; } || :; rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
cd "$work"
mkdir mnt

run_fsx() {
    fsx -N "$operations" -S 1979 -P "$work" mnt/file
}

run_pjdfstest() {
    # Times are kept to the second, so a test must wait longer than that to see one change.
    printf '%s\n' '[features]' 'posix_fallocate = {}' 'rename_ctime = {}' 'utime_now = {}' 'utimensat = {}' \
        '[settings]' 'naptime = 1.01' 'allow_remount = false' 'expected_failures = []' \
        '[dummy_auth]' 'entries = [["nobody", "nogroup"], ["daemon", "daemon"]]' > settings.toml
    local log=$target/pjdfstest-$1.log
    RUST_BACKTRACE=0 NO_COLOR=1 pjdfstest -c settings.toml -p "$work/mnt" -s "$work" > "$log" 2>&1 || :
    grep '^Summary' "$log"
    awk -v format="$1" '!/^#/ && format ~ "^(" $1 ")$" { print $2 }' "$here/pjdfstest-limits.txt" > limits
    if awk '$2 == "FAILED" { print $1 }' "$log" | grep -vxEf limits; then
        echo "No limit of $1 explains those failures; see $log" >&2
        return 1
    fi
}

for format; do
    echo "$suite on $format"
    oldfs mkfs -t "$format" disk.img --size 32M --force
    oldfs mount disk.img mnt --rw 2> mount.log &
    server=$!
    until mountpoint -q mnt; do
        kill -0 "$server" || { cat mount.log >&2; exit 1; }
        sleep 0.1
    done
    "run_$suite" "$format"
    kill -INT "$server"
    wait "$server"
    server=
    oldfs fsck disk.img
done
