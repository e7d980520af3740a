//! `oldfs` killed at random moments of a long copy. `KILLS=50` tries harder.

use crate::Work;
use fsmod::{Format, State};
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

fn is_open(work: &Work) -> bool {
    let mut image = oldfs::Image::open(&work.path("disk.img"), 0).unwrap();
    fsmod::probe(&mut image, None).is_ok_and(|info| info.state == State::NotClosed)
}

/// Starts a copy, and kills it some time after its first write.
fn kill_a_copy(work: &Work, source: &str, place: &str, delay: Duration) {
    let mut copy = Command::new(env!("CARGO_BIN_EXE_oldfs"));
    copy.current_dir(work.path("")).args(["put", "disk.img", source, place, "--owner", "0:0"]);
    let mut copy = copy.stdin(Stdio::piped()).spawn().unwrap();
    if source == "-" {
        // More than a pipe holds, and no end.
        copy.stdin.as_mut().unwrap().write_all(&vec![1; 3 << 20]).unwrap();
    }
    while !is_open(work) && copy.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    std::thread::sleep(delay);
    copy.kill().unwrap();
    copy.wait().unwrap();
}

#[test]
fn a_killed_copy_loses_nothing_and_asks_for_fsck() {
    let kills = std::env::var("KILLS").map_or(1, |kills| kills.parse().unwrap());
    let (work, mut rng, mut interrupted) = (Work::new(), fastrand::Rng::with_seed(1), 0);
    work.ok("mkdir kept load; seq 30000 > kept/old
        seq 1500000 | split -b 60000 -a 3 -d - load/f");
    for format in Format::ALL.iter().filter(|format| format.is_writable()) {
        for _ in 0..kills {
            work.ok(&format!(
                "oldfs mkfs -t {format} disk.img --size 30M --from kept --owner 0:0 --force"
            ));
            kill_a_copy(&work, "load/.", "/", Duration::from_micros(rng.u64(..40_000)));
            if is_open(&work) {
                interrupted += 1;
                work.fails("oldfs rm disk.img /old", "not closed");
                work.exits(1, "oldfs fsck disk.img --repair");
            }
            // Whatever has arrived of a file is its beginning.
            work.ok("oldfs fsck disk.img; oldfs cat disk.img /old | cmp - kept/old
                rm -rf out; oldfs get disk.img / out");
            for source in std::fs::read_dir(work.path("load")).unwrap().map(Result::unwrap) {
                let copy =
                    std::fs::read(work.path("out").join(source.file_name())).unwrap_or_default();
                assert!(
                    std::fs::read(source.path()).unwrap().starts_with(&copy),
                    "{format}: {source:?}"
                );
            }
        }
    }
    println!("{interrupted} copies were interrupted");
}

/// A fast host may finish every copy above before it is killed. This one cannot finish.
#[test]
fn a_copy_that_is_killed_while_it_waits_for_input_asks_for_fsck() {
    let work = Work::new();
    work.ok("oldfs mkfs -t v7 disk.img --size 8M; seq 30000 | oldfs put disk.img - /old");
    kill_a_copy(&work, "-", "/new", Duration::ZERO);
    work.fails("oldfs rm disk.img /old", "not closed");
    work.exits(1, "oldfs fsck disk.img --repair");
    work.ok("oldfs fsck disk.img; oldfs cat disk.img /old | cmp - <(seq 30000)");
}
