//! Tells which of a run's missing sectors can be rebuilt, and rebuilds them.

use std::collections::HashMap;

use super::locate::{Files, Located, Places};
use crate::cpu::Kernel;
use crate::error::Result;
use crate::format::parity::{Run, Sector};
use crate::parity::{CELL, SOURCES, Shape, multiply_add, solve};

/// What a run has lost, by column.
pub(super) struct Losses {
    shape: Shape,
    columns: Vec<Column>,
}

struct Column {
    /// The missing data cells. One that can be rebuilt has a weight for each of `present`.
    missing: Vec<(usize, Option<Vec<u8>>)>,
    /// The parity rows whose cells were found.
    present: Vec<usize>,
}

impl Column {
    fn is_solved(&self) -> bool {
        self.missing.iter().all(|(_, weights)| weights.is_some())
    }

    /// The parity rows that have to be summed up again: to solve with, or because their cells are missing.
    fn needed_rows(&self, shape: Shape) -> Vec<usize> {
        let weights = || self.missing.iter().filter_map(|(_, it)| it.as_ref());
        let is_needed = |row: &usize| match self.present.binary_search(row) {
            Ok(at) => weights().any(|weights| weights[at] != 0),
            Err(_) => self.is_solved(),
        };
        (0..shape.rows).filter(is_needed).collect()
    }
}

impl Losses {
    pub(super) fn of(run: &Run, places: &Places) -> Self {
        let shape = run.shape;
        let column = |column| {
            let is_found = |cell| places[run.cell_sector(cell)].is_some();
            let missing = Vec::from_iter(shape.column(column).filter(|&cell| !is_found(cell)));
            let present = (0..shape.rows).filter(|&row| is_found(shape.parity_cell(row, column)));
            let present = Vec::from_iter(present);
            let coefficient =
                |row: usize, cell: usize| shape.coefficient(present[row], missing[cell]);
            // So far beyond repair, hardly a strand has rows of its own left.
            let weights = match missing.len() > 2 * present.len() {
                true => vec![None; missing.len()],
                false => solve(present.len(), missing.len(), coefficient),
            };
            let missing = missing.into_iter().zip(weights).collect();
            Column { missing, present }
        };
        let columns = (0..shape.width).map(column).collect();
        Self { shape, columns }
    }

    pub(super) fn can_be_rebuilt(&self) -> bool {
        self.columns.iter().all(Column::is_solved)
    }

    /// Whether a `sector` that is missing can be rebuilt.
    pub(super) fn can_rebuild(&self, sector: Sector) -> bool {
        let Sector::Cell(cell) = sector else {
            return true;
        };
        let column = &self.columns[cell % self.shape.width];
        match column.missing.binary_search_by_key(&cell, |&(it, _)| it) {
            Ok(at) => column.missing[at].1.is_some(),
            Err(_) => column.is_solved(),
        }
    }

    /// About how many more cells in a row each column can lose: as many as it has rows to spare, if
    /// each of its strands has sums to spare for its part.
    pub(super) fn spare_rows(&self) -> usize {
        let shape = self.shape;
        let spare = |column: &Column| {
            let mut missing = vec![0; shape.all_strands()];
            (column.missing.iter()).for_each(|(cell, _)| missing[shape.place(*cell).0] += 1);
            let in_strand = |(strand, missing): (usize, usize)| {
                let rows = column.present.iter();
                let sums = rows.filter_map(|&row| shape.sum_in(row, strand));
                sums.count().saturating_sub(missing) * shape.strands
            };
            let in_all = column.present.len().saturating_sub(column.missing.len());
            let in_strands = missing.into_iter().enumerate().map(in_strand);
            in_strands.fold(in_all, usize::min)
        };
        self.columns.iter().map(spare).min().unwrap_or(0)
    }
}

/// The missing sectors of a run that could be rebuilt and pass their checksums.
pub(super) fn rebuild(located: &Located, files: Files) -> Result<HashMap<usize, Vec<u8>>> {
    let (run, places, mut rebuilt) = (located.run(), located.places(), HashMap::new());
    let Some(table) = located.found_run.table(files.parity)? else {
        return Ok(rebuilt);
    };
    let (shape, losses) = (run.shape, Losses::of(run, &places));
    let sums = sum_up(run, &places, &losses, files)?;
    let mut keep = |cell, mut bytes: Vec<u8>| {
        let sector = run.cell_sector(cell);
        bytes.truncate(run.span(sector).count());
        rebuilt.extend(table.holds(run, sector, &bytes).then_some((sector, bytes)));
    };
    for (number, (column, sums)) in losses.columns.iter().zip(sums).enumerate() {
        let in_present = |(row, _): &(usize, _)| column.present.binary_search(row).ok();
        let (known, mut lost): (Sums, Sums) =
            sums.into_iter().partition(|it| in_present(it).is_some());
        let sources = Vec::from_iter(known.iter().map(|(_, sum)| &sum[..]));
        let solved = column.missing.iter();
        let solved = Vec::from_iter(solved.filter_map(|(cell, it)| Some((*cell, it.as_ref()?))));
        let mut cells = vec![vec![0; CELL]; solved.len()];
        let mut targets = Vec::from_iter(cells.iter_mut().map(|cell| &mut cell[..]));
        let weight = |target: usize, source: usize| {
            in_present(&known[source]).map_or(0, |at| solved[target].1[at])
        };
        multiply_add(Kernel::current(), &sources, &mut targets, weight);
        let numbers = solved.iter().map(|&(cell, _)| cell);
        let sources = Vec::from_iter(numbers.clone().zip(cells.iter().map(|cell| &cell[..])));
        add(shape, sources, &mut lost);
        for (cell, bytes) in numbers.zip(cells) {
            keep(cell, bytes);
        }
        for (row, bytes) in lost {
            keep(shape.parity_cell(row, number), bytes);
        }
    }
    for sector in run.extents()[2].clone().filter(|&it| places[it].is_none()) {
        match run.sector(sector) {
            Sector::Cell(_) => None,
            Sector::Page(page) => rebuilt.insert(sector, table.page(run, page)),
            Sector::EndFrame => rebuilt.insert(sector, run.end_frame()),
        };
    }
    Ok(rebuilt)
}

/// Some of a column's parity rows, each with a sum.
type Sums = Vec<(usize, Vec<u8>)>;

/// For each row that is needed, the sum of the cells that were found, its own included. That leaves
/// the sum of the missing ones.
fn sum_up(run: &Run, places: &Places, losses: &Losses, files: Files) -> Result<Vec<Sums>> {
    let shape = run.shape;
    let zeros = |column: &Column| {
        let rows = column.needed_rows(shape).into_iter();
        Sums::from_iter(rows.map(|row| (row, vec![0; CELL])))
    };
    let mut sums = Vec::from_iter(losses.columns.iter().map(zeros));
    let is_needed = Vec::from_iter(sums.iter().map(|sums| !sums.is_empty()));
    let column = |sector| match run.sector(sector) {
        Sector::Cell(cell) => Some(cell % shape.width),
        _ => None,
    };
    let place =
        |sector: usize| places[sector].filter(|_| column(sector).is_some_and(|it| is_needed[it]));

    // A cell that cannot be read any more counts as zeros, and the checksums refuse what comes of it.
    files.read(run, run.extents()[2].clone(), place, |sector, bytes| {
        if let (Sector::Cell(cell), Some(bytes)) = (run.sector(sector), bytes) {
            let row = (cell - shape.data_cells()) / shape.width;
            if let Some((_, sum)) = sums[cell % shape.width].iter_mut().find(|it| it.0 == row) {
                sum.copy_from_slice(bytes);
            }
        }
        Ok(())
    })?;
    // The file is read in its own order, in batches that give the kernel all its sources.
    let mut batch = vec![[0; CELL]; SOURCES * shape.strands * shape.width];
    for first in (0..shape.data_cells()).step_by(batch.len()) {
        let cells = first..shape.data_cells().min(first + batch.len());
        files.read(run, cells.clone(), place, |cell, bytes| {
            let bytes = bytes.unwrap_or_default();
            let (filled, rest) = batch[cell - first].split_at_mut(bytes.len());
            filled.copy_from_slice(bytes);
            rest.fill(0);
            Ok(())
        })?;
        for (column, sums) in sums.iter_mut().enumerate() {
            let cells = cells.clone().skip(column).step_by(shape.width);
            let found = cells.filter(|&cell| places[cell].is_some());
            let sources = Vec::from_iter(found.map(|cell| (cell, &batch[cell - first][..])));
            add(shape, sources, sums);
        }
    }
    Ok(sums)
}

/// Adds data cells, each with its number, to the sums of their column.
fn add(shape: Shape, mut cells: Vec<(usize, &[u8])>, sums: &mut Sums) {
    let strand = |(cell, _): &(usize, _)| shape.place(*cell).0;
    cells.sort_by_key(strand);
    for cells in cells.chunk_by(|a, b| strand(a) == strand(b)) {
        let has_sum = |row| shape.sum_in(row, strand(&cells[0])).is_some();
        let own = sums.iter_mut().filter(|(row, _)| has_sum(*row));
        let (rows, mut targets): (Vec<_>, Vec<_>) =
            own.map(|(row, sum)| (*row, &mut sum[..])).unzip();
        let sources = Vec::from_iter(cells.iter().map(|&(_, bytes)| bytes));
        let weight =
            |target: usize, source: usize| shape.coefficient(rows[target], cells[source].0);
        multiply_add(Kernel::current(), &sources, &mut targets, weight);
    }
}
