//! Lists directories.

#![no_std]
#![no_main]

use user::accounts::Accounts;
use user::path::Ancestors;
use user::prelude::*;
use user::sys::{STDOUT, system, terminal};

program!(
    main,
    "ls [-1AaCdFhiLlnRrSst] [FILE...]
List directories.
  -l  modes, owners, sizes and times    -n  the same, with owners as numbers
  -a  names that start with a dot too   -A  the same, without . and ..
  -d  directories, not their contents   -R  everything below
  -t  newest first    -S  largest first   -r  in reverse
  -i  inode numbers   -s  KiB in use      -h  sizes such as 1.5K
  -1  one a line      -C  in columns      -F  mark kinds    -L  follow links"
);

/// Times further back than this show their year instead of their hour.
const HALF_A_YEAR: i64 = 365 * 24 * 60 * 60 / 2;

struct Entry {
    name: Vec<u8>,
    path: Vec<u8>,
    /// Left out when only names are wanted, which saves reading the inode.
    stat: Option<Stat>,
}

struct Lister {
    options: Options,
    /// Users and groups, for a long listing.
    accounts: Option<(Accounts, Accounts)>,
    on_terminal: bool,
    printed_any: bool,
}

fn main() -> Result {
    let options = Options::parse("1 A a|all C d F h i L l n R r S s t")?;
    let accounts =
        (options.has("l") || options.has("n")).then(|| (Accounts::users(), Accounts::groups()));
    let operands = options.operands_or_dot().to_vec();
    let mut lister = Lister {
        options,
        accounts,
        on_terminal: terminal::is_terminal(&STDOUT),
        printed_any: false,
    };
    let mut entries: Vec<_> =
        operands.iter().filter_map(|path| report(lister.operand(path))).collect();
    let any_missing = entries.len() < operands.len();
    lister.sort(&mut entries);
    let (directories, files): (Vec<_>, _) =
        entries.into_iter().partition(|entry| is_directory(entry) && !lister.options.has("d"));
    lister.print(&files);
    for directory in &directories {
        report(lister.directory(directory, operands.len() > 1, &Ancestors::default()));
    }
    if any_missing { exit(2) } else { Ok(()) }
}

fn is_directory(entry: &Entry) -> bool {
    entry.stat.is_some_and(|stat| stat.is_directory())
}

impl Lister {
    fn any_of(&self, letters: &str) -> bool {
        letters.split(' ').any(|letter| self.options.has(letter))
    }

    fn stat(&self, path: &[u8]) -> Result<Stat> {
        if self.options.has("L") { fs::stat(path) } else { fs::lstat(path) }.about(path)
    }

    /// A link that is named stands for its directory, unless details were asked for.
    fn operand(&self, path: &[u8]) -> Result<Entry> {
        let followed =
            fs::stat(path).ok().filter(|stat| stat.is_directory() && !self.any_of("l n d F"));
        let stat = followed.map_or_else(|| self.stat(path), Ok)?;
        Ok(Entry { name: path.to_vec(), path: path.to_vec(), stat: Some(stat) })
    }

    fn directory(
        &mut self,
        directory: &Entry,
        with_heading: bool,
        ancestors: &Ancestors,
    ) -> Result {
        let mut entries = self.read(&directory.path)?;
        self.sort(&mut entries);
        if with_heading || self.options.has("R") {
            println!("{}{}:", if self.printed_any { "\n" } else { "" }, Escaped(&directory.path));
            self.printed_any = true;
        }
        if self.any_of("l n s") {
            let total: u64 =
                entries.iter().filter_map(|entry| entry.stat.as_ref()).map(Stat::kibibytes).sum();
            println!(
                "total {}",
                if self.options.has("h") {
                    text::human_size(total * 1024)
                } else {
                    total.to_string()
                }
            );
        }
        self.print(&entries);
        if let Some(stat) = directory.stat.filter(|_| self.options.has("R")) {
            let ancestors = ancestors.entering(&directory.path, &stat)?;
            for entry in entries
                .iter()
                .filter(|entry| is_directory(entry) && !matches!(&entry.name[..], b"." | b".."))
            {
                report(self.directory(entry, true, &ancestors));
            }
        }
        Ok(())
    }

    fn read(&self, directory: &[u8]) -> Result<Vec<Entry>> {
        let mut names = fs::list(directory).about(directory)?;
        if self.options.has("a") {
            names.extend([b".".to_vec(), b"..".to_vec()]);
        } else if !self.options.has("A") {
            names.retain(|name| name[0] != b'.');
        }
        let needs_stat = self.any_of("l n i s t S F R");
        let entry = |name: Vec<u8>| {
            let path = path::join(directory, &name);
            let stat = if needs_stat { Some(report(self.stat(&path))?) } else { None };
            Some(Entry { name, path, stat })
        };
        Ok(names.into_iter().filter_map(entry).collect())
    }

    fn sort(&self, entries: &mut [Entry]) {
        let (by_size, by_time) = (self.options.has("S"), self.options.has("t"));
        let rank = |entry: &Entry| match &entry.stat {
            Some(stat) if by_size => (stat.st_size, 0),
            Some(stat) if by_time => stat.changed(),
            _ => (0, 0),
        };
        entries.sort_unstable_by(|one, other| {
            rank(other).cmp(&rank(one)).then(one.name.cmp(&other.name))
        });
        if self.options.has("r") {
            entries.reverse();
        }
    }

    fn print(&mut self, entries: &[Entry]) {
        self.printed_any |= !entries.is_empty();
        let now = if self.accounts.is_some() { system::now() } else { 0 };
        let details: Vec<_> = entries
            .iter()
            .map(|entry| entry.stat.map(|stat| self.details(&stat, now)).unwrap_or_default())
            .collect();
        let lines = text::align(&details)
            .into_iter()
            .zip(entries)
            .map(|(details, entry)| [details.into_bytes(), self.name(entry)].concat());
        if self.accounts.is_none()
            && (self.options.has("C") || self.on_terminal && !self.options.has("1"))
        {
            output::columns(&lines.map(|line| Escaped(&line).to_string()).collect::<Vec<_>>());
        } else if self.on_terminal {
            lines.for_each(|line| println!("{}", Escaped(&line)));
        } else {
            lines.for_each(|line| output::line(&line));
        }
    }

    /// The cells that come before a name.
    fn details(&self, stat: &Stat, now: i64) -> Vec<text::Cell> {
        use text::Cell::{Left, Right};
        let mut cells = Vec::new();
        cells.extend(self.options.has("i").then(|| Right(stat.st_ino.to_string())));
        cells.extend(self.options.has("s").then(|| Right(stat.kibibytes().to_string())));
        let Some((users, groups)) = &self.accounts else {
            return cells;
        };
        let owner = |accounts: &Accounts, id: u32| {
            if self.options.has("n") { Right(id.to_string()) } else { Left(accounts.name(id)) }
        };
        let size = match stat.device() {
            (major, minor) if stat.kind().is_device() => format!("{major}, {minor}"),
            _ if self.options.has("h") => text::human_size(stat.st_size as u64),
            _ => stat.st_size.to_string(),
        };
        let changed = stat.st_mtime as i64;
        let layout =
            if (now - HALF_A_YEAR..=now).contains(&changed) { "%b %e %H:%M" } else { "%b %e  %Y" };
        cells.extend([
            Left(stat.mode_letters()),
            Right(stat.st_nlink.to_string()),
            owner(users, stat.st_uid),
            owner(groups, stat.st_gid),
        ]);
        cells.extend([Right(size), Left(user::calendar::format(changed, layout))]);
        cells
    }

    fn name(&self, entry: &Entry) -> Vec<u8> {
        let mark: &[u8] =
            match entry.stat.map(|stat| (stat.kind(), stat.st_mode & fs::ANY_EXECUTE != 0)) {
                Some((Kind::Symlink, _)) if self.accounts.is_some() => {
                    let target = report(fs::read_link(&entry.path).about(&entry.path));
                    return [&entry.name, &b" -> "[..], &target.unwrap_or_default()].concat();
                }
                _ if !self.options.has("F") => b"",
                Some((Kind::Directory, _)) => b"/",
                Some((Kind::Symlink, _)) => b"@",
                Some((Kind::Fifo, _)) => b"|",
                Some((Kind::File, true)) => b"*",
                _ => b"",
            };
        [&entry.name, mark].concat()
    }
}
