//! The compression of Teledisk 2, which is that of LHarc 1.
//!
//! Each symbol is a byte, or the length of a copy from the last 4 KiB. Symbols
//! have a Huffman code that adapts: after each one, both sides count it and
//! reorder their tree in the same way.

use std::collections::VecDeque;
use std::io::{self, Read};

const WINDOW_BYTES: usize = 4096;
const LITERALS: usize = 256;
const MIN_COPY: usize = 3;
const MAX_COPY: usize = 60;
const SYMBOLS: usize = LITERALS + MAX_COPY - MIN_COPY + 1;
const NODES: usize = 2 * SYMBOLS - 1;
const ROOT: usize = NODES - 1;
/// At this weight of the root, all counts are halved.
const MAX_WEIGHT: u32 = 0x8000;
/// A distance's high part has a fixed code: this many codes of 1 bit, of 2 bits, and so on.
const DISTANCE_CODES: [usize; 8] = [0, 0, 1, 3, 8, 12, 24, 16];
const LOW_DISTANCE_BITS: usize = 6;

pub struct Decoder<'a> {
    packed: &'a [u8],
    bits_taken: usize,
    tree: Tree,
    /// The latest output, newest first.
    window: VecDeque<u8>,
    /// The copy in progress.
    distance: usize,
    bytes_to_copy: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(packed: &'a [u8]) -> Self {
        let (tree, window) = (Tree::new(), vec![b' '; WINDOW_BYTES].into());
        Self { packed, bits_taken: 0, tree, window, distance: 0, bytes_to_copy: 0 }
    }

    fn byte(&mut self) -> Option<u8> {
        if self.bytes_to_copy == 0 {
            let symbol = self.symbol()?;
            if symbol < LITERALS {
                return Some(symbol as u8);
            }
            self.distance = self.distance()?;
            self.bytes_to_copy = symbol - LITERALS + MIN_COPY;
        }
        self.bytes_to_copy -= 1;
        Some(self.window[self.distance])
    }

    fn symbol(&mut self) -> Option<usize> {
        let mut node = ROOT;
        loop {
            match self.tree.nodes[node].below {
                Below::Pair(first) => node = first + self.bit()?,
                Below::Symbol(symbol) => {
                    self.tree.count(symbol);
                    return Some(symbol);
                }
            }
        }
    }

    fn distance(&mut self) -> Option<usize> {
        // `rank` is the code's place among those of its length.
        let (mut shorter, mut rank) = (0, 0);
        for codes in DISTANCE_CODES {
            rank = 2 * rank + self.bit()?;
            if rank < codes {
                break;
            }
            (shorter, rank) = (shorter + codes, rank - codes);
        }
        (0..LOW_DISTANCE_BITS).try_fold(shorter + rank, |high, _| Some(2 * high + self.bit()?))
    }

    fn bit(&mut self) -> Option<usize> {
        let bit = self.packed.get(self.bits_taken / 8)? >> (7 - self.bits_taken % 8) & 1;
        self.bits_taken += 1;
        Some(bit.into())
    }
}

impl Read for Decoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        for (count, place) in buffer.iter_mut().enumerate() {
            let Some(byte) = self.byte() else { return Ok(count) };
            self.window.pop_back();
            self.window.push_front(byte);
            *place = byte;
        }
        Ok(buffer.len())
    }
}

#[derive(Clone, Copy)]
enum Below {
    Symbol(usize),
    /// The first of two nodes that stand side by side.
    Pair(usize),
}

#[derive(Clone, Copy)]
struct Node {
    weight: u32,
    below: Below,
}

/// A Huffman tree, with its nodes in order of rising weight.
struct Tree {
    nodes: Vec<Node>,
    parents: [usize; NODES],
    leaves: [usize; SYMBOLS],
}

impl Tree {
    fn new() -> Self {
        Self::over((0..SYMBOLS).map(|it| Node { weight: 1, below: Below::Symbol(it) }).collect())
    }

    fn over(mut nodes: Vec<Node>) -> Self {
        for first in (0..ROOT).step_by(2) {
            let weight = nodes[first].weight + nodes[first + 1].weight;
            let place = nodes.partition_point(|node| node.weight <= weight);
            nodes.insert(place, Node { weight, below: Below::Pair(first) });
        }
        let mut tree = Self { nodes, parents: [ROOT; NODES], leaves: [0; SYMBOLS] };
        (0..NODES).for_each(|node| tree.adopt(node));
        tree
    }

    /// Tells what lies below a node where that node now stands.
    fn adopt(&mut self, node: usize) {
        match self.nodes[node].below {
            Below::Symbol(symbol) => self.leaves[symbol] = node,
            Below::Pair(first) => self.parents[first..first + 2].fill(node),
        }
    }

    fn count(&mut self, symbol: usize) {
        if self.nodes[ROOT].weight == MAX_WEIGHT {
            let leaves = self.nodes.iter().filter(|node| matches!(node.below, Below::Symbol(_)));
            *self = Self::over(
                leaves.map(|it| Node { weight: it.weight.div_ceil(2), ..*it }).collect(),
            );
        }
        let mut node = self.leaves[symbol];
        while node != ROOT {
            // To keep the order, it first changes places with the last node of its weight.
            let weight = self.nodes[node].weight;
            let last =
                node + self.nodes[node + 1..].iter().take_while(|it| it.weight == weight).count();
            self.nodes.swap(node, last);
            self.adopt(node);
            self.adopt(last);
            self.nodes[last].weight += 1;
            node = self.parents[last];
        }
        self.nodes[ROOT].weight += 1;
    }
}
