//! The lazy parse: it takes the best match at a position unless a better one starts just behind it.

use std::hint::select_unpredictable;

use super::compare::Compare;
use super::links::Text;
use super::search::SearchState;
use super::{BATCH, Batch, HISTORY, MIN_MATCH, Sequence, WIDE};

/// What a byte is taken to cost as a literal, in bits.
const LITERAL: u64 = 5;
/// The same for a token, and for a repeated distance.
const TOKEN: u32 = 8;
const REPEAT: u32 = 2;
/// A match this long is taken at once.
const NICE_LENGTH: usize = 4 * WIDE;
/// How many positions behind a match are tried for a better one.
const LOOKAHEAD: usize = 2;
/// How many of the last different distances are tried.
const RECENT: usize = 3;

/// One number that is higher for a better match: from the top the bits that it saves, its length, and
/// in 32 bits its distance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Match(i64);

impl Match {
    const NONE: Self = Self(0);

    /// The match at a `distance` that costs so many `bits`.
    #[inline(always)]
    fn at(
        text: &Text<impl Compare>,
        (position, ahead): (usize, &[u8; WIDE]),
        distance: u32,
        bits: u32,
    ) -> Self {
        let mut length = text.common_start(position, ahead, distance);
        if length == WIDE {
            length = text.common(position, distance, NICE_LENGTH);
        }
        let saved = length as u64 * (LITERAL << 48 | 1 << 32) + u64::from(distance);
        let found = Self(saved as i64 - (i64::from(TOKEN + bits) << 48));
        select_unpredictable(length >= MIN_MATCH, found, Self::NONE)
    }

    fn gain(self) -> i64 {
        self.0 >> 48
    }

    fn length(self) -> usize {
        usize::from((self.0 >> 32) as u16)
    }

    fn distance(self) -> u32 {
        self.0 as u32
    }
}

/// Fills `batch` with sequences as [`search`](super::search::search) does.
#[inline(always)]
pub(super) fn search(
    text: &Text<impl Compare>,
    rows: &[Vec<u32>],
    place: &mut SearchState,
    batch: &mut Batch,
) -> usize {
    let SearchState {
        mut position,
        mut anchor,
        ..
    } = *place;
    let limit = text.body().len().saturating_sub(WIDE + 8);
    let mut recent = std::array::from_fn(|back| batch.distances[HISTORY - 1 - back]);
    let mut count = 0;
    while count < BATCH && position < limit {
        prefetch(text, rows, position + 1);
        let mut best = best_at(text, rows, recent, position);
        if best.gain() <= 0 {
            position += 1 + ((position - anchor) >> 9).min(7);
            continue;
        }
        let mut step = 1;
        while step <= LOOKAHEAD && best.length() < NICE_LENGTH && position + step < limit {
            prefetch(
                text,
                rows,
                position + if step == 1 { best.length() } else { step + 1 },
            );
            let later = best_at(text, rows, recent, position + step);
            if later.gain() > best.gain() + 2 * step as i64 {
                (position, best, step) = (position + step, later, 1);
            } else {
                step += 1;
            }
        }
        let (mut length, distance) = (best.length(), best.distance());
        if length >= NICE_LENGTH {
            length = text.common(position, distance, usize::MAX);
        }
        let start = position - text.common_before(position, distance, position - anchor);
        position += length;
        batch.set(
            count,
            Sequence {
                literals: (start - anchor) as u32,
                length: (position - start) as u32,
                distance,
            },
        );
        count += 1;
        recent = [
            distance,
            select_unpredictable(distance == recent[0], recent[1], recent[0]),
            select_unpredictable(
                (distance == recent[0]) | (distance == recent[1]),
                recent[2],
                recent[1],
            ),
        ];
        anchor = position;
    }
    (place.position, place.anchor) = (position, anchor);
    count
}

#[inline(always)]
fn prefetch(text: &Text<impl Compare>, rows: &[Vec<u32>], position: usize) {
    for row in rows {
        text.prefetch(position, row[position]);
    }
}

#[inline(always)]
fn best_at(
    text: &Text<impl Compare>,
    rows: &[Vec<u32>],
    recent: [u32; RECENT],
    position: usize,
) -> Match {
    let here = (
        position,
        &text.body()[position..position + WIDE].as_chunks().0[0],
    );
    let mut best = Match::NONE;
    for (distance, bits) in recent.into_iter().zip(REPEAT..) {
        best = best.max(Match::at(text, here, distance, bits));
    }
    for row in rows {
        // With no candidate the comparison goes to a recent distance, which is in the cache.
        let distance = select_unpredictable(row[position] == 0, recent[0], row[position]);
        best = best.max(Match::at(text, here, distance, (distance | 16).ilog2()));
    }
    best
}
