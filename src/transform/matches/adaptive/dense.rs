//! The search where matches are short. Once every position of a block has its candidate, the parts of
//! that block can be parsed in any order. So several cursors take turns, and each works while the others wait.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;
use std::ops::Range;

use super::super::compare::{Body, Compare};
use super::super::search::SearchState;
use super::super::{BATCH, Batch, MIN_MATCH, Sequence, WIDE};
use super::Care;
use super::row::{BLOCK, PADDING, REACH, Row, TILE};
use super::table::Table;
use super::weighed::{MAX_STEP, Weighed};
use crate::cpu::run_on;

const CURSORS: usize = 3;
/// A cursor that is done takes half of another's part, if that has so much left.
const LEAST_SHARED: usize = 512;
/// A cursor looks so far ahead for a candidate.
const SCAN: usize = 56;
/// How many bytes before a match are read. No source starts sooner than this.
const BEFORE: usize = 8;
/// How far behind a block bytes are read.
const MARGIN: usize = SCAN + MAX_STEP + WIDE;
const _: () = assert!(SCAN + 64 <= PADDING && REACH == WIDE + BEFORE);
/// A match of this length may still grow at its start.
const LEAST_FOUND: usize = MIN_MATCH - 1;
/// The long key that starts so far before a match's end has the byte at which that failed.
const OVERLAP: usize = 6;

/// The block that starts at `start`, unless a body of `length` bytes has too little left.
pub(super) fn next_block(start: usize, length: usize) -> Option<Range<usize>> {
    let start = start.max(2 * BEFORE);
    let tiles = length.checked_sub(start + MARGIN)?.min(BLOCK) / TILE;
    (tiles >= CURSORS).then_some(start..start + tiles * TILE)
}

#[derive(Clone, Copy, Default)]
struct Found {
    start: u32,
    end: u32,
    distance: u32,
}

#[derive(Default)]
pub(super) struct Dense {
    /// For the short key, and for the long one.
    rows: [Row; 2],
    /// The matches of a part start at half of its place in the block.
    found: Vec<Found>,
    /// Where the matches are that have not been drained, the last part first.
    parts: Vec<Range<usize>>,
}

/// Parses one part of a block.
#[derive(Clone, Copy)]
struct Cursor {
    position: usize,
    end: usize,
    recent: usize,
    /// Where its matches are.
    first: usize,
    next: usize,
    best: Weighed,
}

impl Dense {
    /// Searches a [block](next_block), and returns about how many sequences there are to [drain](Self::drain).
    pub(super) fn search(
        &mut self,
        care: Care,
        body: Body<impl Compare>,
        [short, long]: [&mut Table; 2],
        block: Range<usize>,
        recent: u32,
    ) -> usize {
        assert!(block.start > BEFORE && block.end + MARGIN <= body.bytes.len());
        let recent = if recent as usize + BEFORE <= block.start {
            recent
        } else {
            1
        };
        self.rows[0].fill(body, short, block.clone());
        if care == Care::Thorough {
            self.rows[1].fill(body, long, block.clone());
        }
        self.found
            .resize(self.found.len().max(block.len() / 2), Found::default());
        match care {
            Care::Quick => self.parse::<{ Care::Quick as u8 }>(body, block, recent),
            Care::Normal => self.parse::<{ Care::Normal as u8 }>(body, block, recent),
            Care::Thorough => self.parse::<{ Care::Thorough as u8 }>(body, block, recent),
        }
        self.parts
            .sort_unstable_by_key(|part| std::cmp::Reverse(part.start));
        self.parts.iter().map(Range::len).sum()
    }

    fn parse<const CARE: u8>(
        &mut self,
        body: Body<impl Compare>,
        block: Range<usize>,
        recent: u32,
    ) {
        let cursor = |part: Range<usize>, recent| Cursor {
            position: part.start,
            end: part.end,
            recent,
            first: (part.start - block.start) / 2,
            next: (part.start - block.start) / 2,
            best: Weighed::default(),
        };
        let border = |at: usize| block.start + block.len() * at / CURSORS;
        let mut cursors: [_; CURSORS] =
            std::array::from_fn(|at| cursor(border(at)..border(at + 1), recent as usize));
        let (rows, found, parts) = (&self.rows, &mut self.found[..], &mut self.parts);
        let text = Text::<_, CARE> {
            body,
            start: block.start,
            marks: &rows[0].marks,
            short: &rows[0].distances,
            long: &rows[1].distances,
        };
        // SAFETY: a cursor takes a step only within the block, and its recent distance leaves the bytes before a source.
        run_on!(body.cpu, unsafe {
            loop {
                let [mut a, mut b, mut c] = cursors;
                while (a.position < a.end) & (b.position < b.end) & (c.position < c.end) {
                    // The compiler would not unroll loops over them.
                    macro_rules! each {
                        ($stage:ident $(, $more:expr)?) => {
                            text.$stage(&mut a $(, $more)?);
                            text.$stage(&mut b $(, $more)?);
                            text.$stage(&mut c $(, $more)?);
                        };
                    }
                    each!(scan);
                    each!(weigh);
                    each!(improve);
                    each!(take, found);
                }
                cursors = [a, b, c];
                cursors.sort_by_key(|it| it.end.saturating_sub(it.position));
                let [done, _, behind] = &mut cursors;
                if behind.position + LEAST_SHARED > behind.end {
                    break;
                }
                parts.push(done.first..done.next);
                let middle = behind.position.midpoint(behind.end);
                *done = cursor(
                    middle..std::mem::replace(&mut behind.end, middle),
                    behind.recent,
                );
            }
            for mut cursor in cursors {
                while cursor.position < cursor.end {
                    text.scan(&mut cursor);
                    text.weigh(&mut cursor);
                    text.improve(&mut cursor);
                    text.take(&mut cursor, found);
                }
                parts.push(cursor.first..cursor.next);
            }
        });
    }

    /// Adds what has been found to the `count` sequences in `batch`, until that is full. Returns their number.
    pub(super) fn drain(
        &mut self,
        place: &mut SearchState,
        batch: &mut Batch,
        mut count: usize,
    ) -> usize {
        let mut anchor = place.anchor;
        while count < BATCH
            && let Some(part) = self.parts.last_mut()
        {
            let taken = part.start..part.end.min(part.start + BATCH - count);
            part.start = taken.end;
            for found in &self.found[taken] {
                let [start, end, distance] =
                    [found.start, found.end, found.distance].map(|it| it as usize);
                // The last match of a part may reach into the next.
                let start = select_unpredictable(start < anchor, anchor, start);
                if start + MIN_MATCH <= end {
                    batch.set(
                        count % BATCH,
                        Sequence::between(anchor, start..end, distance),
                    );
                    (count, anchor) = (count + 1, end);
                }
            }
            self.parts.pop_if(|part| part.start == part.end);
        }
        (place.anchor, place.position) = (anchor, place.position.max(anchor));
        count
    }
}

/// A block with its candidates.
#[derive(Clone, Copy)]
struct Text<'a, C, const CARE: u8> {
    body: Body<'a, C>,
    start: usize,
    marks: &'a [u8],
    short: &'a [u32],
    long: &'a [u32],
}

/// The four stages of a cursor's step.
///
/// # Safety
/// They are taken in order, from a position in the block and with a recent distance that leaves [`BEFORE`] bytes.
/// So they stay within the [`MARGIN`], and within the rows' padding and reach.
impl<C: Compare, const CARE: u8> Text<'_, C, CARE> {
    const IS_THOROUGH: bool = CARE == Care::Thorough as u8;

    /// Goes to the next position that has a candidate, or that repeats the recent distance.
    #[inline(always)]
    unsafe fn scan(self, cursor: &mut Cursor) {
        let (position, at) = (cursor.position, cursor.position - self.start);
        // SAFETY: as the caller promises.
        unsafe {
            let marks = Body {
                cpu: self.body.cpu,
                bytes: self.marks,
            };
            let mut starts = marks.word(at / 8) >> (at % 8) | 1 << SCAN;
            if CARE != Care::Quick as u8 {
                let equal = (self.body.cpu).equal_bits(
                    self.body.chunk(position),
                    self.body.chunk(position - cursor.recent),
                );
                let pairs = equal & equal >> 1;
                starts |= u64::from(pairs & pairs >> 2);
            }
            cursor.position += starts.trailing_zeros() as usize;
        }
    }

    /// The match `step` behind the cursor, at the distance that `row` has so far `ahead`.
    #[inline(always)]
    unsafe fn candidate(self, row: &[u32], cursor: &Cursor, ahead: usize, step: usize) -> Weighed {
        let at = cursor.position - self.start + ahead;
        debug_assert!(at < row.len() && ahead + BEFORE <= REACH + step);
        // SAFETY: as the caller promises.
        unsafe {
            Weighed::at(
                self.body,
                cursor.position,
                step,
                *row.get_unchecked(at) as usize,
            )
        }
    }

    /// Finds the best match. A candidate from further on often has a longer one here.
    #[inline(always)]
    unsafe fn weigh(self, cursor: &mut Cursor) {
        // SAFETY: as the caller promises.
        unsafe {
            let mut best = Weighed::repeat(self.body, cursor.position, cursor.recent);
            let tries: &[_] = match CARE {
                _ if Self::IS_THOROUGH => &[(0, 0), (1, 1), (2, 2)],
                _ if CARE == Care::Quick as u8 => &[(0, 0), (3, 1)],
                _ => &[(0, 0), (1, 1), (3, 2), (6, 1)],
            };
            for &(ahead, step) in tries {
                best = best.max(self.candidate(self.short, cursor, ahead, step));
            }
            if Self::IS_THOROUGH {
                for (ahead, step) in [(0, 0), (1, 1), (2, 2), (3, 3), (6, 2)] {
                    best = best.max(self.candidate(self.long, cursor, ahead, step));
                }
            }
            cursor.best = best;
        }
    }

    /// Tries the place that goes on where the best match ends.
    #[inline(always)]
    unsafe fn improve(self, cursor: &mut Cursor) {
        if Self::IS_THOROUGH {
            let ahead = (cursor.best.step() + cursor.best.length()).saturating_sub(OVERLAP);
            // SAFETY: as the caller promises.
            cursor.best = (cursor.best).max(unsafe { self.candidate(self.long, cursor, ahead, 1) });
        }
    }

    #[inline(always)]
    unsafe fn take(self, cursor: &mut Cursor, found: &mut [Found]) {
        let start = cursor.position + cursor.best.step();
        let (mut length, mut distance) = (cursor.best.length(), cursor.best.distance());
        if length == WIDE {
            // SAFETY: the match has begun in the body, and so has the other.
            unsafe {
                length += self.body.common_to_end(start + WIDE, distance);
                for _ in 0..2 * usize::from(Self::IS_THOROUGH) {
                    let other = self.long.get(start + length - OVERLAP - self.start);
                    let other = other.map_or(1, |&it| (start - BEFORE).min(it as usize));
                    match self.body.common_to_end(start, other) {
                        longer if longer > length + 1 => (length, distance) = (longer, other),
                        _ => break,
                    }
                }
            }
        }
        if length < LEAST_FOUND {
            cursor.position += 1;
            return;
        }
        // SAFETY: every source starts late enough.
        let difference =
            unsafe { self.body.word(start - BEFORE) ^ self.body.word(start - BEFORE - distance) };
        let before = difference.leading_zeros() as usize / 8;
        let [start, end] = [start - before, start + length].map(|it| it as u32);
        found[cursor.next] = Found {
            start,
            end,
            distance: distance as u32,
        };
        (cursor.position, cursor.recent, cursor.next) = (end as usize, distance, cursor.next + 1);
    }
}
