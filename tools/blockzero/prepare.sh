# shellcheck shell=sh
# For qemu-run.sh and test.sh to source: finds cargo, and installs QEMU, a linker and the
# guest's Rust target if they are missing. The caller sets `root` to the checkout.

PATH=$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin
command -v cargo >/dev/null || {
    echo "cargo is missing. Install stable Rust: https://rustup.rs" >&2
    exit 1
}
sh "${root:?}/tools/blockzero/install-package.sh" qemu-system-x86_64 qemu-system-x86
sh "$root/tools/blockzero/install-package.sh" cc gcc libc6-dev
sh "$root/bare/add-target.sh"
