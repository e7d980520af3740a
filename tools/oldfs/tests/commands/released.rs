//! The disks that earlier releases wrote. Every later one must open them whole.

use crate::Work;

#[test]
#[ignore = "needs ../shared"]
fn every_released_disk_gives_its_manifest_takes_a_new_file_and_passes_fsck() {
    let releases = testkit::shared("images/released").read_dir().unwrap();
    let files = releases.flat_map(|release| release.unwrap().path().read_dir().unwrap());
    let mut images: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    images.retain(|path| path.extension().is_some_and(|extension| extension == "xz"));
    assert!(images.len() >= 21, "{images:?}");
    for image in images {
        let (work, manifest) = (Work::new(), image.with_extension("manifest"));
        let (image, manifest) = (image.display(), manifest.display());
        work.ok(&format!("xz -dc {image} > disk.img; oldfs manifest disk.img | diff - {manifest}"));
        if image.to_string().contains("not-closed") {
            work.fails("oldfs mkdir disk.img /new", "not closed");
            work.exits(1, "oldfs fsck --repair disk.img");
        }
        work.ok(&format!(
            "oldfs fsck disk.img
             seq 9000 | oldfs put disk.img - /a-new-file
             oldfs cat disk.img /a-new-file | cmp - <(seq 9000)
             oldfs fsck disk.img
             oldfs manifest disk.img | grep -v ^/a-new-file | diff - {manifest}"
        ));
    }
}
