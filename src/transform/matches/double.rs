//! The search with two hash tables: a short key finds most matches, and a long one the best.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;

use super::compare::{Body, Compare, WIDER};
use super::hashes::{Table, is_distance};
use super::search::Place;
use super::{BATCH, Batch, HISTORY, MIN_MATCH, Sequence, WIDE};

/// Each miss in a row lengthens the stride a little, up to between this and twice as much.
const FULL_STRIDE: usize = 32;

pub(super) struct Tables {
    short: Table<5, { 1 << 15 }>,
    long: Table<8, { 1 << 16 }>,
}

impl Tables {
    pub(super) fn new() -> Self {
        Self {
            short: Table::new(),
            long: Table::new(),
        }
    }

    /// Forgets every position that a search of `body` could find.
    pub(super) fn clear(&mut self, body: &[u8]) {
        self.short.clear(body);
        self.long.clear(body);
    }
}

/// Fills `batch` with sequences as [`search`](super::search::search) does.
#[inline(always)]
pub(super) fn search(
    cpu: impl Compare,
    Tables { short, long }: &mut Tables,
    bytes: &[u8],
    place: &mut Place,
    batch: &mut Batch,
) -> usize {
    let Place {
        mut position,
        mut anchor,
        ..
    } = *place;
    let body = Body { cpu, bytes };
    // A match may start 4 bytes past the position that is tried.
    let limit = bytes.len().saturating_sub(4 + WIDER);
    let mut recent = batch.distances[HISTORY - 1] as usize;
    assert!(anchor <= position && recent <= anchor.max(1));
    let mut count = 0;
    // SAFETY: nothing is read further past a position below the limit than the limit allows for. Every
    // distance is at most its position: the tables' are checked, and the recent one was when the
    // position, which only grows, was no larger.
    unsafe {
        'sequences: while count < BATCH {
            let (mut distance, mut later);
            loop {
                if position >= limit {
                    break 'sequences;
                }
                let (word, next) = (body.word(position), body.word(position + 1));
                let by_long = long.replace(word, position);
                let by_short = short.replace(word, position);
                let next_long = long.replace(next, position + 1);
                let next_short = short.replace(next, position + 1);
                let first = select_unpredictable(is_distance(by_long, position), by_long, by_short);
                let second =
                    select_unpredictable(is_distance(next_long, position), next_long, next_short);
                let (has_first, has_second) =
                    (is_distance(first, position), is_distance(second, position));
                distance = select_unpredictable(has_first, first as usize, 0);
                later = select_unpredictable(has_second, second as usize, recent);
                // The fetches go on while the CPU recovers from guessing the next branch wrong.
                cpu.prefetch(bytes, position - distance);
                cpu.prefetch(bytes, position + 1 - later);
                let repeats =
                    body.chunk::<MIN_MATCH>(position + 2) == body.chunk(position + 2 - recent);
                if has_first | has_second | repeats {
                    break;
                }
                position += 2;
                let skip = (position - anchor) >> 8;
                if skip > 0 {
                    position += skip.min(FULL_STRIDE | (skip % FULL_STRIDE));
                }
            }
            let found_at = position;
            let common =
                |at: usize, distance: usize| cpu.common(body.chunk(at), body.chunk(at - distance));
            let gain = |length: usize, distance: usize| {
                4 * length as isize - (distance | 1).ilog2() as isize
            };
            let mut length = select_unpredictable(distance > 0, common(position, distance), 0);
            let later_length = common(position + 1, later);
            let is_later =
                (length < MIN_MATCH) | (gain(later_length, later) > gain(length, distance) + 3);
            position += usize::from(is_later);
            distance = select_unpredictable(is_later, later, distance);
            length = select_unpredictable(is_later, later_length, length);
            // A repeated distance costs so little that it may start later and end sooner.
            let repeat_length = common(found_at + 2, recent);
            let repeats = (repeat_length >= MIN_MATCH)
                & (gain(repeat_length, 1) > gain(length, distance) + 2);
            position = select_unpredictable(repeats, found_at + 2, position);
            distance = select_unpredictable(repeats, recent, distance);
            length = select_unpredictable(repeats, repeat_length, length);
            if length == WIDE {
                length += body.common_to_end(position + length, distance);
            }
            if length < MIN_MATCH {
                position = found_at + 2;
                continue;
            }
            let end = position + length;
            let start = position - body.common_before(position, distance, position - anchor);
            batch.set(
                count,
                Sequence {
                    literals: (start - anchor) as u32,
                    length: (end - start) as u32,
                    distance: distance as u32,
                },
            );
            count += 1;
            (position, anchor, recent) = (end, end, distance);
            if end < limit {
                for at in [found_at + 2, end - 2] {
                    long.replace(body.word(at), at);
                }
                for at in [found_at + 2, end - 1] {
                    short.replace(body.word(at), at);
                }
            }
        }
    }
    (place.position, place.anchor) = (position, anchor);
    count
}
