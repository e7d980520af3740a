//! Every writable format carries the kernel and the root.

use crate::harness::Guest;
use crate::samples::{CONTROLLERS, assert_sound};
use fsmod::Format;

#[test]
fn each_format_boots_and_keeps_a_file() {
    let guest = Guest::new();
    for &format in Format::ALL.iter().filter(|format| format.is_writable()) {
        let [first, second] =
            CONTROLLERS.map(|controller| ["--fs", format.name(), "--disk", controller]);
        let mounts =
            guest.run_with(&first, "mkdir /new && cp /bin/sh /new/copy && cat /proc/mounts").text();
        let (place, kernel) =
            if format == Format::Bfs { ("/stand", "/stand/unix") } else { ("/", "/unix") };
        assert!(mounts.contains(&format!(" {place} {format} rw")), "{mounts}");
        assert!(format != Format::Bfs || mounts.contains(" / sysv4 rw"), "{mounts}");
        let output = guest.run_with(&second, &format!("/new/copy -c 'ls {kernel}'")).text();
        assert_eq!(output.trim_end(), kernel);
        assert_sound(&guest.root_disk(format.name()));
    }
}

#[test]
fn the_format_that_is_never_written_is_refused() {
    Guest::new().run_with(&["--fs", "ffs42"], "").assert_fails("ffs42");
}
