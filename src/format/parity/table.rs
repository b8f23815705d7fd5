//! The checksums of a run's cells. With them, all of the run but its cells can be written anew.

use crc32fast::Hasher;

use super::page::{PAGE_CRC, PAGE_LEN, Page, SHARE};
use super::run::{Run, Sector};
use crate::cpu::Kernel;
use crate::format::header::{FrameHeader, Kind};
use crate::parity::{CELL, cauchy, checksum, multiply_add, solve};

pub(crate) struct Table {
    /// The [`checksum`] of each data cell, and the CRC-32 of each parity cell.
    pub(crate) crcs: Vec<u32>,
    /// The share of each page, joined.
    shares: Vec<u8>,
}

pub(super) fn to_bytes(crcs: &[u32]) -> Vec<u8> {
    crcs.iter().flat_map(|crc| crc.to_le_bytes()).collect()
}

impl Table {
    pub(super) fn new(run: &Run, crcs: Vec<u32>) -> Self {
        let (mut shares, own) = (to_bytes(&crcs), run.table_shares());
        shares.resize(run.pages() * SHARE, 0);
        let (sources, targets) = shares.split_at_mut(own * SHARE);
        multiply_add(
            Kernel::current(),
            &Vec::from_iter(sources.chunks(SHARE)),
            &mut Vec::from_iter(targets.chunks_mut(SHARE)),
            |target, source| cauchy(own + target, source),
        );
        Self { crcs, shares }
    }

    /// The table of `run`, if these different `pages` of it are enough.
    pub(crate) fn recover(run: &Run, pages: &[Page]) -> Option<Self> {
        let own = run.table_shares();
        let pages = pages.get(..own)?;
        let weights = solve(own, own, |page, share| match pages[page].number {
            number if number < own => u8::from(number == share),
            number => cauchy(number, share),
        });
        let weights: Vec<Vec<u8>> = weights.into_iter().collect::<Option<_>>()?;
        let mut bytes = vec![0; own * SHARE];
        multiply_add(
            Kernel::current(),
            &Vec::from_iter(pages.iter().map(|page| page.share)),
            &mut Vec::from_iter(bytes.chunks_mut(SHARE)),
            |share, page| weights[share][page],
        );
        let crcs = &bytes.as_chunks().0[..run.shape.parity_cells().end];
        (crc32fast::hash(crcs.as_flattened()) == run.table_crc)
            .then(|| Self::new(run, crcs.iter().copied().map(u32::from_le_bytes).collect()))
    }

    pub(super) fn header(&self, run: &Run, page: usize) -> FrameHeader {
        let (cells, mut crc) = (run.cells_behind(page), Hasher::new_with_initial(PAGE_CRC));
        for &cell in &self.crcs[cells.clone()] {
            crc.combine(&Hasher::new_with_initial_len(cell, CELL as u64));
        }
        let length = PAGE_LEN + cells.len() * CELL;
        FrameHeader::stored(Kind::PARITY, run.offset, length, crc.finalize())
    }

    /// The sector that holds a page.
    pub(crate) fn page(&self, run: &Run, page: usize) -> Vec<u8> {
        let mut sector = self.header(run, page).to_bytes().to_vec();
        let share = &self.shares[page * SHARE..][..SHARE];
        Page::write(run, page, share, &mut sector);
        sector
    }

    /// Whether `bytes` are those of a sector of `run`.
    pub(crate) fn holds(&self, run: &Run, sector: usize, bytes: &[u8]) -> bool {
        match run.sector(sector) {
            Sector::Cell(cell) if cell < run.shape.data_cells() => {
                checksum(bytes) == self.crcs[cell]
            }
            Sector::Cell(cell) => crc32fast::hash(bytes) == self.crcs[cell],
            Sector::Page(page) => bytes == self.page(run, page),
            Sector::EndFrame => bytes == run.end_frame(),
        }
    }
}
