//! Makes the parity of groups whose length is not known until they end.

use std::sync::Arc;

use super::backlog::{Backlog, MOST_BATCHES};
use super::sums::{Batch, Parity, Sums};
use super::{CELL, MAX_WIDTH, Shape};

pub(crate) struct Encoder {
    /// The parity rows of a full group.
    rows: usize,
    pub(crate) backlog: Backlog,
    /// The open group's batches that have not been handed on. The last one may have room.
    batches: Vec<Batch>,
    /// `None` while the first group may still prove short, and so take a smaller width.
    sums: Option<Arc<Sums>>,
    /// The open group's bytes, and the cells among them that have been handed on.
    length: usize,
    released: usize,
}

/// A group that has all its bytes, though some may still wait in the backlog.
pub(crate) struct Group {
    pub(crate) length: usize,
    sums: Arc<Sums>,
    /// How many of the parity rows to keep.
    rows: usize,
}

impl Encoder {
    /// `percent` is from 1 to [`MAX_PERCENT`](super::MAX_PERCENT).
    pub(crate) fn new(percent: u8) -> Self {
        let (part, whole) = (usize::from(percent), 100 + usize::from(percent));
        Self {
            rows: (256 * part + whole / 2) / whole,
            backlog: Backlog::default(),
            batches: Vec::new(),
            sums: None,
            length: 0,
            released: 0,
        }
    }

    /// How many more bytes the open group takes.
    pub(crate) fn spare_capacity(&self) -> usize {
        Shape::most_data_rows(self.rows) * MAX_WIDTH * CELL - self.length
    }

    pub(crate) fn push(&mut self, mut bytes: &[u8]) {
        assert!(bytes.len() <= self.spare_capacity(), "a group overflows");
        self.length += bytes.len();
        while !bytes.is_empty() {
            match self.batches.last_mut() {
                Some(open) if open.length < Batch::CAPACITY => bytes = &bytes[open.append(bytes)..],
                _ => {
                    if self.sums.is_some() || self.batches.len() == MOST_BATCHES {
                        self.release(MAX_WIDTH, self.rows);
                    }
                    self.batches.push(self.backlog.batch());
                }
            }
        }
    }

    /// Hands the batches on. The group gets this grid, unless it has one.
    fn release(&mut self, width: usize, rows: usize) -> Arc<Sums> {
        let sums = (self.sums).get_or_insert_with(|| Arc::new(Sums::new(width, rows)));
        for mut batch in self.batches.drain(..) {
            let first = self.released;
            self.released += batch.length.div_ceil(CELL);
            batch.pad();
            self.backlog.push(batch, first, sums);
        }
        Arc::clone(sums)
    }

    /// Ends the open group, and opens the next. One that `is_alone` has no other before or behind it.
    pub(crate) fn close(&mut self, is_alone: bool) -> Group {
        let cells = self.length.div_ceil(CELL).max(1);
        let width = match self.sums {
            None if is_alone => cells.div_ceil(Shape::most_data_rows(self.rows)),
            _ => MAX_WIDTH,
        };
        let rows = match is_alone {
            true => self.rows_for(cells.div_ceil(width)),
            false => self.rows,
        };
        let sums = self.release(width, rows);
        (self.sums, self.released) = (Some(Arc::new(Sums::new(MAX_WIDTH, self.rows))), 0);
        Group {
            length: std::mem::take(&mut self.length),
            sums,
            rows,
        }
    }

    /// The parity rows for columns that have only `data_rows`.
    ///
    /// The losses in a short column stray further from their mean, by the root of its length. So
    /// up to 12 rows shrink with that root, and only the rest in proportion.
    fn rows_for(&self, data_rows: usize) -> usize {
        const ONE: usize = 1 << 12;
        let share = data_rows * ONE / Shape::most_data_rows(self.rows);
        let for_spread = self.rows.min(12);
        let rows = for_spread * (share * ONE).isqrt() + (self.rows - for_spread) * share;
        ((rows + ONE / 2) / ONE).max(data_rows.min(2))
    }

    /// The parity of a group, and of the `second` behind it. That adds rows in proportion to its
    /// length, and has as many as the first by sharing the others.
    pub(crate) fn finish(&self, first: &Group, second: Option<&Group>) -> Parity {
        let groups = [Some(first), second];
        let cells = groups.map(|group| group.map_or(0, |it| it.length.div_ceil(CELL)));
        // A row is added once three quarters of it are due.
        let added = (4 * first.rows * cells[1] / cells[0].max(1) + 1) / 4;
        let shape = Shape {
            width: first.sums.width(),
            rows: first.rows,
            all_rows: first.rows + added.min(first.rows),
            groups: cells,
        };
        let sums = Vec::from_iter(groups.into_iter().flatten().map(|group| &*group.sums));
        sums.iter().for_each(|sums| self.backlog.settle(sums));
        Parity::new(shape, &sums)
    }
}
