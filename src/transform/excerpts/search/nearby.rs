//! Short equal bytes for the gaps that the walk has left, from the base around each gap.
//!
//! An edit moves the records of a database's page, and new source code is much like that beside it.
//! Such repeats are too short for anchors. So every position of a few pages of the base is hashed.

use std::ops::Range;

use super::Search;
use crate::transform::copies::common_start;
use crate::transform::excerpts::{Excerpt, MIN_EXCERPT};
use crate::transform::sample::looks_like_text;

const PAGE: usize = 2 << 10;
/// How many pages are kept. The oldest makes room for the next.
const PAGES: usize = 128;
const HASH_BITS: u32 = 16;
/// How many places with the same hash are compared.
const DEPTH: usize = 24;
/// About the most places that one frame hashes or compares, so that no content takes long.
const EFFORT: usize = 16 << 20;
/// A shorter gap is not searched.
const LEAST_GAP: usize = 16;
/// So many times a gap's length of the base is hashed to either side of it, within these bounds.
const RADIUS_FACTOR: usize = 32;
const RADII: (usize, usize) = (1 << 10, 16 << 10);
/// How far into a gap the search goes from each end. A longer gap of text soon repeats itself, and
/// the matcher or columns then do better with it whole.
const REACH: usize = 16 << 10;
const REACH_IN_LONG_TEXT: usize = 1 << 10;
/// The least length of an excerpt, unless it follows another at once in what is not text.
const LEAST: usize = 24;

/// Pages of the base, and a hash chain through all their positions.
#[derive(Default)]
pub(crate) struct Nearby {
    /// Which page of the base each slot holds, in the order of their loading.
    numbers: Vec<u64>,
    loaded: usize,
    /// Where the base ends, if that is within a page that has been loaded. Zeros fill that page.
    end: u64,
    /// How many places have been compared.
    steps: usize,
    bytes: Vec<u8>,
    /// The latest place of each hash, and the one before each place. They count all that has been loaded, from 1.
    heads: Vec<u32>,
    earlier: Vec<u32>,
}

fn hash(bytes: &[u8; MIN_EXCERPT]) -> usize {
    (u64::from_le_bytes(*bytes).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - HASH_BITS)) as usize
}

impl Nearby {
    pub(super) fn clear(&mut self) {
        (self.steps, self.end) = (0, u64::MAX);
        if std::mem::take(&mut self.loaded) > 0 {
            self.heads.fill(0);
        }
    }

    fn has(&self, number: u64) -> bool {
        self.numbers[..self.loaded.min(PAGES)].contains(&number)
    }

    /// Adds the page with this `number`. Its `bytes` go on into the next page, as far as a key does.
    fn load(&mut self, number: u64, bytes: &[u8]) {
        self.numbers.resize(PAGES, 0);
        self.bytes.resize(PAGES * PAGE, 0);
        self.heads.resize(1 << HASH_BITS, 0);
        self.earlier.resize(PAGES * PAGE, 0);
        let (slot, own) = (self.loaded % PAGES, bytes.len().min(PAGE));
        self.numbers[slot] = number;
        if own < PAGE {
            self.end = number * PAGE as u64 + own as u64;
        }
        self.bytes[slot * PAGE..][..own].copy_from_slice(&bytes[..own]);
        self.bytes[slot * PAGE..][own..PAGE].fill(0);
        let places = (self.loaded * PAGE + 1) as u32..;
        let links = self.earlier[slot * PAGE..][..PAGE].iter_mut().zip(places);
        let heads = &mut self.heads[..1 << HASH_BITS];
        for (key, (earlier, place)) in bytes.windows(MIN_EXCERPT).zip(links) {
            *earlier = std::mem::replace(&mut heads[hash(key.try_into().expect("a key"))], place);
        }
        self.loaded += 1;
    }

    /// The offset in the base that has most of the start of `new`, if that is more than `most`, and
    /// how much. The count is wrong if it reaches past the page.
    fn longest(&mut self, new: &[u8], mut most: usize) -> Option<(u64, usize)> {
        let (mut place, mut best) = (*self.heads.get(hash(new.first_chunk()?))? as usize, None);
        let bytes = &self.bytes[..self.loaded.min(PAGES) * PAGE];
        for _ in 0..DEPTH {
            if place <= self.loaded.saturating_sub(PAGES) * PAGE || most >= new.len() {
                break;
            }
            let at = (place - 1) % (PAGES * PAGE);
            let ends_alike = |old: &[u8]| old == &new[most + 1 - MIN_EXCERPT..][..MIN_EXCERPT];
            if bytes
                .get(at + most + 1 - MIN_EXCERPT..at + most + 1)
                .is_some_and(ends_alike)
                && let length = common_start(new, &bytes[at..])
                && length > most
            {
                most = length;
                best = Some((
                    self.numbers[at / PAGE] * PAGE as u64 + (at % PAGE) as u64,
                    length,
                ));
            }
            (place, self.steps) = (self.earlier[at] as usize, self.steps + 1);
        }
        best
    }

    fn is_spent(&self) -> bool {
        self.loaded * PAGE + self.steps > EFFORT
    }
}

impl Search<'_> {
    /// Goes through the list once more, and adds what it finds in the gaps.
    pub(super) fn fill_gaps(&mut self) {
        self.nearby.clear();
        let (list, mut before) = (std::mem::take(&mut self.list), None::<Excerpt>);
        for next in list.into_iter().map(Some).chain([None]) {
            let gap = before.map_or(0, |it| it.range().end)
                ..next.map_or(self.body.len(), |it| it.range().start);
            if gap.len() >= LEAST_GAP && !self.nearby.is_spent() {
                self.fill_gap(gap, [before, next]);
            }
            self.list.extend(next);
            before = next;
        }
    }

    fn fill_gap(&mut self, gap: Range<usize>, neighbours: [Option<Excerpt>; 2]) {
        let is_text = looks_like_text(&self.body[gap.clone()]);
        let reach = match gap.len() {
            REACH.. if is_text => REACH_IN_LONG_TEXT,
            length => length.min(REACH),
        };
        let radius = (RADIUS_FACTOR * gap.len()).clamp(RADII.0, RADII.1) as i64;
        let parts = [gap.start..gap.start + reach, gap.end - reach..gap.end];
        let ends =
            (parts.into_iter().zip(neighbours)).filter_map(|(part, it)| Some((part, it?.shift())));
        for (part, shift) in ends.clone() {
            self.load_pages(part.start as i64 + shift - radius..part.end as i64 + shift + radius);
        }
        let mut searched = gap.start;
        for (part, _) in ends {
            self.fill(part.start.max(searched)..part.end, gap.end, is_text);
            searched = part.end.max(self.end());
        }
    }

    fn load_pages(&mut self, offsets: Range<i64>) {
        for number in offsets.start.max(0) as u64 / PAGE as u64
            ..(offsets.end.max(0) as u64).div_ceil(PAGE as u64)
        {
            if !self.nearby.has(number) {
                match self
                    .view
                    .bytes(number * PAGE as u64, PAGE + MIN_EXCERPT - 1)
                {
                    [] => break,
                    bytes => self.nearby.load(number, bytes),
                }
            }
        }
    }

    /// Takes equal bytes that start in `part`, and end before `limit`.
    fn fill(&mut self, part: Range<usize>, limit: usize, is_text: bool) {
        let mut position = part.start;
        while position < part.end {
            let least = if position == self.end() && !is_text {
                MIN_EXCERPT
            } else {
                LEAST
            };
            let Some((mut offset, mut length)) =
                self.nearby.longest(&self.body[position..limit], least - 1)
            else {
                position += 1;
                continue;
            };
            if let Some(later) = self
                .nearby
                .longest(&self.body[position + 1..limit], length + 1)
            {
                (position, (offset, length)) = (position + 1, later);
            }
            let shift = offset as i64 - position as i64;
            if offset as usize % PAGE + length >= PAGE || offset + length as u64 > self.nearby.end {
                length = self.equal_after(position, shift).min(limit - position);
            }
            position = match length >= least {
                true => self.push_equal(position..position + length, shift),
                false => position + 1,
            };
        }
    }
}
