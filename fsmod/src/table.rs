//! A bounded table that finds things by number and evicts the idle.
//!
//! The buffer cache and the inode table are each one of these. Finding goes
//! through hash chains. Eviction is the clock algorithm: a hand sweeps the
//! slots, and takes the first that has not been used since its last visit.

use alloc::{vec, vec::Vec};
use core::ops::{Index, IndexMut};

/// Names a slot, until the next [`Table::claim`] or [`Table::narrow`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlotId(u32);

const END_OF_CHAIN: SlotId = SlotId(u32::MAX);
const FIRST_CHAINS: usize = 64;

struct Slot<V> {
    key: u32,
    next: SlotId,
    used_lately: bool,
    value: V,
}

pub struct Table<V> {
    slots: Vec<Slot<V>>,
    /// The first slot of each hash chain. The length is a power of two.
    chains: Vec<SlotId>,
    hand: usize,
    capacity: usize,
}

impl<V> Table<V> {
    /// Memory is taken only as the table fills.
    pub fn new(capacity: usize) -> Self {
        Self { slots: Vec::new(), chains: vec![END_OF_CHAIN; FIRST_CHAINS], hand: 0, capacity }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// How many more keys fit before one must be evicted.
    pub fn vacancies(&self) -> usize {
        self.capacity - self.slots.len()
    }

    /// Adds room for one key.
    pub fn widen(&mut self) {
        self.capacity += 1;
    }

    /// Makes a full table half as large again, if it is `allowed` that many more bytes.
    pub fn grow(&mut self, allowed: impl Fn(usize) -> bool) {
        let more = self.capacity / 2;
        if self.vacancies() == 0
            && allowed(more * size_of::<Slot<V>>())
            && self.slots.try_reserve_exact(more).is_ok()
        {
            self.capacity += more;
        }
    }

    /// Takes away the room for one key. Fails if the table is full and nothing in it may go.
    pub fn narrow(&mut self, may_evict: impl Fn(&V) -> bool) -> bool {
        if self.vacancies() == 0 {
            let Some(index) = self.victim(may_evict) else { return false };
            let last = self.slots.len() - 1;
            self.unchain(last);
            if index != last {
                self.unchain(index);
                self.slots.swap(index, last);
                self.chain(index);
            }
            self.slots.pop();
            self.hand %= last;
        }
        self.capacity -= 1;
        true
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &V)> {
        self.slots.iter().map(|slot| (slot.key, &slot.value))
    }

    /// Finds a key without counting that as a use.
    #[inline(always)]
    pub fn peek(&self, key: u32) -> Option<SlotId> {
        let mut id = self.chains[self.chain_of(key)];
        while let Some(slot) = self.slots.get(id.0 as usize) {
            if slot.key == key {
                return Some(id);
            }
            id = slot.next;
        }
        None
    }

    #[inline(always)]
    pub fn find(&mut self, key: u32) -> Option<SlotId> {
        let id = self.peek(key)?;
        self.slots[id.0 as usize].used_lately = true;
        Some(id)
    }

    /// Gives a slot to a key that has none. Its value is either new or that
    /// of the key evicted, and the caller overwrites it. Fails if the table
    /// is full and nothing in it may go.
    #[inline(always)]
    pub fn claim(
        &mut self,
        key: u32,
        may_evict: impl Fn(&V) -> bool,
        new: impl FnOnce() -> V,
    ) -> Option<SlotId> {
        let index = if self.slots.len() < self.capacity {
            if self.slots.len() == self.chains.len() {
                self.add_chains();
            }
            self.slots.push(Slot { key, next: END_OF_CHAIN, used_lately: true, value: new() });
            self.slots.len() - 1
        } else {
            let index = self.victim(may_evict)?;
            self.unchain(index);
            (self.slots[index].key, self.slots[index].used_lately) = (key, true);
            index
        };
        self.chain(index);
        Some(SlotId(index as u32))
    }

    /// The eviction policy. One sweep may only clear marks, so two are enough.
    fn victim(&mut self, may_evict: impl Fn(&V) -> bool) -> Option<usize> {
        for _ in 0..2 * self.slots.len() {
            let index = self.hand;
            self.hand = if index + 1 < self.slots.len() { index + 1 } else { 0 };
            let slot = &mut self.slots[index];
            if !core::mem::take(&mut slot.used_lately) && may_evict(&slot.value) {
                return Some(index);
            }
        }
        None
    }

    /// Neighbouring keys get neighbouring chains, which suits runs of blocks.
    /// The high bits are folded in, since cylinder groups begin at round numbers.
    #[inline(always)]
    fn chain_of(&self, key: u32) -> usize {
        let key = key as usize;
        (key + (key >> self.chains.len().trailing_zeros()) * 61) & (self.chains.len() - 1)
    }

    #[inline(always)]
    fn chain(&mut self, index: usize) {
        let chain = self.chain_of(self.slots[index].key);
        self.slots[index].next = self.chains[chain];
        self.chains[chain] = SlotId(index as u32);
    }

    fn unchain(&mut self, index: usize) {
        let Slot { key, next, .. } = self.slots[index];
        let chain = self.chain_of(key);
        let mut link = &mut self.chains[chain];
        while link.0 as usize != index {
            let earlier = link.0 as usize;
            link = &mut self.slots[earlier].next;
        }
        *link = next;
    }

    #[cold]
    fn add_chains(&mut self) {
        self.chains = vec![END_OF_CHAIN; self.chains.len() * 4];
        (0..self.slots.len()).for_each(|index| self.chain(index));
    }
}

impl<V> Index<SlotId> for Table<V> {
    type Output = V;

    fn index(&self, id: SlotId) -> &V {
        &self.slots[id.0 as usize].value
    }
}

impl<V> IndexMut<SlotId> for Table<V> {
    fn index_mut(&mut self, id: SlotId) -> &mut V {
        &mut self.slots[id.0 as usize].value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stays_within_its_capacity_and_keeps_what_may_not_go() {
        let mut table = Table::new(100);
        for key in (0..5000).map(|key| key * 64) {
            let slot = table.claim(key, |&value| value != 0, || 1).unwrap();
            table[slot] = key;
        }
        assert_eq!(table.iter().count(), 100);
        assert!(table.peek(0).is_some() && table.peek(64).is_none());
        assert!(table.iter().all(|(key, _)| table[table.peek(key).unwrap()] == key));
        assert_eq!(table.claim(1, |_| false, || 1), None);
    }
}
