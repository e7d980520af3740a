#!/bin/bash
# Has other programs write small starting inputs for the fuzzers of containers and archives.
#
# usage: fuzz/seeds.sh    (needs qemu-utils, libdsk-utils, zstd and cpio)
set -euo pipefail
corpus=$(cd "$(dirname "$0")" && pwd)/corpus
mkdir -p "$corpus"/{vhd,vdi,qcow2,vmdk,zstd,imagedisk,teledisk,advanced,diskcopy,identify,tar}
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"

# Overwrites bytes of a file: poke FILE OFFSET ESCAPES
poke() {
    printf '%b' "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

seq 700 >raw
truncate -s 6K raw
seq 99 >>raw
truncate -s 8K raw

convert() {
    qemu-img convert -f raw -O "$1" "${@:3}" raw "$2"
}
convert vpc vhd -o force_size=on
{ head -c 12K vhd; tail -c 512 vhd; } >"$corpus/vhd/seed"
convert vdi vdi
poke vdi 376 '\0\4\0\0\0\0\0\0\10'
head -c 10K vdi >"$corpus/vdi/seed"
convert qcow2 "$corpus/qcow2/v2" -o compat=0.10,cluster_size=512
convert qcow2 "$corpus/qcow2/deflate" -c -o cluster_size=1024
convert qcow2 "$corpus/qcow2/zstd" -c -o cluster_size=512,compression_type=zstd
convert qcow2 "$corpus/qcow2/subclusters" -o cluster_size=16K,extended_l2=on
convert vmdk "$corpus/vmdk/sparse"
convert vmdk "$corpus/vmdk/stream" -o subformat=streamOptimized
truncate -s '<72K' "$corpus"/vmdk/{sparse,stream}
cp "$corpus/vmdk/"{stream,cut}
poke "$corpus/vmdk/cut" 56 '\377\377\377\377\377\377\377\377'

zstd -qf -19 raw -o "$corpus/zstd/one"
{ zstd -c --no-check <raw; printf 'P*M\30\1\0\0\0x'; zstd -c raw; } >"$corpus/zstd/several"

{ head -c 84 /dev/zero; cat raw; } >"$corpus/diskcopy/seed"
poke "$corpus/diskcopy/seed" 66 '\40'

cp raw floppy
truncate -s 180K floppy
dsktrans -itype raw -format pcw180 -last 3 floppy -otype imd "$corpus/imagedisk/seed" >/dev/null 2>&1
dsktrans -itype raw -format pcw180 -last 3 floppy -otype tele "$corpus/teledisk/seed" >/dev/null 2>&1
printf '\14\0\141\0\20\1\41\6' >"$corpus/advanced/lzw"

mkdir tree
long=tree/$(printf 'n%.0s' {1..120})
echo text >tree/file
ln tree/file tree/link
tar --format v7 -b1 -cf "$corpus/tar/v7" tree
find tree | cpio --quiet -o >"$corpus/identify/cpio"
cp "$corpus/tar/v7" "$corpus/vhd/seed" "$corpus/identify/"
ln -s "$long" "$long"
for place in 1 2 3 4 5 6; do echo x | dd of=tree/holes bs=8K seek=$place status=none; done
tar --format gnu -b1 -S --hole-detection=raw -V label -g snapshot -cf "$corpus/tar/gnu" tree
for version in 0.0 0.1 1.0; do
    tar --format pax -b1 -S --hole-detection=raw --sparse-version $version -cf "$corpus/tar/pax$version" tree
done
