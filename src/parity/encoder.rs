//! Makes the parity of groups whose length is not known until they end.

use std::sync::Arc;

use super::backlog::Backlog;
use super::batch::Batch;
use super::polynomial::BLOCK;
use super::sums::Sums;
use super::{CELL, STRANDS, Shape};

/// With 16 sums, a strand of so many cells fails once in 250,000 times if 2% are lost.
const LONGEST_STRAND: usize = 208;
/// A strand has at least so many more sums than its share of the parity.
const SPARE_SUMS: usize = 4;
/// Strands are joined into columns of up to so many rows. To solve one takes their cube.
const MOST_ROWS: usize = 100;

pub(crate) struct Encoder {
    percent: usize,
    /// The sums of a strand, which are some more than its share of the parity, and its cells when full.
    strand_sums: usize,
    strand_length: usize,
    pub(crate) backlog: Backlog,
    /// The open group's last bytes.
    batch: Option<Batch>,
    /// The open group's sums, once it needs them.
    sums: Option<Arc<Sums>>,
    /// The sums of a finished group, for reuse.
    spare: Option<Arc<Sums>>,
    is_first: bool,
    /// The open group's bytes.
    length: usize,
}

/// A group that has all its bytes, though some may still wait in the backlog.
pub(crate) struct Group {
    pub(crate) length: usize,
    sums: Arc<Sums>,
}

impl Encoder {
    /// `percent` is from 1 to [`MAX_PERCENT`](super::MAX_PERCENT).
    pub(crate) fn new(percent: u8) -> Self {
        let (percent, length) = (usize::from(percent), |sums| LONGEST_STRAND.min(256 - sums));
        let is_enough = |&sums: &usize| length(sums) * percent / 100 + SPARE_SUMS <= sums;
        let strand_sums = (BLOCK..).step_by(BLOCK).find(is_enough).unwrap_or_default();
        Self {
            percent,
            strand_sums,
            strand_length: length(strand_sums),
            backlog: Backlog::default(),
            batch: None,
            sums: None,
            spare: None,
            is_first: true,
            length: 0,
        }
    }

    /// How many more bytes the open group takes.
    pub(crate) fn spare_capacity(&self) -> usize {
        self.strand_length * STRANDS * CELL - self.length
    }

    pub(crate) fn push(&mut self, mut bytes: &[u8]) {
        assert!(bytes.len() <= self.spare_capacity(), "a group overflows");
        while !bytes.is_empty() {
            let batch = self.batch.get_or_insert_with(|| self.backlog.batch());
            let count = batch.append(bytes);
            (bytes, self.length) = (&bytes[count..], self.length + count);
            if batch.length == Batch::CAPACITY {
                self.release(STRANDS);
            }
        }
    }

    /// Hands the batch on. The group gets so many `strands`, unless it has some.
    fn release(&mut self, strands: usize) -> Arc<Sums> {
        let new = || Arc::new(Sums::new(strands, self.strand_sums));
        let sums = (self.sums).get_or_insert_with(|| self.spare.take().unwrap_or_else(new));
        if let Some(mut batch) = self.batch.take() {
            let first = (self.length - batch.length) / CELL;
            batch.pad();
            self.backlog.push(batch, first, sums);
        }
        Arc::clone(sums)
    }

    /// Ends the open group, and opens the next. One that is seen whole before any of it has been
    /// handed on, and is the first, is tiny: it takes as few strands as hold it.
    pub(crate) fn close(&mut self) -> Group {
        let least = self.length.div_ceil(self.strand_length * CELL).max(1);
        let sums = self.release(if self.is_first { least } else { STRANDS });
        (self.sums, self.is_first) = (None, false);
        let length = std::mem::take(&mut self.length);
        Group { length, sums }
    }

    /// A group with the strands of one of `length` bytes, but none of its work.
    #[cfg(test)]
    pub(super) fn close_as_if(&mut self, length: usize) -> Group {
        if length >= Batch::CAPACITY {
            self.release(STRANDS);
        }
        self.length = length;
        self.close()
    }

    /// The shape of the parity for one group, or for the last two.
    pub(crate) fn shape(&self, groups: &[&Group]) -> Shape {
        let cells = [0, 1].map(|at| groups.get(at).map_or(0, |it| it.length.div_ceil(CELL)));
        let (all, sums) = (groups[0].sums.strands(), self.strand_sums);
        let shape = if all < STRANDS {
            let rows = self.rows_for(cells[0].div_ceil(all)).max(1);
            Shape::new([all, 1, rows, rows], cells)
        } else {
            let parity = (cells[0] + cells[1]) * self.percent / 100;
            let is_enough = |width: &usize| all % width == 0 && parity / width <= MOST_ROWS;
            let width = (1..all).find(is_enough).unwrap_or(all);
            let rows = parity / width;
            Shape::new([width, all / width, sums.min(rows), rows], cells)
        };
        shape.expect("every length has a shape")
    }

    /// The parity rows for a tiny group, whose columns have one strand of `length` cells.
    ///
    /// The losses in a short strand stray further from their mean, by the root of its length. So
    /// up to 12 rows shrink with that root, and only the rest in proportion.
    fn rows_for(&self, length: usize) -> usize {
        const ONE: usize = 1 << 12;
        let longest = self.strand_length;
        let (fill, full) = (length * ONE / longest, longest * self.percent * ONE / 100);
        let for_spread = full.min(12 * ONE);
        let rows = (for_spread * (fill * ONE).isqrt() + (full - for_spread) * fill) / ONE;
        ((rows + ONE / 2) / ONE).max(2).min(length)
    }

    /// Adds the parity of `groups` to its cells, and returns the checksums of their data cells.
    pub(crate) fn finish(
        &mut self,
        groups: &[&Group],
        shape: Shape,
        parity: &mut [&mut [u8]],
    ) -> Vec<u32> {
        let mut checksums = vec![0; shape.data_cells()];
        for (group, first) in groups.iter().zip([0, shape.groups[0]]) {
            self.backlog.settle(&group.sums);
            group.sums.finish(shape, first, parity, &mut checksums);
            self.spare = Some(Arc::clone(&group.sums));
        }
        checksums
    }
}
