#!/bin/sh
# Installs Debian packages, unless a command is already there:
#     install-package.sh qemu-system-x86_64 qemu-system-x86
# Root installs at once, and anyone else is asked first. Standard output stays
# empty. `blockzero` carries a copy of this script.
set -eu
exec >&2

wanted=${1:?usage: install-package.sh COMMAND PACKAGE...}
shift
has() { command -v "$1" >/dev/null 2>&1; }
give_up() {
    echo "$1"
    exit 1
}

has "$wanted" && exit 0
has apt-get ||
    give_up "$wanted is missing. Install it with your system's package manager; Debian calls it: $*"

by_hand="To install it yourself, as root: apt-get install --no-install-recommends $*"
if [ "$(id -u)" = 0 ]; then
    echo "$wanted is missing. Installing $*."
    as_root() { "$@"; }
else
    has sudo || give_up "$wanted is missing. $by_hand"
    printf '%s is missing. Install %s with sudo apt-get? [y/N] ' "$wanted" "$*"
    read -r answer || echo
    case $answer in
    [yY]*) as_root() { sudo "$@"; } ;;
    *) give_up "Nothing was installed. $by_hand" ;;
    esac
fi

# A new machine has no package lists. One broken source should not stop the rest.
as_root apt-get update -qq </dev/null || true
as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "$@" </dev/null ||
    give_up "The installation failed. $by_hand"
