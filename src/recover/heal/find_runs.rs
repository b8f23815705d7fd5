//! Finds the pages in a file, and tells which are of one run and which runs are of one stream.

use std::collections::{BTreeMap, HashMap};

use super::headers::Headers;
use crate::error::Result;
use crate::format::Kind;
use crate::format::parity::{Page, Run, Table};
use crate::options::Options;
use crate::parity::CELL;
use crate::recover::salvage::Forgiving;
use crate::source::{ReadAt, fill_at};

/// A stream has its first run within two groups. What has no frame in so many bytes is something else.
const FIRST_FRAME_WITHIN: u64 = 192 << 20;

/// A run, and where its pages have been seen.
pub(super) struct FoundRun {
    pub(super) run: Run,
    /// Each one's number and position in the file, by rising position.
    pub(super) pages: Vec<(usize, u64)>,
}

impl FoundRun {
    /// Reads the run's table, if enough pages are left.
    pub(super) fn table(&self, bytes: &dyn ReadAt) -> Result<Option<Table>> {
        let (mut sectors, bytes) = (vec![[0; CELL]; self.pages.len()], Forgiving::new(bytes));
        for (sector, &(_, position)) in sectors.iter_mut().zip(&self.pages) {
            fill_at(&bytes, sector, position)?;
        }
        let pages = sectors.iter().filter_map(|sector| Page::parse(sector));
        let pages = Vec::from_iter(pages.filter(|page| page.run == self.run));
        Ok(Table::recover(&self.run, &pages))
    }

    /// How much further on than they belong its pages stand.
    pub(super) fn shifts(&self) -> impl Iterator<Item = i64> {
        let belongs = |number| self.run.span(self.run.page_sector(number)).start;
        (self.pages.iter()).map(move |&(number, position)| position as i64 - belongs(number) as i64)
    }
}

/// The runs that seem to be of one stream, or of one sidecar.
#[derive(Default)]
pub(super) struct Chain {
    /// By their positions in the stream.
    pub(super) runs: BTreeMap<u64, FoundRun>,
    /// Behind the last end frame or page before its first page. A like stream may lie before that.
    pub(super) floor: u64,
    /// Where its last page belongs in the stream, and where it stands in the file.
    last_belongs: u64,
    pub(super) last_stands: u64,
}

impl Chain {
    /// Whether a page with this chain's identity is rather of a second copy of the stream. If it is
    /// only repeated or moved, too few bytes stand before it for that.
    fn is_restarted_by(&self, belongs: u64, stands: u64) -> bool {
        belongs <= self.last_belongs && stands - self.last_stands >= belongs / 2
    }

    fn add(&mut self, Page { run, number, .. }: Page, belongs: u64, stands: u64) {
        (self.last_belongs, self.last_stands) = (belongs, stands);
        let found_run = self.runs.entry(run.position).or_insert_with(|| FoundRun {
            run: run.clone(),
            pages: Vec::new(),
        });
        if found_run.run == run && found_run.pages.iter().all(|&(known, _)| known != number) {
            found_run.pages.push((number, stands));
        }
    }
}

/// The chains in `bytes`, in the order in which they end.
pub(super) fn chains(
    bytes: &dyn ReadAt,
    is_sidecar: bool,
    options: &Options,
) -> Result<Vec<Chain>> {
    let size = bytes.size()?;
    let mut headers = Headers::new(bytes, 0..size.min(FIRST_FRAME_WITHIN), options);
    let (mut chains, mut latest, mut floor) = (Vec::<Chain>::new(), HashMap::new(), 0);
    while let Some((stands, header)) = headers.next()? {
        headers.rest.end = size;
        if header.kind == Kind::END {
            floor = stands + header.frame_length() as u64;
        }
        if header.kind != Kind::PARITY {
            continue;
        }
        let page = Page::parse(headers.read(stands, CELL, CELL)?);
        let Some(page) = page.filter(|page| page.run.is_in_sidecar == is_sidecar) else {
            continue;
        };
        let belongs = page.run.span(page.run.page_sector(page.number)).start;
        let chain = latest.entry(page.run.identity).or_insert(chains.len());
        if (chains.get(*chain)).is_none_or(|it| !is_sidecar && it.is_restarted_by(belongs, stands))
        {
            *chain = chains.len();
            chains.push(Chain {
                floor,
                ..Chain::default()
            });
        }
        chains[*chain].add(page, belongs, stands);
        floor = stands + CELL as u64;
    }
    chains.sort_by_key(|chain| chain.last_stands);
    Ok(chains)
}
