//! A group's parity while its cells come in, in any order and from any thread.

use std::sync::atomic::AtomicUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::shape::{own_coefficient, scale};
use super::{CELL, MAX_WIDTH, SOURCES, Shape, checksum, multiply_add};
use crate::cpu::Kernel;
use crate::os;

/// A kernel reads the same place in many cells at once. Without a cache line between them they
/// would all compete for one set of the cache.
const SKEW: usize = 64;

/// Consecutive cells of a group: enough to give the kernel all its sources in each column.
pub(super) struct Batch {
    bytes: Vec<u8>,
    start: usize,
    /// How many bytes it has been given.
    pub(super) length: usize,
}

impl Batch {
    pub(super) const CAPACITY: usize = SOURCES * Self::ROW;
    const ROW: usize = MAX_WIDTH * CELL;

    pub(super) fn new() -> Self {
        // The spare half lets it start at a huge page, and is hardly touched.
        let mut bytes = vec![0; Self::CAPACITY * 3 / 2 + SOURCES * SKEW];
        let start = os::prefer_huge_pages(&mut bytes);
        Self {
            bytes,
            start,
            length: 0,
        }
    }

    fn place(&self, at: usize) -> usize {
        self.start + at + at / Self::ROW * SKEW
    }

    /// Appends some of `bytes`, and returns how many. It must not be full.
    pub(super) fn append(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(Self::ROW - self.length % Self::ROW);
        let place = self.place(self.length);
        self.bytes[place..][..count].copy_from_slice(&bytes[..count]);
        self.length += count;
        count
    }

    /// Fills a short last cell up with zeros.
    pub(super) fn pad(&mut self) {
        let place = self.place(self.length);
        self.bytes[place..][..self.length.wrapping_neg() % CELL].fill(0);
    }

    fn cell(&self, cell: usize) -> &[u8] {
        &self.bytes[self.place(cell * CELL)..][..CELL]
    }
}

#[derive(Default)]
struct Column {
    /// A cell for each parity row, [`SKEW`] apart. It is empty until it is needed.
    sums: Vec<u8>,
    /// Where the first one starts, which is at a cache line.
    start: usize,
    /// The [`checksum`] of each data cell.
    crcs: Vec<u32>,
}

impl Column {
    fn rows(&mut self, rows: usize) -> Vec<&mut [u8]> {
        if self.sums.is_empty() {
            self.sums = vec![0; rows * (CELL + SKEW)];
            self.start = self.sums.as_ptr().addr().wrapping_neg() % SKEW;
        }
        let cells = self.sums[self.start..].chunks_mut(CELL + SKEW);
        cells.map(|cell| &mut cell[..CELL]).collect()
    }

    fn row(&self, row: usize) -> &[u8] {
        &self.sums[self.start + row * (CELL + SKEW)..][..CELL]
    }
}

pub(super) struct Sums {
    columns: Vec<Mutex<Column>>,
    rows: usize,
    /// How many of its batches wait or are being added.
    pub(super) pending: AtomicUsize,
}

impl Sums {
    pub(super) fn new(width: usize, rows: usize) -> Self {
        Self {
            columns: (0..width).map(|_| Mutex::default()).collect(),
            rows,
            pending: AtomicUsize::new(0),
        }
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    fn column(&self, column: usize) -> MutexGuard<'_, Column> {
        (self.columns[column].lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds a batch that starts with the group's cell `first`.
    pub(super) fn add(&self, batch: &Batch, first: usize) {
        let (width, count) = (self.width(), batch.length.div_ceil(CELL));
        for start in 0..width.min(count) {
            let (cells, top) = ((start..count).step_by(width), (first + start) / width);
            let sources = Vec::from_iter(cells.clone().map(|cell| batch.cell(cell)));
            let mut column = self.column((first + start) % width);
            let known = column.crcs.len().max(top + sources.len());
            column.crcs.resize(known, 0);
            for (crc, cell) in column.crcs[top..].iter_mut().zip(cells) {
                *crc = checksum(&batch.cell(cell)[..CELL.min(batch.length - cell * CELL)]);
            }
            let coefficient = |row, source| own_coefficient(row, top + source);
            let mut targets = column.rows(self.rows);
            multiply_add(Kernel::current(), &sources, &mut targets, coefficient);
        }
    }
}

/// The finished parity of one group or two.
pub(crate) struct Parity {
    pub(crate) shape: Shape,
    /// The [`checksum`] of each data cell, and the CRC-32 of each parity cell.
    pub(crate) crcs: Vec<u32>,
    columns: Vec<Column>,
}

impl Parity {
    /// Takes the `sums` of each group, to which no batch is still to be added.
    pub(super) fn new(shape: Shape, sums: &[&Sums]) -> Self {
        let (mut crcs, mut columns) = (vec![0; shape.parity_cells().end], Vec::new());
        for column in 0..shape.width {
            let take = |(sums, first): (&&Sums, usize)| {
                std::mem::take(&mut *sums.column(shape.column_from(first, column)))
            };
            let mut parts = Vec::from_iter(sums.iter().zip([0, shape.groups[0]]).map(take));
            let known = parts.iter().flat_map(|part| &part.crcs);
            (shape.column(column).zip(known)).for_each(|(cell, &crc)| crcs[cell] = crc);
            let mut whole = match parts.len() {
                1 => parts.remove(0),
                _ => Self::join(shape, parts),
            };
            for (row, cell) in whole.rows(shape.all_rows)[..shape.all_rows]
                .iter()
                .enumerate()
            {
                crcs[shape.parity_cell(row, column)] = crc32fast::hash(cell);
            }
            columns.push(whole);
        }
        Self {
            shape,
            crcs,
            columns,
        }
    }

    fn join(shape: Shape, parts: Vec<Column>) -> Column {
        let mut whole = Column::default();
        let mut targets = whole.rows(shape.all_rows);
        for (group, mut part) in parts.into_iter().enumerate() {
            let targets = targets[shape.rows_of(group)].chunks_mut(1);
            for (row, (target, source)) in targets.zip(part.rows(shape.rows)).enumerate() {
                multiply_add(Kernel::current(), &[source], target, |_, _| {
                    scale(group, row)
                });
            }
        }
        whole
    }

    /// One of the shape's parity cells.
    pub(crate) fn cell(&self, cell: usize) -> &[u8] {
        let row = (cell - self.shape.data_cells()) / self.shape.width;
        self.columns[cell % self.shape.width].row(row)
    }
}
