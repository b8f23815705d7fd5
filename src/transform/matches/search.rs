//! The greedy search for matches.
//!
//! Level 1 hashes 7 bytes, and looks closer only where matches are long: each sequence costs time
//! in the encoder and in the decoder.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;

use super::compare::{Body, Compare, WIDER};
use super::hashes::{Tables, is_distance};
use super::{BATCH, Batch, HISTORY, MIN_MATCH, WIDE};
use crate::cpu::prefetch;

/// Each miss in a row lengthens the stride a little, up to between this and twice as much. A stride
/// that stayed the same would only ever find the distances that it divides.
const FULL_STRIDE: usize = 64;
/// Acceleration applies from this stride on.
const ACCELERATED_STRIDE: usize = 8;

/// Where the search stands.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SearchState {
    /// The next position to try.
    pub(super) position: usize,
    /// The end of the last match: the bytes from here on are literals so far.
    pub(super) anchor: usize,
    /// How many literals have been copied out.
    pub(super) literals: usize,
    /// How many times the stride is doubled.
    pub(super) acceleration: u32,
}

/// Fills `batch` with sequences that end within `bytes`. Returns how many: fewer than a batch only at
/// the end. A `THOROUGH` search also weighs each match against the recent distances and a hash of
/// 16 bytes.
#[inline(always)]
pub(super) fn search<const THOROUGH: bool>(
    cpu: impl Compare,
    tables: &mut Tables,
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
    let limit = bytes
        .len()
        .saturating_sub(4 + if THOROUGH { WIDER } else { WIDE });
    let mut recent = batch.distances[HISTORY - 1] as usize;
    let mut older = batch.distances[HISTORY - 2] as usize;
    // Another search may have left distances that lead into linked frames.
    if recent.max(older) > anchor {
        (recent, older) = (1, 1);
    }
    assert!(anchor <= position);
    let mut count = 0;
    // SAFETY: nothing is read further past a position below the limit than the limit allows for. Every
    // distance is at most its position: the tables' are checked, and the recent ones were when the
    // position, which only grows, was no larger.
    unsafe {
        'sequences: while count < BATCH {
            let mut other = older;
            let mut distance = loop {
                if position >= limit {
                    break 'sequences;
                }
                let first = tables.replace_short(body.word(position), position);
                let second = tables.replace_short(body.word(position + 1), position + 1);
                let is_first = is_distance(first, position);
                let found = select_unpredictable(is_first, first, second);
                let is_found = is_distance(found, position);
                // The fetch goes on while the CPU recovers from guessing the next branch wrong.
                prefetch(
                    bytes,
                    position - select_unpredictable(is_found, found as usize, 0),
                );
                if THOROUGH {
                    let long = tables.replace_long(body.words(position), position);
                    other = select_unpredictable(is_distance(long, position), long as usize, older);
                    prefetch(bytes, position.wrapping_sub(other));
                }
                if is_found {
                    position += usize::from(!is_first);
                    break found as usize;
                }
                if body.chunk::<MIN_MATCH>(position + 2) == body.chunk(position + 2 - recent) {
                    position += 2;
                    break recent;
                }
                position += 2;
                let skip = (position - anchor) >> 7;
                if skip > 0 {
                    let acceleration = if skip < ACCELERATED_STRIDE {
                        0
                    } else {
                        place.acceleration
                    };
                    position += skip.min(FULL_STRIDE | (skip % FULL_STRIDE)) << acceleration;
                }
            };
            let found_at = position;
            let mut length;
            if THOROUGH {
                length = body.common_wider(position, distance);
                let other_length = body.common_wider(position, other);
                distance = select_unpredictable(other_length >= length, other, distance);
                length = length.max(other_length);
                // A repeated distance costs so little that it may start later and end sooner.
                let repeat_length = body.common_wider(position + 2, recent);
                let repeats = (repeat_length >= MIN_MATCH) & (repeat_length + 4 > length);
                position = select_unpredictable(repeats, position + 2, position);
                distance = select_unpredictable(repeats, recent, distance);
                length = select_unpredictable(repeats, repeat_length, length);
            } else {
                length = cpu.common(body.chunk(position), body.chunk(position - distance));
            }
            if length == if THOROUGH { WIDER } else { WIDE } {
                length += body.common_to_end(position + length, distance);
            }
            if length < MIN_MATCH {
                position += 1;
                continue;
            }
            let end = position + length;
            let start = position - body.common_before(position, distance, position - anchor);
            batch.literals[count] = (start - anchor) as u32;
            batch.matches[count] = (end - start) as u32;
            batch.distances[HISTORY + count] = distance as u32;
            count += 1;
            if THOROUGH {
                older = select_unpredictable(distance == recent, older, recent);
            }
            (position, anchor, recent) = (end, end, distance);
            if end < limit {
                for at in [found_at + 2, end - 2] {
                    tables.replace_short(body.word(at), at);
                    if THOROUGH {
                        tables.replace_long(body.words(at), at);
                    }
                }
            }
        }
    }
    (place.position, place.anchor) = (position, anchor);
    count
}
