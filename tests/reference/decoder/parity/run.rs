//! One run: its table from its pages, its cells from their columns, and its frames from both.

use std::collections::BTreeSet;

use super::super::input::little_endian;
use super::super::stream::crc32;
use super::super::{Result, require};
use super::field::{Term, divide, solve, two_to_the};
use super::page::{Layout, PARITY, Page, SECTOR, SHARE};

pub struct Run<'a> {
    pub layout: &'a Layout<'a>,
    pub table: Vec<u8>,
}

/// A damaged file, and the shifts at which its cells may be.
pub struct Source<'a> {
    pub bytes: &'a [u8],
    pub shifts: BTreeSet<isize>,
}

struct Cell {
    /// None for a parity cell.
    group: Option<usize>,
    column: usize,
    row: usize,
    position: usize,
    length: usize,
}

impl Cell {
    fn checksum(&self, bytes: &[u8]) -> u32 {
        match self.group {
            Some(_) => crc32(&Vec::from_iter(bytes.iter().map(|it| it.rotate_left(4)))),
            None => crc32(bytes),
        }
    }
}

impl<'a> Source<'a> {
    fn find(&self, cell: &Cell, crc: u32) -> Term<'a> {
        let at = |&shift| {
            let start = cell.position.checked_add_signed(shift)?;
            self.bytes.get(start..start + cell.length)
        };
        let mut candidates = self.shifts.iter().filter_map(at);
        candidates
            .find(|bytes| cell.checksum(bytes) == crc)
            .map(Into::into)
    }
}

impl<'a> Run<'a> {
    pub fn from_pages(pages: &'a [Page]) -> Result<Self> {
        let layout = &pages[0].layout;
        let mut found = vec![None; layout.frames()];
        for page in pages {
            found[page.k] = Some(page.share.into());
        }
        let shares = all_shares(layout, found).or(Err("a table needs T pages"))?;
        let table = shares.concat()[..layout.table_length()].to_vec();
        let holds = u64::from(crc32(&table)) == layout.table_crc;
        require(holds, "the table's CRC")?;
        Ok(Self { layout, table })
    }

    /// Puts the groups in their place in `file`, and returns the run's frames.
    pub fn repair(&self, data: &Source, parity: &Source, file: &mut [u8]) -> Result<Vec<u8>> {
        let (layout, cells) = (self.layout, self.cells());
        let mut parity_cells = vec![Vec::new(); layout.parity_cells()];
        let first_parity_cell = cells.len() - parity_cells.len();
        let crc = |at: usize| little_endian(&self.table[4 * at..][..4]) as u32;
        for column in 0..layout.width {
            let places = Vec::from_iter((0..cells.len()).filter(|&at| cells[at].column == column));
            let mut terms = Vec::from_iter(places.iter().map(|&at| {
                let source = cells[at].group.map_or(parity, |_| data);
                source.find(&cells[at], crc(at))
            }));
            let is_damaged = terms.contains(&None);
            if is_damaged {
                let equation = |j| {
                    places
                        .iter()
                        .map(|&at| self.coefficient(j, &cells[at]))
                        .collect()
                };
                solve((0..layout.rows).map(equation).collect(), &mut terms, SECTOR)?;
            }
            for (at, term) in places.into_iter().zip(terms.iter().flatten()) {
                let (cell, bytes) = (&cells[at], &term[..cells[at].length]);
                require(
                    !is_damaged || cell.checksum(bytes) == crc(at),
                    "a cell's checksum",
                )?;
                match cell.group {
                    Some(_) => file[cell.position..][..cell.length].copy_from_slice(bytes),
                    None => parity_cells[at - first_parity_cell] = bytes.into(),
                }
            }
        }
        self.frames(&parity_cells)
    }

    /// In the table's order.
    fn cells(&self) -> Vec<Cell> {
        let (layout, width) = (self.layout, self.layout.width);
        let mut cells = Vec::new();
        for (group, stretch) in layout.groups.iter().enumerate() {
            let before = cells.len();
            let sectors = stretch.clone().step_by(SECTOR).enumerate();
            cells.extend(sectors.map(|(i, position)| Cell {
                group: Some(group),
                column: (before + i) % width,
                row: i / width,
                position,
                length: SECTOR.min(stretch.end - position),
            }));
        }
        let n = cells.len();
        cells.extend((0..layout.parity_cells()).map(|p| Cell {
            group: None,
            column: (p + n) % width,
            row: p / width,
            position: layout.parity_position(p),
            length: SECTOR,
        }));
        cells
    }

    /// In the equation of the parity cell in row `j`, which has 1 itself: to add is to subtract.
    fn coefficient(&self, j: usize, cell: &Cell) -> u8 {
        let Layout {
            strands,
            sums,
            rows,
            ..
        } = *self.layout;
        let Some(group) = cell.group else {
            return (cell.row == j).into();
        };
        let (q, point) = (group * strands + cell.row % strands, cell.row / strands);
        let row = |i| {
            let start = i * rows / sums;
            let size = (i + 1) * rows / sums - start;
            start + (q + i * (q / size)) % size
        };
        let i = (0..sums).find(|&i| row(i) == j);
        i.map_or(0, |i| {
            divide(two_to_the(q * i % 255), ((255 - i) ^ point) as u8)
        })
    }

    fn frames(&self, parity_cells: &[Vec<u8>]) -> Result<Vec<u8>> {
        let layout = self.layout;
        // From the table alone, so that no share that was found goes unchecked into the result.
        let mut shares = Vec::from_iter(self.table.chunks(SHARE).map(|share| Some(share.into())));
        shares.resize(layout.frames(), None);
        let mut frames = Vec::new();
        for (k, share) in all_shares(layout, shares)?.iter().enumerate() {
            let mut body = [&[k as u8], layout.bytes, share].concat();
            body.resize(66 + SHARE, 0);
            body.extend(crc32(&body).to_le_bytes());
            body.extend(parity_cells[layout.cells_before(k)..layout.cells_before(k + 1)].concat());
            frames.extend(stored_frame(PARITY, layout.offset, &body));
        }
        Ok(frames)
    }
}

fn all_shares(layout: &Layout, mut shares: Vec<Term>) -> Result<Vec<Vec<u8>>> {
    let (t, count) = (layout.shares(), shares.len());
    let coefficient = |k: usize, c: usize| {
        if c < t {
            divide(1, (k ^ c) as u8)
        } else {
            (c == k).into()
        }
    };
    let equation = |k| (0..count).map(|c| coefficient(k, c)).collect();
    solve((t..count).map(equation).collect(), &mut shares, SHARE)?;
    Ok(shares.into_iter().flatten().map(Vec::from).collect())
}

pub fn stored_frame(kind: u8, offset: u64, body: &[u8]) -> Vec<u8> {
    let length = &body.len().to_le_bytes()[..3];
    let (offset, crc) = (offset.to_le_bytes(), crc32(body).to_le_bytes());
    let header = [&[0xf9, 0xb6, kind, 0], &offset[..], length, length, &crc].concat();
    [&header[..], &crc32(&header).to_le_bytes(), body].concat()
}
