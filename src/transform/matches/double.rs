//! The search with two hash tables: a short key finds most matches, and a long one the best.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;

use super::compare::{Body, Compare, WIDER};
use super::hashes::{Table, is_distance};
use super::search::SearchState;
use super::{BATCH, Batch, HISTORY, MIN_MATCH, Sequence, WIDE};
use crate::cpu::prefetch;

/// Each miss in a row lengthens the stride a little, up to between this and twice as much.
const FULL_STRIDE: usize = 32;

const SHORT_SLOTS: usize = 1 << 15;
const LONG_SLOTS: usize = 1 << 16;
/// A frame of up to this length uses only so many slots of each. Touching the pages of the whole
/// tables for the first time would take ten times as long as coding it.
const SHORT_FRAME: usize = 2 << 10;
const FEW_SLOTS: usize = 1 << 11;

/// Both in one allocation, so that one register leads to them.
pub(super) struct Tables {
    slots: Box<[u32; SHORT_SLOTS + LONG_SLOTS]>,
    is_for_short_frame: bool,
}

impl Tables {
    pub(super) fn new() -> Self {
        let slots = vec![0; SHORT_SLOTS + LONG_SLOTS];
        Self {
            slots: slots.try_into().expect("the length is right"),
            is_for_short_frame: false,
        }
    }

    /// Forgets every position that a search of `body` could find.
    pub(super) fn clear(&mut self, body: &[u8]) {
        self.is_for_short_frame = body.len() <= SHORT_FRAME;
        match self.is_for_short_frame {
            true => self.slots[..2 * FEW_SLOTS].fill(0),
            false => self.slots.fill(0),
        }
    }

    /// Enters `words` at their positions by the long key, and perhaps by the short one too.
    pub(super) fn enter(&mut self, words: impl Iterator<Item = (u64, usize)>, by_both: bool) {
        if self.is_for_short_frame {
            return;
        }
        let (mut short, mut long) = self.split::<SHORT_SLOTS, LONG_SLOTS>();
        for (word, at) in words {
            long.replace(word, at);
            if by_both {
                short.replace(word, at);
            }
        }
    }

    #[inline(always)]
    fn split<const SHORT: usize, const LONG: usize>(
        &mut self,
    ) -> (Table<'_, 5, SHORT>, Table<'_, 8, LONG>) {
        let (short, long) = self
            .slots
            .split_first_chunk_mut()
            .expect("the length is right");
        let long = long.first_chunk_mut().expect("the length is right");
        (Table(short), Table(long))
    }
}

/// Fills `batch` with sequences as [`search`](super::search::search) does.
#[inline(always)]
pub(super) fn search(
    cpu: impl Compare,
    tables: &mut Tables,
    bytes: &[u8],
    place: &mut SearchState,
    batch: &mut Batch,
) -> usize {
    match tables.is_for_short_frame {
        true => search_in(
            cpu,
            tables.split::<FEW_SLOTS, FEW_SLOTS>(),
            bytes,
            place,
            batch,
        ),
        false => search_in(
            cpu,
            tables.split::<SHORT_SLOTS, LONG_SLOTS>(),
            bytes,
            place,
            batch,
        ),
    }
}

#[inline(always)]
fn search_in<const SHORT: usize, const LONG: usize>(
    cpu: impl Compare,
    (mut short, mut long): (Table<'_, 5, SHORT>, Table<'_, 8, LONG>),
    bytes: &[u8],
    place: &mut SearchState,
    batch: &mut Batch,
) -> usize {
    let SearchState {
        mut position,
        mut anchor,
        ..
    } = *place;
    let body = Body { cpu, bytes };
    // A match may start 4 bytes past the position that is tried.
    let limit = bytes.len().saturating_sub(4 + WIDER);
    let [mut recent, mut older] = [1, 2].map(|back| batch.distances[HISTORY - back] as usize);
    assert!(anchor <= position && recent.max(older) <= anchor.max(1));
    let mut count = 0;
    // SAFETY: nothing is read further past a position below the limit than the limit allows for. Every
    // distance is at most its position: the tables' are checked, and the recent ones were when the
    // position, which only grows, was no larger.
    unsafe {
        'sequences: while count < BATCH && position < limit {
            let mut by_long = long.replace(body.word(position), position);
            let distances = loop {
                let or_else = |found: u32, other: u32| {
                    select_unpredictable(is_distance(found, position), found, other)
                };
                let (word, next) = (body.word(position), body.word(position + 1));
                let first = or_else(by_long, short.replace(word, position));
                let second = or_else(
                    long.replace(next, position + 1),
                    short.replace(next, position + 1),
                );
                by_long = long.replace(body.word(position + 2), position + 2);
                let distances = [
                    or_else(first, 0),
                    or_else(second, older as u32),
                    or_else(by_long, older as u32),
                ];
                // The fetches go on while the CPU recovers from guessing the next branch wrong.
                for distance in distances {
                    prefetch(bytes, position.wrapping_sub(distance as usize));
                }
                let repeats =
                    body.chunk::<MIN_MATCH>(position + 1) == body.chunk(position + 1 - recent);
                if is_distance(first, position) | is_distance(second, position) | repeats {
                    break distances.map(|distance| distance as usize);
                }
                position += 2;
                let skip = (position - anchor) >> 8;
                if position + skip >= limit {
                    position = position.max(limit);
                    break 'sequences;
                }
                if skip > 0 {
                    position += skip.min(FULL_STRIDE | (skip % FULL_STRIDE));
                    by_long = long.replace(body.word(position), position);
                }
            };
            let found_at = position;
            // A repeated distance costs next to nothing.
            let bits = distances.map(|distance| (distance | 1).ilog2());
            let best = [
                select_unpredictable(
                    distances[0] > 0,
                    weigh(body, position, 0, distances[0], bits[0]),
                    0,
                ),
                weigh(body, position, 1, distances[1], bits[1] + 3),
                weigh(body, position, 2, distances[2], bits[2] + 6),
                weigh(body, position, 1, recent, 0),
            ];
            let best = best[0].max(best[1]).max(best[2].max(best[3]));
            let (mut length, distance) = ((best >> 32) as u8 as usize, best as u32 as usize);
            position += (best >> 40) as u8 as usize;
            if length == WIDE {
                length += body.common_to_end(position + length, distance);
            }
            if length < MIN_MATCH {
                position = found_at + 3;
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
            older = select_unpredictable(distance == recent, older, recent);
            (position, anchor, recent) = (end, end, distance);
            if end < limit {
                for at in [found_at + 3, end - 2] {
                    long.replace(body.word(at), at);
                }
                for at in [found_at + 2, end - 2, end - 1] {
                    short.replace(body.word(at), at);
                }
            }
        }
    }
    (place.position, place.anchor) = (position, anchor);
    count
}

/// A match `step` bytes behind `position`, whose distance costs so many `bits`, as one number that is
/// higher for a better match: from the top its gain, `step`, its length, and in 32 bits its distance.
///
/// # Safety
/// [`WIDE`] bytes can be read there, and at that `distance` before.
#[inline(always)]
unsafe fn weigh(
    body: Body<impl Compare>,
    position: usize,
    step: usize,
    distance: usize,
    bits: u32,
) -> u64 {
    let at = position + step;
    // SAFETY: as the caller promises.
    let length = unsafe { body.cpu.common(body.chunk(at), body.chunk(at - distance)) } as u64;
    let rest = u64::from(32 - bits) << 48 | (step as u64) << 40 | distance as u64;
    select_unpredictable(
        length >= MIN_MATCH as u64,
        length * (4 << 48 | 1 << 32) + rest,
        0,
    )
}
