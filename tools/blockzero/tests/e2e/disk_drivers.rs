//! The disk drivers at their edges: huge disks, errors injected by blkdebug, and silence.

use crate::harness::{Guest, Outcome};
use crate::monitor::Monitor;
use crate::samples::{CONTROLLERS, file_on, noise, volume, with_volume};
use std::{fs::File, os::unix::fs::FileExt, thread, time::Duration};

/// The test's own disk, beside a root on virtio: its name, and how to plug it in.
const DISKS: [(&str, &str); 2] = [("vda", "virtio-blk-pci,addr=4"), ("hda", "ide-hd,bus=ide.0")];

/// Runs commands with the file `image` on a disk that fails as `rule` says, and is mounted at /mnt.
fn with_fault(guest: &Guest, (name, device): (&str, &str), rule: &str, commands: &str) -> Outcome {
    guest.write(
        "rules",
        format!("[inject-error]\nevent = \"none\"\nerrno = \"5\"\n{}\n", rule.replace("; ", "\n")),
    );
    let drive = "if=none,id=bad,format=raw,werror=report,file=blkdebug:rules:image";
    let options = ["--", "-drive", drive, "-device", &format!("{device},drive=bad")];
    guest.run_with(&options, &format!("mount /dev/{name} /mnt || exit 9; {commands}"))
}

/// Makes the image, and returns the sector where /bad begins.
fn make_image(guest: &Guest) -> usize {
    let image =
        volume(1 << 20, &[("/good", b"fine\n"), ("/gap", &[1; 200_000]), ("/bad", b"unlucky\n")]);
    guest.write("image", &image);
    image.chunks(512).position(|sector| sector.starts_with(b"unlucky")).unwrap()
}

#[test]
fn a_read_error_is_retried_and_if_it_stays_reported() {
    let guest = Guest::new();
    for disk in DISKS {
        let rule = format!(r#"iotype = "read"; sector = "{}""#, make_image(&guest));
        let outcome = with_fault(&guest, disk, &format!(r#"{rule}; once = "on""#), "cat /mnt/bad");
        assert_eq!(outcome.text(), "unlucky\n");
        outcome.assert_says("took 2 tries");
        let outcome = with_fault(&guest, disk, &rule, "cat /mnt/bad; echo $?; cat /mnt/good");
        assert_eq!(outcome.text(), "1\nfine\n");
        outcome.assert_says("cat: /mnt/bad");
    }
}

#[test]
fn a_write_or_flush_error_reaches_the_caller_and_loses_nothing_older() {
    let guest = Guest::new();
    for disk in DISKS {
        let sector = make_image(&guest);
        for rule in [&format!(r#"iotype = "write"; sector = "{sector}""#), r#"iotype = "flush""#] {
            make_image(&guest);
            let commands = "echo more >> /mnt/bad && umount /mnt && echo unnoticed; echo alive";
            let outcome = with_fault(&guest, disk, rule, commands);
            assert_eq!(outcome.stdout, b"alive\n", "{outcome:?}");
            outcome.assert_says("Input/output error");
            with_volume(&guest.path("image"), |volume| volume.repair().unwrap());
            assert_eq!(file_on(&guest.path("image"), "/good"), b"fine\n");
            assert!(file_on(&guest.path("image"), "/bad").starts_with(b"unlucky\n"));
        }
    }
}

#[test]
fn sectors_beyond_28_and_32_bits() {
    // A place that takes all 28 bits, a run across their limit, and a place past 2 TiB.
    let places: [u64; 3] = [0x0abc_def0, (1 << 28) - 3, (1 << 32) + 0x0102_0304];
    for (controller, name) in CONTROLLERS.into_iter().zip(["vdb", "hdb"]) {
        let guest = Guest::with(&["--disk", controller, "--rw", "huge", "--add", "extra"]);
        guest.write("extra/noise", noise(2048));
        let huge = File::create_new(guest.path("huge")).unwrap();
        huge.write_all_at(&volume(1 << 20, &[]), 0).unwrap();
        huge.set_len(3 << 40).unwrap();
        let commands = places.map(|sector| {
            format!(
                "dd if=/noise of=/dev/{name} seek={sector}; dd if=/dev/{name} skip={sector} count=4"
            )
        });
        let outcome = guest.run(&format!("umount /mnt/1; {}", commands.join("; ")));
        assert!(outcome.stdout == noise(2048).repeat(places.len()), "{}", outcome.stderr);
        for sector in places {
            let mut written = [0; 2048];
            huge.read_exact_at(&mut written, sector * 512).unwrap();
            assert!(written[..] == noise(2048), "sector {sector}");
        }
    }
}

/// Stalls a disk for longer than the driver waits, by rationing QEMU's reads of it.
fn stall((name, device): (&str, &str)) -> Outcome {
    const LONGER_THAN_ONE_WAIT: Duration = Duration::from_secs(13);
    let guest = Guest::new();
    let sector = make_image(&guest);
    let device = format!("{device},drive=slow");
    let mut session = guest.start(
        &[
            &["--", "-drive", "if=none,id=slow,format=raw,file=image", "-device", &device][..],
            &Monitor::OPTION,
        ]
        .concat(),
    );
    session.expect("# ");
    let mut monitor = Monitor::connect(&guest);
    monitor.command("block_set_io_throttle slow 0 1 0 0 0 0");
    // The first read uses up the ration, and the second has to wait.
    let read = format!("dd if=/dev/{name} skip={sector} count=1");
    session.send(&format!("{read} > /dev/null; echo be''gun; {read}; halt\n"));
    session.expect("begun");
    thread::sleep(LONGER_THAN_ONE_WAIT);
    monitor.command("block_set_io_throttle slow 0 0 0 0 0 0");
    session.outcome()
}

#[test]
fn a_silent_disk_is_reset_and_tried_again() {
    let runs = DISKS.map(|disk| thread::spawn(move || stall(disk).text()));
    let [virtio, ata] = runs.map(|run| run.join().unwrap());
    for console in [&virtio, &ata] {
        assert!(console.contains("did not answer") && console.contains("unlucky"), "{console}");
    }
    assert!(ata.contains("using PIO"), "{ata}");
}
