//! Shows the space that trees take.

#![no_std]
#![no_main]

use user::path::{Visit, Visitor};
use user::prelude::*;

program!(
    main,
    "du [-ahs] [FILE...]\nShow the KiB that each directory takes.\n  -a  each file too\n  -s  only the totals\n  -h  in sizes such as 1.5M"
);

struct Counter<'a> {
    options: &'a Options,
    /// The sum so far for each file that the walk is in.
    sums: Vec<u64>,
    /// Files with several names, which count once.
    counted: BTreeMap<(u64, u64), ()>,
}

fn main() -> Result {
    let options = Options::parse("a h k s")?;
    let mut counter = Counter { options: &options, sums: Vec::new(), counted: BTreeMap::new() };
    for path in options.operands_or_dot() {
        path::walk(path, &mut counter);
    }
    Ok(())
}

impl Visitor for Counter<'_> {
    fn arrive(&mut self, file: &Visit<'_>) -> Result<bool> {
        let seen =
            file.stat.st_nlink > 1 && self.counted.insert(file.stat.identity(), ()).is_some();
        self.sums.truncate(file.depth);
        self.sums.push(0);
        self.sums.iter_mut().for_each(|sum| *sum += if seen { 0 } else { file.stat.kibibytes() });
        Ok(true)
    }

    fn leave(&mut self, file: &Visit<'_>) -> Result {
        if file.depth == 0
            || !self.options.has("s") && (file.stat.is_directory() || self.options.has("a"))
        {
            let sum = self.sums[file.depth];
            println!(
                "{}\t{}",
                if self.options.has("h") { text::human_size(sum * 1024) } else { sum.to_string() },
                Escaped(file.path)
            );
        }
        Ok(())
    }
}
