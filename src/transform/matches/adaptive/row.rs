//! A candidate for every position of a block. No step here waits for another.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::{black_box, select_unpredictable};
use std::ops::Range;

use super::super::compare::{Body, Compare};
use super::table::Table;
use crate::cpu::run_on;

/// The most positions in a block. Its row stays near the core.
pub(super) const BLOCK: usize = 16 << 10;
/// A block's length is a multiple of this.
pub(super) const TILE: usize = 256;
/// A candidate's distance also serves so many positions before its own.
pub(super) const REACH: usize = 40;
/// So many positions behind a block can be looked up too.
pub(super) const PADDING: usize = 128;

#[derive(Default)]
pub(super) struct Row {
    /// Each is 1 where there is no candidate, and else at most its position less the [`REACH`].
    pub(super) distances: Vec<u32>,
    /// A bit for each position that has a candidate.
    pub(super) marks: Vec<u8>,
}

impl Row {
    /// Enters the positions of `block`, behind which `body` has 8 more bytes.
    pub(super) fn fill(
        &mut self,
        body: Body<impl Compare>,
        table: &mut Table,
        block: Range<usize>,
    ) {
        self.distances.resize(block.len() + PADDING, 1);
        self.distances[block.len()..].fill(1);
        self.marks.resize((block.len() + PADDING) / 8, 0);
        self.marks[block.len() / 8..].fill(0);
        let tiles = self.distances.as_chunks_mut::<TILE>().0;
        let tiles = tiles
            .iter_mut()
            .zip(self.marks.as_chunks_mut::<{ TILE / 8 }>().0);
        run_on!(body.cpu, {
            let (slots, mut indexes) = (table.slots(), [0; TILE]);
            for (start, (tile, marks)) in block.step_by(TILE).zip(tiles) {
                let bytes = &body.bytes[start..start + TILE + 8];
                let eights = tile.as_chunks_mut::<8>().0.iter_mut();
                for (at, (first, second)) in eights.zip(indexes.as_chunks_mut().0).enumerate() {
                    let bytes = &bytes[8 * at..8 * at + 16].as_chunks().0[0];
                    (*first, *second) = (
                        body.cpu.words(bytes, 0),
                        body.cpu.words(bytes, slots.offset),
                    );
                }
                // Joined with the loop above, this would not be put into vectors.
                for ((entry, index), position) in
                    tile.iter_mut().zip(&mut indexes).zip(start as u32..)
                {
                    (*index, *entry) = slots.hash([*entry, *index], position);
                }
                // Loads of single indexes are faster than taking them out of vectors.
                let indexes = black_box(&indexes).as_chunks::<16>().0;
                for (entries, indexes) in tile.as_chunks_mut::<16>().0.iter_mut().zip(indexes) {
                    for (entry, &index) in entries.iter_mut().zip(indexes) {
                        // SAFETY: a hash's index is in bounds. The write is volatile to keep it out of vectors too.
                        unsafe {
                            let slot = slots.slots.get_unchecked_mut(index as usize);
                            let difference = entry.wrapping_sub(std::mem::replace(slot, *entry));
                            std::ptr::write_volatile(entry, difference);
                        }
                    }
                }
                let limit = start.saturating_sub(REACH) as u32;
                for (distances, marks) in tile
                    .as_chunks_mut::<32>()
                    .0
                    .iter_mut()
                    .zip(marks.as_chunks_mut().0)
                {
                    let mut flags = [0; 32];
                    for (distance, flag) in distances.iter_mut().zip(&mut flags) {
                        *flag = u8::from(*distance > limit).wrapping_neg();
                        *distance = select_unpredictable(*distance > limit, 0, *distance).max(1);
                    }
                    *marks = body.cpu.equal_bits(&flags, &[0; 32]).to_le_bytes();
                }
            }
        });
    }
}
