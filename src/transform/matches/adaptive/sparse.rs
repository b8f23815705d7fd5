//! The search where matches are long or rare. It enters only the positions that it tries.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;

use super::super::compare::{Body, Compare};
use super::super::hashes::is_distance;
use super::super::search::SearchState;
use super::super::{BATCH, Batch, MIN_MATCH, Sequence, WIDE};
use super::table::Table;
use super::weighed::Weighed;
use crate::cpu::{prefetch, run_on};

/// A match may start a byte past the position that is tried.
pub(super) const MARGIN: usize = 1 + WIDE;
/// Each miss in a row lengthens the stride a little, up to between this and twice as much.
const FULL_STRIDE: usize = 32;
/// The key that starts so far before a match's end has the byte at which that failed.
const OVERLAP: usize = 3;

/// Adds to the `count` sequences in `batch`, until it is full or the search is at `stop`. Returns their number.
pub(super) fn search(
    body: Body<impl Compare>,
    table: &mut Table,
    (place, stop): (&mut SearchState, usize),
    batch: &mut Batch,
    mut count: usize,
) -> usize {
    // SAFETY: nothing is read further than the margin past a position below the limit. Every distance is at most
    // its position: the table's are checked, and the recent ones were when the position was no larger.
    run_on!(body.cpu, unsafe {
        let (mut position, mut anchor, mut slots) = (place.position, place.anchor, table.slots());
        let limit = body.bytes.len().saturating_sub(MARGIN);
        let (stop, mut recent) = (stop.min(limit), batch.recent(count) as usize);
        // The first byte has nothing to repeat.
        position = position.max(1);
        assert!(anchor <= position && (1..=position).contains(&recent));
        let mut older = recent;
        while count < BATCH && position < stop {
            let first = slots.replace(body.chunk(position), position);
            let second = slots.replace(body.chunk(position + 1), position + 1);
            let [has_first, has_second] = [first, second].map(|it| is_distance(it, position));
            let first = select_unpredictable(has_first, first as usize, recent);
            let second = select_unpredictable(has_second, second as usize, older);
            // The fetches go on while the CPU recovers from guessing the next branch wrong.
            prefetch(body.bytes, position - first);
            prefetch(body.bytes, position - second);
            let repeats =
                body.chunk::<MIN_MATCH>(position + 1) == body.chunk(position + 1 - recent);
            if !(has_first | has_second | repeats) {
                let skip = (position - anchor) >> 8;
                position += 2 + skip.min(FULL_STRIDE | (skip % FULL_STRIDE));
                continue;
            }
            let best = Weighed::at(body, position, 0, first)
                .max(Weighed::at(body, position, 1, second))
                .max(Weighed::repeat(body, position, recent));
            let (found_at, mut start) = (position, position + best.step());
            let (mut distance, mut end) = (best.distance(), start + best.length());
            if best.length() < MIN_MATCH {
                position += 2;
                continue;
            }
            if best.length() == WIDE {
                end += body.common_to_end(end, distance);
            }
            if end < limit && end - found_at > 2 + OVERLAP {
                slots.replace(body.chunk(found_at + 2), found_at + 2);
            }
            // The nearest place with the same start is seldom the best. One with the same end goes on.
            for _ in 0..2 {
                if end >= limit {
                    break;
                }
                let other = slots.replace(body.chunk(end - OVERLAP), end - OVERLAP);
                let other =
                    select_unpredictable(is_distance(other, start), other as usize, distance);
                let (length, more) = (end - start, body.common(end, other));
                let bits = select_unpredictable(distance == recent, 0, log2(distance));
                let shared = body.common(start + 2, other) + 2;
                if (more == 0) | (4 * more + bits <= log2(other)) | (shared < length.min(WIDE)) {
                    break;
                }
                let shared = body.common_before(end, other, length);
                if shared + 2 < length || shared + more < MIN_MATCH {
                    break;
                }
                (start, distance) = (end - shared, other);
                end += body.common_to_end(end, distance);
            }
            start -= body.common_before(start, distance, start - anchor);
            batch.set(count, Sequence::between(anchor, start..end, distance));
            count += 1;
            older = select_unpredictable(distance == recent, older, recent);
            (position, anchor, recent) = (end, end, distance);
            if end < limit {
                for at in [end - 2, end - 1] {
                    slots.replace(body.chunk(at), at);
                }
            }
        }
        (place.position, place.anchor) = (position, anchor);
        count
    })
}

#[inline(always)]
fn log2(distance: usize) -> usize {
    (distance | 1).ilog2() as usize
}
