#!/usr/bin/env bash
# Builds the release archive, and prints its path. It holds oldfs and blockzero,
# which need no checkout, with the docs, man pages and shell completions.
set -euo pipefail
cd "$(dirname "$0")"

cargo build --release --locked -p oldfs -p blockzero
target=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)
oldfs=$target/release/oldfs
name=blockzero-$("$oldfs" --version | cut -d ' ' -f 2)-$(rustc --print host-tuple)

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
top=$stage/$name
mkdir -p "$top"/{bin,share/{bash-completion/completions,zsh/site-functions,fish/vendor_completions.d}}
cp "$oldfs" "$target/release/blockzero" "$top/bin"
cp -R README.md LICENSE-* docs "$top"
"$oldfs" man "$top/share/man/man1"
"$oldfs" completions bash > "$top/share/bash-completion/completions/oldfs"
"$oldfs" completions zsh > "$top/share/zsh/site-functions/_oldfs"
"$oldfs" completions fish > "$top/share/fish/vendor_completions.d/oldfs.fish"

# The files belong to root. GNU's tar and BSD's say that in different words.
case $(tar --version) in
    *GNU*) owner=(--owner 0 --group 0) ;;
    *) owner=(--uid 0 --gid 0) ;;
esac
tar -C "$stage" "${owner[@]}" -czf "$target/$name.tar.gz" "$name"
echo "$target/$name.tar.gz"
