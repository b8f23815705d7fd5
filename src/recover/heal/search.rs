//! Finds data cells at any shift, by sliding along the bytes that no sector accounts for.

use std::collections::hash_map::{Entry, HashMap};
use std::ops::Range;

use super::locate::{Locator, Places};
use crate::error::Result;
use crate::format::parity::Table;
use crate::parity::{CELL, Rolling, checksum};
use crate::recover::salvage::Forgiving;
use crate::source::fill_at;

/// Among millions of positions one cell's checksum turns up by chance, so it looks for two in a row.
const PAIR: usize = 2 * CELL;
const CHUNK: usize = 1 << 20;
/// A table of this size tells most positions that they need no look-up.
const FILTER: usize = 1 << 18;

/// The pairs of neighbours of which one or both are missing.
struct Wanted {
    /// The first cells of the pairs with these checksums, the lowest last.
    pairs: HashMap<[u32; 2], Vec<usize>>,
    filter: Vec<bool>,
}

/// Gives places to those of a group's `cells` that it finds `within` the file.
pub(super) fn search(
    locator: &mut Locator,
    table: &Table,
    cells: Range<usize>,
    within: Range<u64>,
    places: &mut Places,
) -> Result<()> {
    let (mut pairs, mut filter) = (HashMap::<_, Vec<_>>::new(), vec![false; FILTER]);
    for second in cells.clone().skip(1).rev() {
        if places[second - 1].is_none() || places[second].is_none() {
            let key = [table.crcs[second - 1], table.crcs[second]];
            pairs.entry(key).or_default().push(second - 1);
            filter[key[0] as usize % FILTER] = true;
        }
    }
    let mut wanted = Wanted { pairs, filter };
    let (bytes, mut chunk) = (Forgiving::new(locator.files.data), vec![0; CHUNK]);
    for mut gap in gaps(&places[cells], within) {
        while gap.start + PAIR as u64 <= gap.end && !wanted.pairs.is_empty() && !locator.is_spent()
        {
            locator.options.check_cancelled()?;
            let length = (gap.end - gap.start).min(CHUNK as u64) as usize;
            let length = fill_at(&bytes, &mut chunk[..length], gap.start)?;
            if length < PAIR {
                break;
            }
            locator.examined += length as u64;
            let mut at = 0;
            while let Some((skipped, first)) = wanted.take_first(&chunk[at..length]) {
                let place = gap.start + (at + skipped) as u64;
                places[first].get_or_insert(place);
                places[first + 1].get_or_insert(place + CELL as u64);
                locator.found += CELL as u64;
                at += skipped + CELL;
            }
            gap.start += at.max(length + 1 - PAIR) as u64;
        }
    }
    Ok(())
}

/// What the cells at `places` leave free of `within`.
fn gaps(places: &[Option<u64>], within: Range<u64>) -> Vec<Range<u64>> {
    let mut taken = Vec::from_iter(places.iter().flatten().copied().chain([within.end]));
    taken.sort_unstable();
    let mut start = within.start;
    let gap_before = |place: u64| {
        let gap = start..place.min(within.end);
        start = start.max(place + CELL as u64);
        gap
    };
    let gaps = taken.into_iter().map(gap_before);
    gaps.filter(|gap| !gap.is_empty()).collect()
}

impl Wanted {
    /// Where the first pair in `bytes` starts, and which it is. That pair is no longer wanted.
    fn take_first(&mut self, bytes: &[u8]) -> Option<(usize, usize)> {
        let (first, second) = bytes.get(..PAIR)?.split_at(CELL);
        let (mut key, rolling) = ([checksum(first), checksum(second)], Rolling::get());
        for at in 0.. {
            if self.filter[key[0] as usize % FILTER]
                && let Entry::Occupied(mut firsts) = self.pairs.entry(key)
            {
                let first = firsts.get_mut().pop();
                if firsts.get().is_empty() {
                    firsts.remove();
                }
                return Some((at, first?));
            }
            let (entering, middle) = (*bytes.get(at + PAIR)?, bytes[at + CELL]);
            key = [
                rolling.roll(key[0], bytes[at], middle),
                rolling.roll(key[1], middle, entering),
            ];
        }
        None
    }
}
