//! Walks trees, and acts on the files that pass a test.

#![no_std]
#![no_main]

use core::cmp::Ordering;
use user::accounts::Accounts;
use user::path::{Visit, Visitor};
use user::prelude::*;
use user::start::Argument;

program!(
    main,
    "find [PATH...] [EXPRESSION]
Print the path of every file below PATH for which EXPRESSION is true.
  tests    -name PATTERN  -iname PATTERN  -path PATTERN  -type f|d|l|c|b|p|s  -empty
           -size [+-]N[ckM]  -links [+-]N  -inum N  -perm [-]MODE  -user NAME  -newer FILE
  actions  -print  -print0  -delete  -prune  -exec COMMAND {} ;   (or + for ;)
  joins    !  -a  -o  ( )
  limits   -maxdepth N  -mindepth N  -xdev  -depth"
);

/// Arguments for one `-exec ... +` are gathered up to this many.
const BATCH: usize = 200;

/// An expression is compiled to one of these. It may set `prune`.
type Test = Box<dyn FnMut(&Visit<'_>, &mut bool) -> bool>;

#[derive(Default)]
struct Parser {
    rest: &'static [Argument],
    has_action: bool,
    limits: Limits,
}

#[derive(Default)]
struct Limits {
    least_depth: usize,
    most_depth: Option<usize>,
    one_volume: bool,
    contents_first: bool,
}

struct Finder {
    test: Test,
    limits: Limits,
    volume: u64,
}

fn main() -> Result {
    let arguments = user::start::arguments();
    if arguments == [b"--help"] {
        Options::parse("")?;
    }
    let count =
        arguments.iter().take_while(|&&word| !matches!(word, [b'-', _, ..] | b"!" | b"(")).count();
    let (paths, rest) = arguments.split_at(count);
    let mut parser = Parser { rest, ..Parser::default() };
    let mut test = parser.either()?;
    if let Some(word) = parser.rest.first() {
        return Err(text::invalid(word, "expected here"));
    }
    if !parser.has_action {
        test = both(test, print(b"\n"));
    }
    let mut finder = Finder { test, limits: parser.limits, volume: 0 };
    for path in if paths.is_empty() { &[b"." as Argument] } else { paths } {
        path::walk(path, &mut finder);
    }
    Ok(())
}

impl Finder {
    /// Tries the expression, and tells whether it asked to prune.
    fn try_file(&mut self, file: &Visit<'_>) -> bool {
        let mut prune = false;
        if file.depth >= self.limits.least_depth {
            (self.test)(file, &mut prune);
        }
        prune
    }
}

impl Visitor for Finder {
    fn arrive(&mut self, file: &Visit<'_>) -> Result<bool> {
        if file.depth == 0 {
            self.volume = file.stat.st_dev;
        }
        let pruned = !self.limits.contents_first && self.try_file(file);
        let strays = self.limits.one_volume && file.stat.st_dev != self.volume;
        Ok(!pruned && !strays && self.limits.most_depth != Some(file.depth))
    }

    fn leave(&mut self, file: &Visit<'_>) -> Result {
        if self.limits.contents_first {
            self.try_file(file);
        }
        Ok(())
    }
}

fn test(mut test: impl FnMut(&Visit<'_>) -> bool + 'static) -> Test {
    Box::new(move |file, _| test(file))
}

fn both(mut first: Test, mut second: Test) -> Test {
    Box::new(move |file, prune| first(file, prune) && second(file, prune))
}

fn print(end: &'static [u8]) -> Test {
    test(move |file| {
        output::write(&[file.path, end].concat());
        true
    })
}

impl Parser {
    fn take(&mut self, word: &[u8]) -> bool {
        self.rest.first() == Some(&word) && self.rest.split_off_first().is_some()
    }

    fn next(&mut self) -> Result<Argument> {
        self.rest.split_off_first().copied().ok_or_else(Error::usage)
    }

    fn either(&mut self) -> Result<Test> {
        let mut first = test(|_| true);
        while self.rest.first().is_some_and(|word| !matches!(*word, b"-o" | b")")) {
            self.take(b"-a");
            first = both(first, self.factor()?);
        }
        if !self.take(b"-o") {
            return Ok(first);
        }
        let mut second = self.either()?;
        Ok(Box::new(move |file, prune| first(file, prune) || second(file, prune)))
    }

    fn factor(&mut self) -> Result<Test> {
        let word = self.next()?;
        self.has_action |= matches!(word, b"-print" | b"-print0" | b"-delete" | b"-exec");
        self.limits.contents_first |= word == b"-delete";
        match word {
            b"!" | b"-not" => {
                return self.factor().map(|mut inner| {
                    Box::new(move |file: &Visit<'_>, prune: &mut bool| !inner(file, prune)) as Test
                });
            }
            b"(" => {
                return self.either().and_then(|inner| {
                    if self.take(b")") { Ok(inner) } else { fail!("a ( has no )") }
                });
            }
            b"-maxdepth" => self.limits.most_depth = Some(text::number(self.next()?)?),
            b"-mindepth" => self.limits.least_depth = text::number(self.next()?)?,
            b"-xdev" => self.limits.one_volume = true,
            b"-depth" => self.limits.contents_first = true,
            _ => return self.primary(word),
        }
        Ok(test(|_| true))
    }

    fn primary(&mut self, word: Argument) -> Result<Test> {
        Ok(match word {
            b"-print" => print(b"\n"),
            b"-print0" => print(b"\0"),
            b"-prune" => Box::new(|_, prune| {
                *prune = true;
                true
            }),
            b"-delete" => test(|file| file.path == b"." || report(path::remove(file)).is_some()),
            b"-empty" => test(|file| match file.stat.kind() {
                Kind::Directory => fs::list(file.path).is_ok_and(|names| names.is_empty()),
                kind => kind == Kind::File && file.stat.st_size == 0,
            }),
            b"-exec" => self.exec()?,
            _ => test_with_value(word, self.next().unwrap_or_default())?,
        })
    }

    fn exec(&mut self) -> Result<Test> {
        let rest = self.rest;
        let ends =
            |&index: &usize| rest[index] == b";" || rest[index] == b"+" && rest[index - 1] == b"{}";
        let Some(end) = (1..rest.len()).find(ends) else {
            fail!("-exec needs a command, and then \\; or {{}} +");
        };
        self.rest = &rest[end + 1..];
        if rest[end] == b"+" {
            let mut batch = Batch { command: &rest[..end - 1], paths: Vec::new() };
            return Ok(test(move |file| batch.add(file.path)));
        }
        Ok(test(move |file| {
            let command: Vec<_> = rest[..end].iter().map(|word| fill_in(word, file.path)).collect();
            run(&text::borrowed(&command))
        }))
    }
}

/// The word with the path in place of each `{}`.
fn fill_in(word: &[u8], path: &[u8]) -> Vec<u8> {
    match word.windows(2).position(|pair| pair == b"{}") {
        Some(index) => [&word[..index], path, &fill_in(&word[index + 2..], path)].concat(),
        None => word.to_vec(),
    }
}

fn test_with_value(word: Argument, value: Argument) -> Result<Test> {
    use user::pattern::matches;
    Ok(match word {
        b"-name" => test(move |file| matches(value, path::base(file.path))),
        b"-iname" => test(move |file| {
            matches(&value.to_ascii_lowercase(), &path::base(file.path).to_ascii_lowercase())
        }),
        b"-path" => test(move |file| matches(value, file.path)),
        b"-type" => match value {
            b"f" => test(|file| file.stat.kind() == Kind::File),
            b"d" | b"l" | b"c" | b"b" | b"p" | b"s" => {
                test(move |file| file.stat.mode_letters().as_bytes().starts_with(value))
            }
            _ => return Err(text::invalid(value, "one of f, d, l, c, b, p and s")),
        },
        b"-links" => compare(value, |stat| stat.st_nlink)?,
        b"-inum" => compare(value, |stat| stat.st_ino)?,
        b"-size" => {
            let (count, unit) = match value {
                [count @ .., b'c'] => (count, 1),
                [count @ .., b'k'] => (count, 1 << 10),
                [count @ .., b'M'] => (count, 1 << 20),
                count => (count, 512),
            };
            compare(count, move |stat| (stat.st_size as u64).div_ceil(unit))?
        }
        b"-perm" => {
            let mode = text::octal(value.strip_prefix(b"-").unwrap_or(value))?;
            test(move |file| {
                file.stat.permissions() & if value[0] == b'-' { mode } else { !0 } == mode
            })
        }
        b"-user" => {
            Accounts::users().id(value).map(|uid| test(move |file| file.stat.st_uid == uid))?
        }
        b"-newer" => fs::stat(value)
            .about(value)
            .map(|other| test(move |file| file.stat.changed() > other.changed()))?,
        _ => return Err(text::invalid(word, "a test that find --help lists")),
    })
}

/// `+5` means more than five, `-5` fewer, and `5` exactly five.
fn compare(value: &[u8], measure: impl Fn(&Stat) -> u64 + 'static) -> Result<Test> {
    let (order, digits) = match value {
        [b'+', digits @ ..] => (Ordering::Greater, digits),
        [b'-', digits @ ..] => (Ordering::Less, digits),
        digits => (Ordering::Equal, digits),
    };
    let wanted: u64 = text::number(digits)?;
    Ok(test(move |file| measure(file.stat).cmp(&wanted) == order))
}

fn run(command: &[&[u8]]) -> bool {
    report(process::run(command)).is_some_and(|child| child.ending.status() == 0)
}

/// The paths that wait for one run of a command. The last of them run when this is dropped.
struct Batch {
    command: &'static [Argument],
    paths: Vec<Vec<u8>>,
}

impl Batch {
    fn add(&mut self, path: &[u8]) -> bool {
        self.paths.push(path.to_vec());
        if self.paths.len() == BATCH {
            self.run();
        }
        true
    }

    fn run(&mut self) {
        if !self.paths.is_empty() && !run(&[self.command, &text::borrowed(&self.paths)].concat()) {
            report::<()>(Err(Error::new(format_args!("a command of -exec failed"))));
        }
        self.paths.clear();
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.run();
    }
}
