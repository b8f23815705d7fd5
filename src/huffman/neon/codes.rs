//! Reads one code of 16 lanes, with a byte for each lane.
//!
//! A code's *gap* is 16 less its length: shifted left by that, a state has the next code at bit 16.

use std::arch::aarch64::*;
use std::array::from_fn;

use super::half::Vector;
use crate::cpu::cast;
use crate::huffman::table::{MAX_LENGTH, PREFIX_BITS, PrefixLookup, REVERSED, group_size};

/// The prefixes that share their first 5 bits make a cell.
const CELL: usize = 4;

/// What leads from a code to its gap and its rank.
pub(super) struct Ranking {
    /// The prefixes' gaps, in the order of the codes. They only fall, so with each run cut to a
    /// cell's length, every cell is still among them.
    gaps: [u8; CELL * MAX_LENGTH],
    /// For each cell, twice the number of prefixes that were cut before it.
    skipped: [u8; 32],
    /// For each gap: which bits of a code are its tail, and the code's rank less the code.
    tail_masks: [u8; 16],
    offsets: [u8; 16],
    /// For each gap, the last code whose rank does not wrap. Only unused ones are higher.
    limits: [u8; 16],
    /// That of the last code, used or not.
    pub(super) last_rank: usize,
}

impl Ranking {
    pub(super) fn new(lookup: &PrefixLookup) -> Self {
        let (mut gaps, mut skipped, mut offsets) = ([0; _], [0; _], [0; 16]);
        let (mut kept, mut last_rank, mut gap) = (0, 0, 0);
        for (prefix, reversed) in REVERSED.map(usize::from).into_iter().enumerate() {
            let (length, rank) = (lookup.lengths[reversed], lookup.ranks[reversed]);
            gap = 16 - length;
            if kept < CELL || gaps[kept - CELL] != gap {
                gaps[kept] = gap;
                kept += 1;
            }
            // A cell's last prefix sets it last.
            skipped[reversed % 32] = 2 * (prefix + 1 - kept) as u8;
            offsets[usize::from(gap)] = rank.wrapping_sub((prefix << length >> PREFIX_BITS) as u8);
            last_rank = usize::from(rank) + group_size(length.into()) - 1;
        }
        let mut limits = [u8::MAX; 16];
        limits[usize::from(gap)] -= last_rank.saturating_sub(255) as u8;
        Self {
            gaps,
            skipped,
            tail_masks: from_fn(|gap| (group_size(16 - gap) - 1) as u8),
            offsets,
            limits,
            last_rank,
        }
    }

    /// The rank and the gap of the code in each lane's two bytes. `MAY_WRAP` unless the last rank
    /// fits a byte.
    #[inline]
    #[target_feature(enable = "neon")]
    pub(super) fn read<const MAY_WRAP: bool>(&self, [low, high]: [Vector; 2]) -> (Vector, Vector) {
        // Twice the prefix, and one more bit.
        let prefix = vrbitq_u8(low);
        let skipped = vqtbl2q_u8(cast(self.skipped), vandq_u8(low, vdupq_n_u8(31)));
        let gap = vqtbl3q_u8(cast(self.gaps), vhsubq_u8(prefix, skipped));

        let by_gap = |table: [u8; 16]| vqtbl1q_u8(cast(table), gap);
        let head = vshlq_u8(prefix, cast(vsubq_u8(vdupq_n_u8(8), gap)));
        let tail = vsraq_n_u8::<7>(vaddq_u8(high, high), low);
        let mut code = vbslq_u8(by_gap(self.tail_masks), tail, head);
        if MAY_WRAP {
            code = vminq_u8(code, by_gap(self.limits));
        }
        (vaddq_u8(code, by_gap(self.offsets)), gap)
    }
}
