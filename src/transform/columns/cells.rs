//! The cells of one column, and what most of them start and end with.

use std::ops::Range;

use super::memory::Free;
use crate::cpu::prefetch;
use crate::huffman::peek;

/// A cell is fetched so many rows before it is needed.
pub(super) const AHEAD: usize = 16;

/// A cell of up to so many words is compared as those, and a longer one by a hash first.
pub(super) const MOST_WORDS: usize = 6;
/// For each length, the masks of a cell's first words.
pub(super) const MASKS: [[u64; MOST_WORDS]; 8 * MOST_WORDS + 1] = {
    let (mut masks, mut byte) = ([[0; MOST_WORDS]; 8 * MOST_WORDS + 1], 0);
    while byte < 8 * MOST_WORDS {
        masks[byte + 1] = masks[byte];
        masks[byte + 1][byte / 8] |= 0xff << (byte % 8 * 8);
        byte += 1;
    }
    masks
};

/// A word's lowest `bytes` bytes, or all of them.
#[inline(always)]
pub(super) fn low_bytes(bytes: usize) -> u64 {
    MASKS[bytes.min(8)][0]
}

/// One column of a table in `text`.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub(super) text: &'a [u8],
    pub(super) starts: &'a [u32],
    pub(super) ends: &'a [u32],
    /// For each row, a place to fetch: the start of a cell some rows on.
    pub(super) ahead: &'a [u32],
}

impl<'a> Cells<'a> {
    #[inline(always)]
    pub(super) fn rows(&self) -> usize {
        self.starts.len()
    }

    #[inline(always)]
    pub(super) fn range(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.ends[row] as usize
    }

    #[inline(always)]
    pub(super) fn ranges(&self) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let (text, pairs) = (self.text, self.starts.iter().zip(self.ends));
        pairs.zip(self.ahead).map(move |((&start, &end), &ahead)| {
            prefetch(text, ahead as usize);
            start as usize..end as usize
        })
    }

    /// The cells of some `rows`.
    #[inline(always)]
    pub(super) fn of_rows(self, rows: &[u16], free: &mut Free<'a>) -> Self {
        let edges = free.take(2 * rows.len() + AHEAD);
        let (starts, ends) = edges.split_at_mut(rows.len());
        for ((start, end), &row) in starts.iter_mut().zip(ends).zip(rows) {
            (*start, *end) = (self.starts[usize::from(row)], self.ends[usize::from(row)]);
        }
        let part = |start: usize| &edges[start..][..rows.len()];
        Self {
            text: self.text,
            starts: part(0),
            ends: part(rows.len()),
            ahead: part(AHEAD),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, row: usize) -> &'a [u8] {
        &self.text[self.range(row)]
    }
}

/// A prefix and a suffix.
#[derive(Clone, Copy, Default)]
pub(super) struct Affixes<'a> {
    pub(super) bytes: [&'a [u8]; 2],
    /// The first 16 bytes of each, and their masks.
    words: [[(u64, u64); 2]; 2],
}

impl<'a> Affixes<'a> {
    pub(super) fn new(prefix: &'a [u8], suffix: &'a [u8]) -> Self {
        let words = |bytes: &[u8]| {
            [0, 8].map(|at| (peek(bytes, at), low_bytes(bytes.len().saturating_sub(at))))
        };
        Self {
            bytes: [prefix, suffix],
            words: [words(prefix), words(suffix)],
        }
    }

    /// The longest that nearly all of the `sample` have, if they are not empty.
    pub(super) fn common(sample: &[&'a [u8]]) -> Self {
        let mut cells = Vec::from_iter(sample.iter().copied().filter(|cell| !cell.is_empty()));
        if cells.is_empty() {
            return Self::default();
        }
        // The median has whatever most of them start with.
        let (middle, odd) = (cells.len() / 2, cells.len() / 12);
        let typical = *cells.select_nth_unstable(middle).1;
        let shared = |length: &dyn Fn(&[u8]) -> usize| {
            let mut lengths = Vec::from_iter(cells.iter().map(|cell| length(cell)));
            *lengths.select_nth_unstable(odd).1
        };
        let start = shared(&|cell| cell.iter().zip(typical).take_while(|(a, b)| a == b).count());
        let end = shared(&|cell| {
            let rest = cell.get(start..).unwrap_or_default().iter().rev();
            let pairs = rest.zip(typical[start..].iter().rev());
            pairs.take_while(|(a, b)| a == b).count()
        });
        Self::new(&typical[..start], &typical[typical.len() - end..])
    }

    /// What lies between the two in the `cell` of `text`, if it has them.
    #[inline(always)]
    pub(super) fn strip(&self, text: &[u8], cell: Range<usize>) -> Option<Range<usize>> {
        let [prefix, suffix] = self.bytes;
        if cell.end - cell.start < prefix.len() + suffix.len() {
            return None;
        }
        let inner = cell.start + prefix.len()..cell.end - suffix.len();
        (self.stands_at(0, text, cell.start) && self.stands_at(1, text, inner.end)).then_some(inner)
    }

    #[inline(always)]
    fn stands_at(&self, which: usize, text: &[u8], at: usize) -> bool {
        let (bytes, [first, second]) = (self.bytes[which], self.words[which]);
        let has = |at, (word, mask)| peek(text, at) & mask == word;
        match bytes.len() {
            0 => true,
            1..=8 => has(at, first),
            9..=16 => has(at, first) & has(at + 8, second),
            _ => text[at..].starts_with(bytes),
        }
    }
}
