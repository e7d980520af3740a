//! Xenix: System V's forerunner, with a superblock twice as long.

use super::UP_TO_FIFOS;
use super::classic::{Spec, SuperFields};
use super::sysv::R2;
use super::v7;
use crate::Format;
use crate::fields::{array, hex, int, text, time};

const SUPER: SuperFields = SuperFields {
    free: array(8, 4, 100),
    inode_count: int(408, 2),
    inodes: array(410, 2, 100),
    locks: array(610, 1, 4),
    time: time(614),
    total_blocks: int(618, 4),
    total_inodes: int(622, 2),
    step: int(624, 2),
    period: int(626, 2),
    name: text(632, 6),
    pack: text(638, 6),
    state: hex(644, 1),
    magic: hex(1016, 4),
    block_type: int(1020, 4),
    ..v7::SUPER
};

pub const XENIX: Spec = Spec {
    format: Format::Xenix,
    block_sizes: &[1024, 512],
    magic: 0x002B_5544,
    position: 1024,
    length: 1024,
    fields: &SUPER,
    kinds: UP_TO_FIFOS,
    ..R2
};
