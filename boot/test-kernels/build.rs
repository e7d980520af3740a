//! Links the kernels that are not plain position-independent ones.

const LINKED: &[(&str, &str)] = &[
    // At the very addresses that the loader itself runs at.
    ("fixed_low", "--no-pie --image-base=0x1000"),
    ("fixed_high", "--no-pie --image-base=0xffffffff80000000"),
    ("packed_relocations", "--pack-dyn-relocs=relr"),
    ("firmware", "--no-pie --oformat=binary -Tfirmware.ld"),
];

fn main() {
    println!("cargo::rerun-if-changed=firmware.ld");
    for (binary, arguments) in LINKED {
        for argument in arguments.split(' ') {
            println!("cargo::rustc-link-arg-bin={binary}={argument}");
        }
    }
}
