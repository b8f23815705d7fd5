//! Consecutive cells of a group: a block of points for each strand.

use super::polynomial::BLOCK;
use super::{CELL, STRANDS};
use crate::aligned::Aligned;

/// A cell for each strand.
const ROW: usize = STRANDS * CELL;
/// A kernel reads the same place in all rows at once. Without a gap between them they would
/// compete for one set of the cache.
const GAP: usize = 9 * 64;

pub(super) struct Batch {
    bytes: Aligned,
    /// How many bytes it has been given.
    pub(super) length: usize,
}

impl Batch {
    pub(super) const CAPACITY: usize = BLOCK * ROW;

    pub(super) fn new() -> Self {
        Self {
            bytes: Aligned::huge(BLOCK * (ROW + GAP)),
            length: 0,
        }
    }

    fn place(at: usize) -> usize {
        at + at / ROW * GAP
    }

    /// Appends some of `bytes`, and returns how many. It must not be full.
    pub(super) fn append(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(ROW - self.length % ROW);
        self.bytes[Self::place(self.length)..][..count].copy_from_slice(&bytes[..count]);
        self.length += count;
        count
    }

    /// Fills a short last cell up with zeros.
    pub(super) fn pad(&mut self) {
        self.bytes[Self::place(self.length)..][..self.length.wrapping_neg() % CELL].fill(0);
    }

    /// A cell, and how many of its bytes have been given. Behind the last come empty ones.
    pub(super) fn cell(&self, number: usize) -> (&[u8; CELL], usize) {
        let length = self.length.saturating_sub(number * CELL).min(CELL);
        let bytes = (length > 0).then(|| self.bytes[Self::place(number * CELL)..].first_chunk());
        (bytes.flatten().unwrap_or(&[0; CELL]), length)
    }
}
