//! `oldfs` against the host's usual tools, on a tree of 20,000 files and 500 MiB.
//!
//! No contender syncs what it writes, and all find their input in the host's cache.

use crate::report::{Target, duration, in_turn, row, table};
use crate::setup::{Setup, output, remove, time};
use crate::{command, tree};
use anyhow::Result;
use std::{path::Path, process::Command};

const FILES: usize = 20_000;
const FILES_PER_FOLDER: usize = 100;
const BYTES: usize = 500 << 20;
const VOLUME_MEBIBYTES: usize = 700;
const INODES: usize = 25_000;
/// Our usual sizes for FFS, and room for as many files.
const MAKEFS_OPTIONS: &str = "version=1,bsize=8192,fsize=1024,density=28000";

pub fn measure(setup: &Setup) -> Result<()> {
    for (program, package) in
        [("tsk_recover", "sleuthkit"), ("makefs", "makefs"), ("fsck.minix", "util-linux")]
    {
        setup.install(program, package)?;
    }
    let (tree, image, copy) =
        (setup.vacant("tree")?, setup.vacant("host.img")?, setup.vacant("copy")?);
    tree::grow(&tree, FILES, FILES_PER_FOLDER, BYTES)?;
    let mkfs = |format| {
        let mut mkfs = setup.mkfs(format, &image, VOLUME_MEBIBYTES, INODES);
        mkfs.arg("--from").arg(&tree);
        mkfs
    };
    table("On the host", "Work | `oldfs` | Peer | Its time | Ours as a multiple | Target");

    // The image that makefs leaves is the one to read, so that neither reader is at home.
    let makefs = || {
        command!(
            "makefs",
            "-t",
            "ffs",
            "-s",
            format!("{VOLUME_MEBIBYTES}m"),
            "-o",
            MAKEFS_OPTIONS,
            image,
            tree
        )
    };
    let times = race(setup, &[&|| mkfs("ffs44"), &makefs], Some(&image))?;
    compare("`mkfs --from`, FFS", times[0], "`makefs`", times[1], 1.0);

    let get = || command!(setup.oldfs, "get", image, "/", copy);
    let recover = || command!("tsk_recover", "-a", image, copy);
    let times = race(setup, &[&recover, &|| command!("cp", "-a", tree, copy), &get], Some(&copy))?;
    output(&mut command!("diff", "-r", tree, copy))?;
    compare("`get`, FFS", times[2], "`tsk_recover`", times[0], 1.0);
    compare("`get`, FFS", times[2], "`cp -a`", times[1], 1.2);

    remove(&image)?;
    output(&mut mkfs("minix3"))?;
    let fsck = || command!(setup.oldfs, "fsck", image);
    let times = race(setup, &[&fsck, &|| command!("fsck.minix", "-f", image)], None)?;
    compare("`fsck`, Minix 3", times[0], "`fsck.minix -f`", times[1], 1.0);
    [tree, image, copy].iter().try_for_each(|path| remove(path))
}

/// Each contender starts with `product` gone, and with nothing left for the host to write.
fn race(
    setup: &Setup,
    contenders: &[&dyn Fn() -> Command],
    product: Option<&Path>,
) -> Result<Vec<f64>> {
    let medians = in_turn(setup.runs, contenders, |contender| {
        product.map_or(Ok(()), remove)?;
        output(&mut command!("sync"))?;
        Ok(vec![time(&mut contender())?])
    })?;
    Ok(medians.concat())
}

fn compare(work: &str, ours: f64, peer: &str, theirs: f64, target: f64) {
    row(&[
        work,
        &duration(ours),
        peer,
        &duration(theirs),
        &Target::AtMost(target).judge(ours / theirs),
    ]);
}
