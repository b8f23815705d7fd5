//! A group's sums while its cells come in, in any order and from any thread.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;

use bytes::BytesMut;

use super::batch::Batch;
use super::checksum::Checksummer;
use super::polynomial::{BLOCK, POLYNOMIALS, Transform};
use super::shape::{point_of, scale};
use super::{CELL, Shape, multiply_add};
use crate::aligned::Aligned;
use crate::cpu::Kernel;
use crate::sync::lock;

struct Strand {
    /// For each block of sums, the polynomials whose values they are. They mean nothing until it has a cell.
    totals: BytesMut,
    /// The checksums of its cells.
    checksums: Vec<u32>,
}

pub(super) struct Sums {
    strands: Vec<Mutex<Strand>>,
    /// The blocks of sums that each strand has.
    blocks: usize,
    /// How many of its batches wait or are being added.
    pub(super) pending: AtomicUsize,
}

impl Sums {
    pub(super) fn new(strands: usize, sums: usize) -> Self {
        let blocks = sums.div_ceil(BLOCK);
        let mut all = BytesMut::from(Aligned::huge(strands * blocks * POLYNOMIALS));
        let strand = |_| Strand {
            totals: all.split_to(blocks * POLYNOMIALS),
            checksums: Vec::new(),
        };
        Self {
            strands: (0..strands).map(strand).map(Mutex::new).collect(),
            blocks,
            pending: AtomicUsize::new(0),
        }
    }

    pub(super) fn strands(&self) -> usize {
        self.strands.len()
    }

    /// Adds a batch that starts with the group's cell `first`.
    pub(super) fn add(&self, batch: &Batch, first: usize) {
        let (strands, count) = (self.strands(), batch.length.div_ceil(CELL));
        let (kernel, mut checksummer) = (Kernel::current(), Checksummer::new());
        for start in (0..count).step_by(BLOCK * strands) {
            let point = (first + start) / strands;
            let transform = Transform::at(point);
            let weight = |block| transform.weight(point_of(block * BLOCK));
            let weights = Vec::from_iter((0..self.blocks).map(weight));
            for number in 0..strands.min(count - start) {
                let cells: [_; BLOCK] =
                    std::array::from_fn(|at| batch.cell(start + at * strands + number));
                let Strand { totals, checksums } = &mut *lock(&self.strands[number]);
                if checksums.is_empty() {
                    totals.fill(0);
                }
                transform.accumulate(kernel, cells.map(|(cell, _)| cell), &weights, totals);
                let given = cells.iter().take_while(|(_, length)| *length > 0);
                for (at, (cell, length)) in (point..).zip(given) {
                    checksums.resize(checksums.len().max(at + 1), 0);
                    checksums[at] = checksummer.of(&cell[..*length]);
                }
            }
        }
    }

    /// Adds its sums to the `parity` cells of a shape, as the group that starts with the cell `first`,
    /// and enters its cells' `checksums`. Afterwards it can serve another group.
    pub(super) fn finish(
        &self,
        shape: Shape,
        first: usize,
        parity: &mut [&mut [u8]],
        checksums: &mut [u32],
    ) {
        let points = (0..shape.sums).step_by(BLOCK).map(point_of);
        let (kernel, transforms) = (Kernel::current(), Vec::from_iter(points.map(Transform::at)));
        // A cache line between the cells keeps them out of each other's way.
        let mut values = Aligned::zeroed(BLOCK * (CELL + 64));
        for number in 0..self.strands() {
            let (cell, own) = (first + number, &mut *lock(&self.strands[number]));
            if own.checksums.is_empty() {
                continue;
            }
            let places = checksums[cell..].iter_mut().step_by(self.strands());
            for (place, checksum) in places.zip(own.checksums.drain(..)) {
                *place = checksum;
            }
            let (strand, _) = shape.place(cell);
            let blocks = transforms.iter().zip(own.totals.chunks(POLYNOMIALS));
            for (block, (transform, totals)) in blocks.enumerate() {
                let mut cells = values
                    .chunks_mut(CELL + 64)
                    .filter_map(|it| it.first_chunk_mut());
                let cells = std::array::from_fn(|_| cells.next().expect("it has a block of cells"));
                transform.evaluate(kernel, totals, cells);
                for sum in (block * BLOCK..shape.sums).take(BLOCK) {
                    let value = &values[point_of(sum) % BLOCK * (CELL + 64)..][..CELL];
                    let target = shape.parity_cell(shape.row_of(strand, sum), cell % shape.width);
                    let target = &mut parity[target - shape.data_cells()..][..1];
                    multiply_add(kernel, &[value], target, |_, _| scale(strand, sum));
                }
            }
        }
    }
}
