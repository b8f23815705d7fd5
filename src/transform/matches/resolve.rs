//! From byte streams to sequences, in portable code.

use std::hint::select_unpredictable;

use super::*;

/// The next [`BATCH`] bytes of each stream that a batch is resolved from, with zeros past its end.
pub(super) struct Windows<'a> {
    pub(super) tokens: &'a [u8; BATCH],
    pub(super) classes: &'a [u8; BATCH],
    /// Low bytes, middle bytes, literal lengths and match lengths: only some sequences have one.
    pub(super) optional: [&'a [u8; BATCH]; 4],
    /// `None` in the basic format.
    pub(super) high_bytes: Option<&'a [u8; BATCH]>,
}

/// Fills the first `count` sequences of `batch`, short of any long lengths, and returns how many
/// bytes they took of each optional stream, and of the high bytes.
#[inline(always)]
pub(super) fn resolve(
    kernel: Kernel,
    windows: &Windows,
    count: usize,
    batch: &mut Batch,
) -> ([usize; 4], usize) {
    let Windows {
        tokens,
        classes,
        optional,
        high_bytes,
    } = *windows;
    let min_match = high_bytes
        .map_or(Format::Basic, |_| Format::Wide)
        .min_match();
    let (low, lows) = Subset::of(kernel, classes, count, has_low_byte).spread(kernel, optional[0]);
    let (middle, middles) =
        Subset::of(kernel, classes, count, has_middle_byte).spread(kernel, optional[1]);
    let (more_literals, literal_escapes) =
        Subset::of(kernel, tokens, count, has_literal_length).spread(kernel, optional[2]);
    let (more_match, match_escapes) =
        Subset::of(kernel, tokens, count, has_match_length).spread(kernel, optional[3]);
    for at in 0..BATCH {
        let (literals, matched) = (
            windows.tokens[at] >> MATCH_BITS,
            windows.tokens[at] & MATCH_ESCAPE,
        );
        batch.literals[at] = u32::from(literals) + u32::from(more_literals[at]);
        batch.matches[at] = min_match + u32::from(matched) + u32::from(more_match[at]);
        let class = u32::from(windows.classes[at]);
        let near = class.wrapping_sub(REPEATS as u32) << 8;
        let far = MAX_NEAR + ((class & 15) << 16 | u32::from(middle[at]) << 8);
        batch.distances[HISTORY + at] =
            (select_unpredictable(class < FIRST_FAR_CLASS.into(), near, far) | u32::from(low[at]))
                .wrapping_add(1);
    }
    let mut highs = 0;
    if let Some(high_bytes) = high_bytes {
        let high;
        (high, highs) =
            Subset::of(kernel, classes, count, has_high_byte).spread(kernel, high_bytes);
        for (distance, high) in batch.distances[HISTORY..].iter_mut().zip(high) {
            *distance = distance.wrapping_add(u32::from(high) << 16);
        }
    }
    Subset::of(kernel, classes, count, |class| !has_low_byte(class)).visit(|at, _| {
        batch.distances[HISTORY + at] =
            batch.distances[HISTORY + at - 1 - usize::from(classes[at]) % REPEATS];
    });
    ([lows, middles, literal_escapes, match_escapes], highs)
}
