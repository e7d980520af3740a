//! What an image lacks, and what the user should hear about that.

use std::ops::Range;

/// With more stretches than this, the last one swallows the rest. That bounds the memory.
const MAX_STRETCHES: usize = 1 << 20;

/// What was found while a container was unpacked.
#[derive(Debug, Default)]
pub struct Losses {
    /// A sentence for each fault.
    pub damage: Vec<String>,
    /// Whether the container itself is damaged, so that its reader must not report success.
    pub is_broken: bool,
    /// A sentence for each choice that we made in laying the disk out.
    pub notices: Vec<String>,
    pub unreadable: Stretches,
}

impl Losses {
    /// Records damage to the container itself.
    pub fn broken(&mut self, sentence: String) {
        self.damage.push(sentence);
        self.is_broken = true;
    }

    /// Takes over the losses of a container that lay inside this one.
    pub fn nest(&mut self, inner: Self) {
        // Nobody can say which of the inner bytes came from unreadable outer ones.
        self.is_broken |= inner.is_broken || self.unreadable.bytes() > 0;
        self.damage.extend(inner.damage);
        self.notices.extend(inner.notices);
        self.unreadable = inner.unreadable;
    }
}

/// A set of byte ranges, kept in order and apart.
#[derive(Debug, Default)]
pub struct Stretches(Vec<Range<u64>>);

impl Stretches {
    pub fn insert(&mut self, mut new: Range<u64>) {
        if new.is_empty() {
            return;
        }
        let mut first = self.0.partition_point(|old| old.end < new.start);
        let end = self.0.partition_point(|old| old.start <= new.end);
        if self.0.len() >= MAX_STRETCHES {
            first = first.saturating_sub(1);
        }
        for old in &self.0[first..end] {
            new = new.start.min(old.start)..new.end.max(old.end);
        }
        self.0.splice(first..end, [new]);
    }

    pub fn remove(&mut self, gone: &Range<u64>) {
        if self.overlaps(gone) {
            let sides = |old: Range<u64>| {
                [old.start..old.end.min(gone.start), old.start.max(gone.end)..old.end]
            };
            self.0 = self.0.drain(..).flat_map(sides).filter(|it| !it.is_empty()).collect();
        }
    }

    pub fn overlaps(&self, wanted: &Range<u64>) -> bool {
        let index = self.0.partition_point(|old| old.end <= wanted.start);
        self.0.get(index).is_some_and(|old| old.start < wanted.end)
    }

    pub fn bytes(&self) -> u64 {
        self.0.iter().map(|stretch| stretch.end - stretch.start).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_agree_with_a_bitmap() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut stretches, mut bitmap) = (Stretches::default(), [false; 220]);
        for _ in 0..2000 {
            let (start, adding) = (random.usize(..200), random.bool());
            let end = start + random.usize(1..20);
            let range = start as u64..end as u64;
            assert_eq!(stretches.overlaps(&range), bitmap[start..end].contains(&true));
            bitmap[start..end].fill(adding);
            if adding {
                stretches.insert(range)
            } else {
                stretches.remove(&range)
            }
            assert_eq!(stretches.bytes(), bitmap.iter().filter(|&&bit| bit).count() as u64);
        }
    }
}
