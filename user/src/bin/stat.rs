//! Shows what a file's inode holds.

#![no_std]
#![no_main]

use user::accounts::Accounts;
use user::prelude::*;

program!(
    main,
    "stat [-L] [-c FORMAT] FILE...
Show what a file's inode holds.
  -L  follow symbolic links
  -c  print only FORMAT, in which these stand for values:
      %n name   %N with its target   %F kind   %s size   %b blocks   %o block size
      %i inode  %d volume   %h links   %a %A %f mode   %u %U owner   %g %G group
      %t %T device   %x %y %z access, modify, change   %X %Y %Z the same in seconds"
);

const USUAL: &[u8] = b"  File: %N
  Size: %-10s\tBlocks: %-10b IO Block: %-6o %F
Device: %d\tInode: %-11i Links: %h
Access: (%04a/%A)  Uid: (%5u/%8U)   Gid: (%5g/%8G)
Access: %x
Modify: %y
Change: %z";

fn main() -> Result {
    let options = Options::parse("L c|format=")?;
    for path in options.at_least(1)? {
        let stat = if options.has("L") { fs::stat(path) } else { fs::lstat(path) };
        if let Some(stat) = report(stat.about(path)) {
            show(options.value("c").unwrap_or(USUAL), path, &stat)?;
        }
    }
    Ok(())
}

fn show(mut layout: &[u8], path: &[u8], stat: &Stat) -> Result {
    while let Some(&byte) = layout.split_off_first() {
        if byte != b'%' {
            output::write(&[byte]);
            continue;
        }
        let flag = layout.first().copied();
        layout = layout.strip_prefix(b"-").unwrap_or(layout);
        let width = text::take_digits(&mut layout, 10, 3).unwrap_or(0) as usize;
        let value = value(layout.split_off_first().copied().unwrap_or(b'%'), path, stat)?;
        match flag {
            Some(b'-') => print!("{value:width$}"),
            Some(b'0') => print!("{value:0>width$}"),
            _ => print!("{value:>width$}"),
        }
    }
    println!();
    Ok(())
}

fn value(code: u8, path: &[u8], stat: &Stat) -> Result<String> {
    let date = |time: u64| user::calendar::format(time as i64, "%F %T %z");
    Ok(match code {
        b'N' if stat.kind() == Kind::Symlink => {
            format!("{} -> {}", Escaped(path), Escaped(&fs::read_link(path).about(path)?))
        }
        b'n' | b'N' => Escaped(path).to_string(),
        b'F' if stat.kind().is_device() => {
            stat.kind().to_string().replace("device", "special file")
        }
        b'F' => stat.kind().to_string(),
        b's' => stat.st_size.to_string(),
        b'b' => stat.st_blocks.to_string(),
        b'o' => stat.st_blksize.to_string(),
        b'i' => stat.st_ino.to_string(),
        b'd' => stat.st_dev.to_string(),
        b'h' => stat.st_nlink.to_string(),
        b'a' => format!("{:o}", stat.permissions()),
        b'A' => stat.mode_letters(),
        b'f' => format!("{:x}", stat.st_mode),
        b'u' => stat.st_uid.to_string(),
        b'U' => Accounts::users().name(stat.st_uid),
        b'g' => stat.st_gid.to_string(),
        b'G' => Accounts::groups().name(stat.st_gid),
        b't' => format!("{:x}", stat.device().0),
        b'T' => format!("{:x}", stat.device().1),
        b'x' => date(stat.st_atime),
        b'y' => date(stat.st_mtime),
        b'z' => date(stat.st_ctime),
        b'X' => (stat.st_atime as i64).to_string(),
        b'Y' => (stat.st_mtime as i64).to_string(),
        b'Z' => (stat.st_ctime as i64).to_string(),
        b'%' => "%".into(),
        _ => {
            return Err(text::invalid(&[b'%', code], "a code that stat --help lists"));
        }
    })
}
