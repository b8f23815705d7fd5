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
        (0..shape.all_rows).filter(is_needed).collect()
    }
}

impl Losses {
    pub(super) fn of(run: &Run, places: &Places) -> Self {
        let shape = run.shape;
        let column = |column| {
            let is_found = |cell| places[run.cell_sector(cell)].is_some();
            let missing = Vec::from_iter(shape.column(column).filter(|&cell| !is_found(cell)));
            let present =
                (0..shape.all_rows).filter(|&row| is_found(shape.parity_cell(row, column)));
            let present = Vec::from_iter(present);
            let weights = solve(present.len(), missing.len(), |equation, unknown| {
                shape.coefficient(present[equation], missing[unknown])
            });
            let missing = missing.into_iter().zip(weights).collect();
            Column { missing, present }
        };
        let columns = (0..shape.width).map(column).collect();
        Self { shape, columns }
    }

    pub(super) fn can_be_rebuilt(&self) -> bool {
        self.columns.iter().all(Column::is_solved)
    }

    /// For a sector that is missing.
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

    /// How many more cells each column can lose.
    pub(super) fn spare_rows(&self) -> usize {
        let spare = |column: &Column| {
            let in_group = |group| {
                let is_in_group = |(cell, _): &&(usize, _)| self.shape.in_group(*cell).0 == group;
                let rows = self.shape.rows_of(group);
                let present = column.present.iter().filter(|row| rows.contains(row));
                (present.count()).saturating_sub(column.missing.iter().filter(is_in_group).count())
            };
            let in_all = column.present.len().saturating_sub(column.missing.len());
            in_all.min(in_group(0)).min(in_group(1))
        };
        self.columns.iter().map(spare).min().unwrap_or(0)
    }
}

/// The missing sectors of a run that could be rebuilt and pass their checksums.
pub(super) fn rebuild(located: &Located, files: Files) -> Result<HashMap<usize, Vec<u8>>> {
    let (run, places, mut rebuilt) = (located.run(), located.places(), HashMap::new());
    let Some(table) = located.sighted.table(files.parity)? else {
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
        multiply_add(
            Kernel::current(),
            &sources,
            &mut targets,
            |target, source| in_present(&known[source]).map_or(0, |at| solved[target].1[at]),
        );
        let numbers = solved.iter().map(|&(cell, _)| cell);
        let sources = Vec::from_iter(numbers.clone().zip(cells.iter().map(|cell| &cell[..])));
        add(shape, &sources, &mut lost);
        numbers
            .zip(cells)
            .for_each(|(cell, bytes)| keep(cell, bytes));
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
            let sum = sums[cell % shape.width].iter_mut().find(|it| it.0 == row);
            sum.into_iter()
                .for_each(|(_, sum)| sum.copy_from_slice(bytes));
        }
        Ok(())
    })?;
    // The file is read in its own order, in batches that give the kernel all its sources.
    let mut batch = vec![[0; CELL]; SOURCES * shape.width];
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
            add(shape, &sources, sums);
        }
    }
    Ok(sums)
}

/// Adds data cells, each with its number, to the sums of their column.
fn add(shape: Shape, cells: &[(usize, &[u8])], sums: &mut Sums) {
    let (rows, mut targets): (Vec<_>, Vec<_>) = sums
        .iter_mut()
        .map(|(row, sum)| (*row, &mut sum[..]))
        .unzip();
    let sources = Vec::from_iter(cells.iter().map(|&(_, bytes)| bytes));
    multiply_add(
        Kernel::current(),
        &sources,
        &mut targets,
        |target, source| shape.coefficient(rows[target], cells[source].0),
    );
}
