//! V7 on other machines: the 68000, the Z8000, the 8086 and the VAX.
//!
//! Each compiler laid out the same C structures in its own way, and there is no
//! magic number to say which. System III put other fields behind the time than
//! V7 did, and that cannot be told either, so those fields are left alone.

use super::classic::{Spec, SuperFields};
use super::sysv::{R2, R4};
use super::v7::V7;
use crate::ByteOrder;
use crate::fields::ABSENT;

const fn up_to_the_time(fields: &SuperFields) -> SuperFields {
    SuperFields {
        total_blocks: ABSENT,
        total_inodes: ABSENT,
        step: ABSENT,
        period: ABSENT,
        name: ABSENT,
        pack: ABSENT,
        state: ABSENT,
        magic: ABSENT,
        block_type: ABSENT,
        ..*fields
    }
}

/// With an `int` of 16 bits. This is the one that `mkfs` makes.
pub const PLAIN: Spec = Spec { order: ByteOrder::Little, fields: &up_to_the_time(R2.fields), ..V7 };

const WIDE_COUNTS: Spec = Spec { variant: "32-bit counts", link_count_width: 4, ..PLAIN };

const ALIGNED_TO_4: Spec =
    Spec { variant: "aligned to 4 bytes", fields: &up_to_the_time(R4.fields), ..WIDE_COUNTS };

pub const SPECS: [&Spec; 3] = [&PLAIN, &WIDE_COUNTS, &ALIGNED_TO_4];
