//! Prints the lines that match a regular expression.

#![no_std]
#![no_main]

use input::Input;
use user::error::MISUSE;
use user::path::Visit;
use user::prelude::*;
use user::regex::{Regex, Syntax};

program!(
    main,
    "grep [-acEFHhilnoqrsvwx] [-m COUNT] PATTERN [FILE...]
Print the lines that match. The status is 0 if any did, 1 if none, and 2 on an error.
  -E  + ? | ( { need no backslash   -F  a fixed string   -e  one of several patterns
  -i  ignore case   -w  whole words   -x  whole lines   -v  lines that do not match
  -c  only a count  -l  only names    -o  only matches  -q  nothing
  -n  line numbers  -H  with names    -h  without       -a  binary files too
  -r  everything below a directory    -m  stop after COUNT   -s  no word of missing files"
);

struct Search<'a> {
    options: &'a Options,
    expressions: Vec<Regex>,
    with_names: bool,
    found_any: bool,
}

fn main() -> Result {
    let mut options = Options::parse("a c E e= F H h i l m= n o q r|R s v w x")?;
    let mut patterns = options.values("e");
    if patterns.is_empty() {
        options.at_least(1)?;
        patterns.push(options.operands.remove(0));
    }
    let [extended, fixed, ignore_case, words, line] =
        ["E", "F", "i", "w", "x"].map(|name| options.has(name));
    let syntax = Syntax { extended, fixed, ignore_case, words, line };
    let compile = |pattern| {
        Regex::new(pattern, syntax).about(pattern).map_err(|error| error.with_status(MISUSE))
    };
    let expressions = patterns
        .into_iter()
        .flat_map(|list| text::split(list, b'\n'))
        .map(compile)
        .collect::<Result<_>>()?;
    let several = options.operands.len() > 1
        || options.has("r") && fs::is_directory(options.operands_or_dot()[0]);
    let with_names = options.has("H") || several && !options.has("h");
    let mut search = Search { options: &options, expressions, with_names, found_any: false };
    let all_there = search.everything();
    exit(if user::error::any_reported() || !all_there {
        MISUSE
    } else {
        (!search.found_any).into()
    })
}

impl Search<'_> {
    /// Searches all that was named, and tells whether it all existed.
    fn everything(&mut self) -> bool {
        let options = self.options;
        if options.operands.is_empty() && !options.has("r") {
            input::each(&[], &mut |input| self.file(input));
            return true;
        }
        let mut all_there = true;
        for &name in options.operands_or_dot() {
            if options.has("s") && name != b"-" && fs::access(name, abi::R_OK).is_err() {
                all_there = false;
            } else if options.has("r") && fs::is_directory(name) {
                path::walk(name, &mut |file: &Visit<'_>| {
                    if file.stat.kind() == Kind::File {
                        self.file(&mut Input::open(file.path)?)
                    } else {
                        Ok(())
                    }
                    .map(|()| true)
                });
            } else {
                input::each(&[name], &mut |input| self.file(input));
            }
        }
        all_there
    }

    fn find(&self, line: &[u8], from: usize) -> Option<core::ops::Range<usize>> {
        let matches = self.expressions.iter().filter_map(|expression| expression.find(line, from));
        matches.min_by_key(|found| (found.start, usize::MAX - found.end))
    }

    fn file(&mut self, input: &mut Input<'_>) -> Result {
        let [inverted, only_count, only_name, quiet] =
            ["v", "c", "l", "q"].map(|name| self.options.has(name));
        let name = if input.name == b"-" { b"(standard input)" } else { input.name };
        let prefix = if self.with_names { [name, b":"].concat() } else { Vec::new() };
        let most = self.options.size("m")?.unwrap_or(u64::MAX);
        let (mut number, mut count, mut binary) = (0, 0, false);
        while count < most
            && let Some(line) = input.bare_line()?
        {
            number += 1;
            binary |= line.contains(&0) && !self.options.has("a");
            if self.find(&line, 0).is_some() == inverted {
                continue;
            }
            (count, self.found_any) = (count + 1, true);
            if quiet {
                exit(0);
            } else if only_name || binary && !only_count {
                output::line(&if only_name {
                    name.to_vec()
                } else {
                    [b"Binary file ", name, b" matches"].concat()
                });
                return Ok(());
            } else if !only_count {
                self.print(&prefix, number, &line);
            }
        }
        if only_count && !only_name && !quiet {
            output::write(&prefix);
            println!("{count}");
        }
        Ok(())
    }

    fn print(&self, prefix: &[u8], number: u64, line: &[u8]) {
        let number = if self.options.has("n") { format!("{number}:") } else { String::new() };
        let print = |text: &[u8]| output::line(&[prefix, number.as_bytes(), text].concat());
        if !self.options.has("o") {
            return print(line);
        }
        let mut from = 0;
        while let Some(found) = self.find(line, from) {
            from = found.end.max(found.start + 1);
            if !found.is_empty() {
                print(&line[found]);
            }
        }
    }
}
