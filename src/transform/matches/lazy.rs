//! The lazy parse: it takes the best match at a position unless a better one starts just behind it.

use std::hint::select_unpredictable;

use super::compare::Compare;
use super::links::Text;
use super::search::Place;
use super::{BATCH, Batch, HISTORY, MIN_MATCH, Sequence, WIDE};

/// What a byte is taken to cost as a literal, in bits.
const LITERAL: i32 = 5;
/// The same for a token, and for a repeated distance.
const TOKEN: i32 = 8;
const REPEAT: i32 = 2;
/// A match this long is taken at once.
const NICE_LENGTH: usize = 4 * WIDE;

#[derive(Clone, Copy)]
struct Match {
    /// The bits that it saves. It is no match unless they are more than 0.
    gain: i32,
    length: usize,
    distance: u32,
}

/// Fills `batch` with sequences as [`search`](super::search::search) does.
#[inline(always)]
pub(super) fn search(
    text: &Text<impl Compare>,
    rows: &[Vec<u32>],
    lookahead: usize,
    place: &mut Place,
    batch: &mut Batch,
) -> usize {
    let Place {
        mut position,
        mut anchor,
        ..
    } = *place;
    let limit = text.body().len().saturating_sub(WIDE + 8);
    let mut recent = [1, 2].map(|back| batch.distances[HISTORY - back]);
    let mut count = 0;
    while count < BATCH && position < limit {
        prefetch(text, rows, position + 1);
        let mut best = best_at(text, rows, recent, position);
        if best.gain <= 0 {
            position += 1 + ((position - anchor) >> 9).min(7);
            continue;
        }
        let mut step = 1;
        while step <= lookahead && best.length < NICE_LENGTH && position + step < limit {
            prefetch(text, rows, position + best.length);
            prefetch(text, rows, position + step + 1);
            let later = best_at(text, rows, recent, position + step);
            if later.gain > best.gain + 3 * step as i32 {
                (position, best, step) = (position + step, later, 1);
            } else {
                step += 1;
            }
        }
        let Match {
            mut length,
            distance,
            ..
        } = best;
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
        recent = select_unpredictable(distance == recent[0], recent, [distance, recent[0]]);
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
    recent: [u32; 2],
    position: usize,
) -> Match {
    let mut best = Match {
        gain: 0,
        length: 0,
        distance: 0,
    };
    let mut consider = |distance: u32, bits: i32| {
        // With no candidate the comparison goes to a recent distance, which is in the cache.
        let distance = select_unpredictable(distance == 0, recent[0], distance);
        let length = text.common(position, distance, NICE_LENGTH);
        let gain = LITERAL * length as i32 - TOKEN - bits;
        let is_better = (gain > best.gain) & (length >= MIN_MATCH);
        best = select_unpredictable(
            is_better,
            Match {
                gain,
                length,
                distance,
            },
            best,
        );
    };
    consider(recent[0], REPEAT);
    consider(recent[1], REPEAT + 1);
    for row in rows {
        consider(row[position], (row[position] | 16).ilog2() as i32);
    }
    best
}
