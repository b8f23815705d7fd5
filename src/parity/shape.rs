//! Which cells make a column, and their coefficients.

use std::ops::Range;

use super::field::{cauchy, power_of_two, product};
use super::{MAX_ROWS, MAX_WIDTH};

/// The grid of one group, or of two that share parity rows.
///
/// Cells are numbered through the first group, the second, and then the parity, and take the columns
/// in turn. So a burst spreads evenly, whichever of those it runs across.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) width: usize,
    /// The parity rows that each group has a part in: the first ones, or the last.
    pub(crate) rows: usize,
    pub(crate) all_rows: usize,
    /// How many cells each group has.
    pub(crate) groups: [usize; 2],
}

impl Shape {
    /// The field has a point for each row of a group, and for each of its parity rows.
    pub(super) fn most_data_rows(rows: usize) -> usize {
        256 - rows
    }

    pub(crate) fn is_valid(&self) -> bool {
        let groups = 1 + usize::from(self.groups[1] > 0);
        let fits = |&cells: &usize| cells <= Self::most_data_rows(self.rows) * self.width;
        (1..=MAX_WIDTH).contains(&self.width)
            && (1..=MAX_ROWS).contains(&self.rows)
            && (self.rows..=groups * self.rows).contains(&self.all_rows)
            && self.groups.iter().all(fits)
            && self.parity_cells().len() <= self.data_cells().max(1)
    }

    pub(crate) fn data_cells(&self) -> usize {
        self.groups[0] + self.groups[1]
    }

    pub(crate) fn parity_cells(&self) -> Range<usize> {
        self.data_cells()..self.data_cells() + self.all_rows * self.width
    }

    /// A data cell's group, and its number there.
    pub(crate) fn in_group(&self, cell: usize) -> (usize, usize) {
        let second = cell.checked_sub(self.groups[0]);
        second.map_or((0, cell), |within| (1, within))
    }

    /// The data cells of a column.
    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        (column..self.data_cells()).step_by(self.width)
    }

    /// Which of a column's neighbours it is, to one who counts columns from the cell `first`.
    pub(super) fn column_from(&self, first: usize, column: usize) -> usize {
        (column + self.width - first % self.width) % self.width
    }

    pub(crate) fn parity_cell(&self, row: usize, column: usize) -> usize {
        self.data_cells() + row * self.width + self.column_from(self.data_cells(), column)
    }

    /// The parity rows that `group` has a part in.
    pub(crate) fn rows_of(&self, group: usize) -> Range<usize> {
        let first = group * (self.all_rows - self.rows);
        first..first + self.rows
    }

    /// What a data cell is multiplied by for the parity cell of its column in `row`.
    pub(crate) fn coefficient(&self, row: usize, cell: usize) -> u8 {
        let (group, within) = self.in_group(cell);
        let rows = self.rows_of(group);
        if !rows.contains(&row) {
            return 0;
        }
        let own = own_coefficient(row - rows.start, within / self.width);
        product(own, scale(group, row - rows.start))
    }
}

/// The coefficient within one group. It depends on no count of rows, so the last ones can be dropped.
pub(super) fn own_coefficient(parity_row: usize, data_row: usize) -> u8 {
    cauchy(255 - parity_row, data_row)
}

/// Two groups use the same points. Without this factor, their shared rows could not tell them apart.
pub(super) fn scale(group: usize, parity_row: usize) -> u8 {
    power_of_two(group * parity_row)
}
