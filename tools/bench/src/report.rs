//! Taking turns, medians, and Markdown tables.

use anyhow::Result;

/// Runs each contender in turn, `runs` times over, so that a slow spell of the
/// machine falls on all alike. Each gives a list of figures; this returns their medians.
pub fn in_turn<T>(
    runs: usize,
    contenders: &[T],
    mut measure: impl FnMut(&T) -> Result<Vec<f64>>,
) -> Result<Vec<Vec<f64>>> {
    let mut samples = vec![Vec::new(); contenders.len()];
    for _ in 0..runs {
        for (contender, samples) in contenders.iter().zip(&mut samples) {
            samples.push(measure(contender)?);
        }
    }
    let medians = |runs: &Vec<Vec<f64>>| {
        let column = |index| median(runs.iter().map(|run: &Vec<f64>| run[index]).collect());
        (0..runs[0].len()).map(column).collect()
    };
    Ok(samples.iter().map(medians).collect())
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    f64::midpoint(figures[(figures.len() - 1) / 2], figures[figures.len() / 2])
}

/// Prints a heading and the top of a table, whose columns are parted by `|`.
pub fn table(title: &str, columns: &str) {
    let rule = "|---".repeat(columns.split('|').count());
    println!("\n### {title}\n\n| {columns} |\n{rule}|");
}

pub fn row(cells: &[&str]) {
    println!("| {} |", cells.join(" | "));
}

/// Seconds, in a unit that suits them.
pub fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (scale, unit) =
        units.into_iter().find(|&(scale, _)| seconds >= scale).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", figure(seconds / scale))
}

/// Three digits, or as many as stand before the point.
pub fn figure(value: f64) -> String {
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$}")
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

impl Target {
    /// A figure, in bold if it misses the target.
    pub fn mark(self, value: f64) -> String {
        let is_met = match self {
            Self::AtLeast(least) => value >= least,
            Self::AtMost(most) => value <= most,
        };
        if is_met { figure(value) } else { format!("**{}**", figure(value)) }
    }

    /// Two cells: the figure and the target.
    pub fn judge(self, value: f64) -> String {
        match self {
            Self::AtLeast(least) => format!("{} | at least {least}", self.mark(value)),
            Self::AtMost(most) => format!("{} | at most {most}", self.mark(value)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contenders_take_turns_and_each_gets_its_own_median() {
        let mut figures = [9.0, 10.0, 1.0, 30.0, 2.0, 20.0].into_iter();
        let medians = in_turn(3, &["ours", "theirs"], |_| Ok(figures.next().into_iter().collect()));
        assert_eq!(medians.unwrap(), [[2.0], [20.0]]);
        assert_eq!(median(vec![4.0, 1.0]), 2.5);
    }

    #[test]
    fn a_miss_stands_out_even_if_it_rounds_to_the_target() {
        assert_eq!(Target::AtLeast(3.0).judge(2.999), "**3.00** | at least 3");
        assert_eq!(Target::AtMost(12.0).mark(10.04), "10.0");
        assert_eq!(duration(0.0123), "12.3 ms");
    }
}
