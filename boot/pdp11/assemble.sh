#!/usr/bin/env bash
# Assembles every pair of drive and format into bin/, or into the folder given.
# Needs Python's venv module. The assembler is installed under target/.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
output=$(cd "${1:-$here/bin}" && pwd)
cd "$here"

assembler_version=2.0.4
venv=../../target/pdpy11-$assembler_version
if [ ! -x "$venv/bin/pdpy11" ]; then
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check "pdpy11==$assembler_version"
fi

# assemble NAME MOST_BYTES SOURCE...
assemble() {
    local file=$output/$1 most=$2 log
    shift 2
    log=$("$venv/bin/pdpy11" --report-format bare --charset ascii -o "$file" machine.mac "$@" 2>&1) ||
        { echo "$log" >&2; exit 1; }
    if [ "$(wc -c <"$file")" -gt "$most" ]; then
        echo "$file has $(wc -c <"$file") bytes, and there is room for $most" >&2
        exit 1
    fi
}

# The value of one of machine.mac's octal constants.
constant() {
    echo $((8#$(awk -v name="$1" '$1 == name { print $3 }' machine.mac)))
}
loader_room=$(($(constant DATA_BUFFER) - $(constant LOADER)))

for drive in rk05 rl02 rp mscp; do
    for format in v6 v7 bsd211; do
        # A drive's last routine runs on into command.mac, so the order matters.
        shared=(inode.mac "formats/$format.mac")
        [ "$format" = v6 ] || shared+=(formats/long.mac)
        shared+=("drives/$drive.mac")
        [ "$drive" = mscp ] || shared+=(drives/command.mac)

        assemble "$drive-$format.block0" 512 block0.mac "${shared[@]}"
        assemble "$drive-$format.boot" "$loader_room" \
            loader/{prompt,console,disk,files}.mac "${shared[@]}" loader/aout.mac
    done
done
assemble sample 512 sample/header.mac
