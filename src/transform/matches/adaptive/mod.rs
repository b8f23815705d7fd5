//! The search of levels 2 to 4. It goes over one hash table in two ways, as the content asks.
//!
//! A plain search waits at each sequence for a slot and then for a match, over a hundred cycles in all. Where
//! matches are short, the [`dense`] search is faster: it enters every position first, and then parses several
//! stretches at once. Where they are long or rare, the [`sparse`] one is: it passes over most positions.

mod dense;
mod row;
mod sparse;
mod table;
mod weighed;

use self::dense::Dense;
use self::table::Table;
use super::compare::{Body, Compare};
use super::search::SearchState;
use super::{BATCH, Batch};
use crate::transform::sample::looks_like_text;

/// The dense search takes over where a sequence comes every so many bytes.
const DENSE_SEQUENCE: usize = 32;
/// The sparse search goes so far between two looks at that.
const SPARSE_STRETCH: usize = 4 << 10;
/// Up to this length a frame has few matches, so the shorter ones count too.
const SHORT_FRAME: usize = 32 << 10;
/// From this length on, text has so many that the shorter ones cost more time than they save bytes.
const LONG_TEXT: usize = 512 << 10;

/// How hard it looks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::transform) enum Care {
    Quick,
    #[default]
    Normal,
    /// Always dense, and with a second table for a longer key.
    Thorough,
}

#[derive(Default)]
pub(super) struct Adaptive {
    care: Care,
    table: Table,
    long: Table,
    dense: Dense,
    /// By how many bytes the latest sequences have been shorter than [`DENSE_SEQUENCE`].
    shortfall: isize,
}

impl Adaptive {
    /// Forgets every position, and suits the keys to `body`.
    pub(super) fn clear(&mut self, care: Care, body: &[u8]) {
        let (key_bytes, bits) = match care {
            Care::Thorough => (5, 17),
            _ if body.len() <= SHORT_FRAME => (5, 17),
            Care::Quick => (7, 16),
            Care::Normal if body.len() >= LONG_TEXT && looks_like_text(body) => (7, 17),
            Care::Normal => (6, 17),
        };
        self.table.clear(key_bytes, bits, body);
        if care == Care::Thorough {
            self.long.clear(8, 17, body);
        }
        (self.care, self.shortfall) = (care, 0);
    }

    /// Enters `positions` of `body` without a search.
    pub(super) fn enter(&mut self, body: &[u8], positions: impl Iterator<Item = usize>) {
        let mut slots = self.table.slots();
        for (at, key) in positions.map_while(|at| Some((at, body[at..].first_chunk()?))) {
            slots.replace(key, at);
        }
    }

    /// Fills `batch` with sequences as [`search`](super::search::search) does.
    pub(super) fn search(
        &mut self,
        body: Body<impl Compare>,
        place: &mut SearchState,
        batch: &mut Batch,
    ) -> usize {
        let mut count = 0;
        loop {
            count = self.dense.drain(place, batch, count);
            let start = place.position;
            if count == BATCH || start + sparse::MARGIN >= body.bytes.len() {
                return count;
            }
            let is_dense = self.shortfall > 0 || self.care == Care::Thorough;
            let sequences = match dense::next_block(start, body.bytes.len()) {
                Some(block) if is_dense => {
                    let (tables, recent) = ([&mut self.table, &mut self.long], batch.recent(count));
                    place.position = block.end;
                    self.dense.search(self.care, body, tables, block, recent)
                }
                _ => {
                    let (before, end) = (count, start + SPARSE_STRETCH);
                    count = sparse::search(body, &mut self.table, (place, end), batch, count);
                    count - before
                }
            };
            let shortfall =
                (sequences * DENSE_SEQUENCE) as isize - (place.position - start) as isize;
            self.shortfall = (self.shortfall + shortfall).clamp(-1024, 1024);
        }
    }
}
