//! Which cells make a column, and their coefficients.

use std::ops::Range;

use super::STRANDS;
use super::field::{cauchy, power_of_two, product};

/// With so many parity cells, a run has 64 MiB.
const MAX_PARITY_CELLS: usize = 1 << 14;

/// How the cells of one group or two make parity. Each column is a system of equations of its own.
///
/// Cells are numbered through the first group, the second, and then the parity, and take the columns
/// in turn. So a burst spreads evenly, whichever of those it runs across.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    /// The columns.
    pub(crate) width: usize,
    /// The strands that a group has in each column.
    pub(crate) strands: usize,
    /// The sums that each strand has.
    pub(crate) sums: usize,
    /// The parity cells that each column has.
    pub(crate) rows: usize,
    /// How many cells each group has.
    pub(crate) groups: [usize; 2],
}

impl Shape {
    /// The shape with these dimensions, or `None` if the format does not allow it.
    pub(crate) fn new(
        [width, strands, sums, rows]: [usize; 4],
        groups: [usize; 2],
    ) -> Option<Self> {
        let shape = Self {
            width,
            strands,
            sums,
            rows,
            groups,
        };
        // The field has a point for each cell of a strand, and for each of its sums.
        let fits = |&cells: &usize| cells <= (256 - sums) * strands * width;
        let is_valid = (1..=STRANDS).contains(&(width * strands))
            && (1..=rows).contains(&sums)
            && rows < 256
            && groups.iter().all(fits)
            && rows * width <= shape.data_cells().clamp(1, MAX_PARITY_CELLS);
        is_valid.then_some(shape)
    }

    /// The strands in a column.
    pub(crate) fn all_strands(&self) -> usize {
        self.strands * (1 + usize::from(self.groups[1] > 0))
    }

    /// The most cells in a row that a column can lose.
    pub(crate) fn longest_burst(&self) -> usize {
        self.rows.min(self.sums * self.strands)
    }

    pub(crate) fn data_cells(&self) -> usize {
        self.groups[0] + self.groups[1]
    }

    pub(crate) fn parity_cells(&self) -> Range<usize> {
        self.data_cells()..self.data_cells() + self.rows * self.width
    }

    /// A data cell's group, and its number there.
    pub(crate) fn in_group(&self, cell: usize) -> (usize, usize) {
        let second = cell.checked_sub(self.groups[0]);
        second.map_or((0, cell), |within| (1, within))
    }

    /// The data cells of a column.
    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = usize> + use<> {
        (column..self.data_cells()).step_by(self.width)
    }

    pub(crate) fn parity_cell(&self, row: usize, column: usize) -> usize {
        let within = (column + self.width - self.data_cells() % self.width) % self.width;
        self.data_cells() + row * self.width + within
    }

    /// A data cell's strand in its column, and its point in that strand.
    pub(crate) fn place(&self, cell: usize) -> (usize, usize) {
        let (group, within) = self.in_group(cell);
        let row = within / self.width;
        let strand = group * self.strands + row % self.strands;
        (strand, row / self.strands)
    }

    /// The parity row that one of a strand's sums is added to.
    ///
    /// Each sum has a band of the rows, so a burst takes as many of one strand's as of another's.
    /// Within a band, strands meet different ones than in the next.
    pub(super) fn row_of(&self, strand: usize, sum: usize) -> usize {
        let [start, end] = [sum, sum + 1].map(|sum| sum * self.rows / self.sums);
        start + (strand + sum * (strand / (end - start))) % (end - start)
    }

    /// The other way: which of a strand's sums is added to a parity row, if any.
    pub(crate) fn sum_in(&self, row: usize, strand: usize) -> Option<usize> {
        let sum = ((row + 1) * self.sums - 1) / self.rows;
        (self.row_of(strand, sum) == row).then_some(sum)
    }

    /// What a data cell is multiplied by for the parity cell of its column in `row`.
    pub(crate) fn coefficient(&self, row: usize, cell: usize) -> u8 {
        let (strand, point) = self.place(cell);
        let coefficient = |sum| product(cauchy(point_of(sum), point), scale(strand, sum));
        self.sum_in(row, strand).map_or(0, coefficient)
    }
}

/// The field's point for a sum. It depends on no count of sums, so the last ones can be dropped.
pub(super) fn point_of(sum: usize) -> usize {
    255 - sum
}

/// All strands use the same points. Without this factor, the rows that they share could not tell them apart.
pub(super) fn scale(strand: usize, sum: usize) -> u8 {
    power_of_two(strand * sum)
}
