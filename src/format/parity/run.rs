//! What a run protects, and where each of those sectors belongs.

use std::ops::Range;

use super::page::SHARE;
use crate::format::frame::append_stored;
use crate::format::header::Kind;
use crate::format::index::End;
use crate::parity::{CELL, Shape};

/// With a header and a page, so many parity cells fill a frame.
const CELLS_IN_FRAME: usize = 255;

/// What each of a run's pages says about it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Run {
    pub(crate) shape: Shape,
    pub(crate) percent: u8,
    pub(crate) is_in_sidecar: bool,
    /// Tells the runs of one stream from those of another.
    pub(crate) identity: u32,
    pub(super) table_crc: u32,
    pub(crate) position: u64,
    /// The offset in its frame headers.
    pub(super) offset: u64,
    /// The positions of its groups. The second may be empty.
    pub(crate) groups: [Range<u64>; 2],
    /// Only the last run has a closing.
    pub(crate) closing: Option<Closing>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Closing {
    Stream(End),
    /// The protected file's modification time.
    Sidecar {
        seconds: i64,
        nanoseconds: u32,
    },
}

/// A run's sectors are numbered through its groups, then its own, and then the end frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sector {
    /// A data or a parity cell, by its number in the [`Shape`].
    Cell(usize),
    /// A frame header, and the page with this number.
    Page(usize),
    EndFrame,
}

impl Run {
    /// How many shares the table itself makes.
    pub(super) fn table_shares(&self) -> usize {
        (self.shape.parity_cells().end * size_of::<u32>()).div_ceil(SHARE)
    }

    fn frames_with_cells(&self) -> usize {
        self.shape.parity_cells().len().div_ceil(CELLS_IN_FRAME)
    }

    /// The number of pages. Enough stand on either side of the parity cells to give the table.
    pub(super) fn pages(&self) -> usize {
        2 * self.table_shares() + self.frames_with_cells() - 1
    }

    /// The parity cells that follow a page in its frame.
    pub(super) fn cells_behind(&self, page: usize) -> Range<usize> {
        let (cells, shares) = (self.shape.parity_cells(), self.table_shares());
        let before = |page: usize| {
            let frames = (page + 1).saturating_sub(shares);
            cells.end.min(cells.start + frames * CELLS_IN_FRAME)
        };
        before(page)..before(page + 1)
    }

    pub(crate) fn page_sector(&self, page: usize) -> usize {
        self.cells_behind(page).start + page
    }

    pub(crate) fn cell_sector(&self, cell: usize) -> usize {
        let within = cell.checked_sub(self.shape.data_cells());
        cell + within.map_or(0, |within| self.table_shares() + within / CELLS_IN_FRAME)
    }

    /// The sector behind its last frame.
    fn end_sector(&self) -> usize {
        self.shape.parity_cells().end + self.pages()
    }

    /// The bytes of its frames.
    pub(crate) fn length(&self) -> usize {
        (self.end_sector() - self.shape.data_cells()) * CELL
    }

    pub(crate) fn sector(&self, sector: usize) -> Sector {
        let (cells, bare) = (self.shape.parity_cells(), self.table_shares() - 1);
        let Some(own) = sector.checked_sub(cells.start) else {
            return Sector::Cell(sector);
        };
        let Some(within) = own.checked_sub(bare) else {
            return Sector::Page(own);
        };
        match (within / (CELLS_IN_FRAME + 1), within % (CELLS_IN_FRAME + 1)) {
            _ if sector >= self.end_sector() => Sector::EndFrame,
            _ if within >= cells.len() + self.frames_with_cells() => {
                Sector::Page(own - cells.len())
            }
            (frame, 0) => Sector::Page(bare + frame),
            (frame, _) => Sector::Cell(cells.start + within - frame - 1),
        }
    }

    /// The sectors of the first group, of the second, and its own with any end frame. Those of each
    /// follow one another.
    pub(crate) fn extents(&self) -> [Range<usize>; 3] {
        let (first, data) = (self.shape.groups[0], self.shape.data_cells());
        let has_end = matches!(self.closing, Some(Closing::Stream(_)));
        let end = self.end_sector() + usize::from(has_end);
        [0..first, first..data, data..end]
    }

    /// Where a sector belongs.
    pub(crate) fn span(&self, sector: usize) -> Range<u64> {
        let (start, within, limit) = match sector.checked_sub(self.shape.data_cells()) {
            Some(own) => (self.position, own, u64::MAX),
            None => {
                let (group, within) = self.shape.in_group(sector);
                (self.groups[group].start, within, self.groups[group].end)
            }
        };
        let start = start + (within * CELL) as u64;
        let length = match sector >= self.shape.data_cells() && sector == self.end_sector() {
            true => self.end_frame().len(),
            false => CELL,
        };
        start..limit.min(start + length as u64)
    }

    /// The stream's end frame. It is empty unless this is the last run of a stream.
    pub(crate) fn end_frame(&self) -> Vec<u8> {
        let mut frame = Vec::new();
        if let Some(Closing::Stream(end)) = self.closing {
            let body = end.to_bytes(self.position + self.length() as u64);
            append_stored(Kind::END, self.offset, &body, &mut frame);
        }
        frame
    }
}
