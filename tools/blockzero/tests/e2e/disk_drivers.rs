//! The disk drivers at their edges: huge disks, errors injected by blkdebug, and silence.

use crate::harness::{Guest, Outcome, Session};
use crate::monitor::{Monitor, patiently};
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

/// A drive forgets what it could not write, and that may be another volume's.
#[test]
fn no_flush_succeeds_after_one_has_failed() {
    let guest = Guest::new();
    for disk in DISKS {
        make_image(&guest);
        let commands = format!(
            "touch /mnt/first; umount /mnt; fsck --repair /dev/{} > /dev/null || echo refused",
            disk.0
        );
        let outcome = with_fault(&guest, disk, r#"iotype = "flush"; once = "on""#, &commands);
        assert_eq!(outcome.stdout, b"refused\n", "{outcome:?}");
        outcome.assert_says("cache flush failed");
    }
}

/// Boots to the prompt with the file `image` on a disk that the monitor calls "own".
fn watched(guest: &Guest, device: &str) -> (Session, Monitor) {
    let device = format!("{device},drive=own");
    let disk = ["--", "-drive", "if=none,id=own,format=raw,file=image", "-device", &device];
    let mut session = guest.start(&[&disk[..], &Monitor::OPTION].concat());
    session.expect("# ");
    (session, Monitor::connect(guest))
}

#[test]
fn a_virtio_disk_may_grow() {
    let guest = Guest::new();
    make_image(&guest);
    let (mut session, mut monitor) = watched(&guest, DISKS[0].1);
    monitor.command("block_resize own 2M");
    session.send("head -c 1 /dev/vda > /dev/null; wc -c < /dev/vda; halt\n");
    let console = session.outcome().text();
    assert!(console.contains("2097152"), "{console}");
}

#[test]
fn a_virtio_disk_that_is_refused_is_told_so_and_never_started() {
    const DRIVER_OK: u8 = 4;
    const FAILED: u8 = 128;
    let guest = Guest::with(&["--disk", "ata"]);
    make_image(&guest);
    let device = "virtio-blk-pci,drive=own,logical_block_size=4096,physical_block_size=4096";
    let drive = "if=none,id=own,format=raw,file=image";
    let options =
        ["--", "-drive", drive, "-device", device, "-trace", "virtio_set_status,file=trace"];
    guest.run_with(&options, "true").assert_says("its sectors are not 512 bytes long");
    let trace = std::fs::read_to_string(guest.path("trace")).unwrap();
    let status: u8 = trace.trim().rsplit(' ').next().unwrap().parse().unwrap();
    assert_eq!(status & (DRIVER_OK | FAILED), FAILED, "{trace}");
}

/// Stalls a disk, by rationing QEMU's reads of it, for a time or else until the kernel resets it.
fn stall((name, device): (&str, &str), time: Option<Duration>) -> Outcome {
    let guest = Guest::new();
    let sector = make_image(&guest);
    let (mut session, mut monitor) = watched(&guest, device);
    monitor.command("block_set_io_throttle own 0 1 0 0 0 0");
    monitor.command("logfile resets");
    monitor.command("trace-event virtio_set_status on");
    monitor.command("trace-event ide_reset on");
    // The first read uses up the ration, and the second has to wait.
    let read = format!("dd if=/dev/{name} skip={sector} count=1");
    session.send(&format!("{read} > /dev/null; echo be''gun; {read}; halt\n"));
    session.expect("begun");
    match time {
        // The guest's clock is the host's, so this is as long for the guest however slowly it runs.
        Some(time) => thread::sleep(time),
        None => patiently(|| {
            let resets = std::fs::read(guest.path("resets")).unwrap_or_default();
            resets.first().map(drop).ok_or("the disk was not reset".into())
        }),
    }
    monitor.command("block_set_io_throttle own 0 0 0 0 0 0");
    session.outcome()
}

#[test]
#[ignore = "takes long"]
fn a_silent_disk_is_reset_and_tried_again_but_may_take_time_to_spin_up() {
    let runs = [(DISKS[0], None), (DISKS[1], None), (DISKS[1], Some(Duration::from_secs(15)))]
        .map(|(disk, time)| thread::spawn(move || stall(disk, time).text()));
    let [virtio, ata, spinning_up] = runs.map(|run| run.join().unwrap());
    for console in [&virtio, &ata] {
        assert!(console.contains("did not answer") && console.contains("unlucky"), "{console}");
    }
    assert!(ata.contains("using PIO"), "{ata}");
    assert!(spinning_up.contains("unlucky") && !spinning_up.contains("hda: "), "{spinning_up}");
}
