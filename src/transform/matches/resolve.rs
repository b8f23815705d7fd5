//! From byte streams to sequences, in portable code.

use std::hint::select_unpredictable;

use super::*;

/// The next [`BATCH`] bytes of each stream that a batch is resolved from, with zeros past its end.
pub(super) struct Windows<'a> {
    pub(super) tokens: &'a [u8; BATCH],
    pub(super) classes: &'a [u8; BATCH],
    /// Low bytes, middle bytes, literal lengths and match lengths: only some sequences have one.
    pub(super) optional: [&'a [u8; BATCH]; 4],
}

/// Fills the first `count` sequences of `batch`, short of any long lengths, and returns how many
/// bytes of each optional stream they took.
#[inline(always)]
pub(super) fn resolve(windows: &Windows, count: usize, batch: &mut Batch) -> [usize; 4] {
    let [low_bytes, middle_bytes, literal_lengths, match_lengths] = windows.optional;
    let (tokens, classes) = (&windows.tokens[..count], &windows.classes[..count]);
    let (low, lows) = spread(low_bytes, classes, |class| usize::from(class) >= REPEATS);
    let (middle, middles) = spread(middle_bytes, classes, |class| class >= FIRST_FAR_CLASS);
    let (more_literals, literal_escapes) = spread(literal_lengths, tokens, |token| {
        token >> MATCH_BITS == LITERALS_ESCAPE
    });
    let (more_match, match_escapes) = spread(match_lengths, tokens, |token| {
        token & MATCH_ESCAPE == MATCH_ESCAPE
    });
    for at in 0..BATCH {
        let (literals, matched) = (
            windows.tokens[at] >> MATCH_BITS,
            windows.tokens[at] & MATCH_ESCAPE,
        );
        batch.literals[at] = u32::from(literals) + u32::from(more_literals[at]);
        batch.matches[at] = MIN_MATCH as u32 + u32::from(matched) + u32::from(more_match[at]);
        let class = u32::from(windows.classes[at]);
        let near = class.wrapping_sub(REPEATS as u32) << 8;
        let far = MAX_NEAR + ((class & 15) << 16 | u32::from(middle[at]) << 8);
        batch.distances[HISTORY + at] =
            (select_unpredictable(class < FIRST_FAR_CLASS.into(), near, far) | u32::from(low[at]))
                .wrapping_add(1);
    }
    for (first, mut repeats) in wanted_bits(classes, |class| usize::from(class) < REPEATS) {
        while repeats != 0 {
            let at = (first + repeats.trailing_zeros() as usize) % BATCH;
            batch.distances[HISTORY + at] =
                batch.distances[HISTORY + at - 1 - usize::from(windows.classes[at]) % REPEATS];
            repeats &= repeats - 1;
        }
    }
    [lows, middles, literal_escapes, match_escapes]
}

/// Deals `bytes` out to the places whose key is wanted, with zeros elsewhere. Returns how many.
#[inline(always)]
fn spread(
    bytes: &[u8; BATCH],
    keys: &[u8],
    is_wanted: impl Fn(u8) -> bool,
) -> ([u8; BATCH], usize) {
    let mut dealt = [0; BATCH];
    let mut count = 0;
    for (first, mut places) in wanted_bits(keys, is_wanted) {
        while places != 0 {
            dealt[(first + places.trailing_zeros() as usize) % BATCH] = bytes[count % BATCH];
            count += 1;
            places &= places - 1;
        }
    }
    (dealt, count)
}

/// For each 64 keys, the index of the first and a bit for each that is wanted.
#[inline(always)]
fn wanted_bits(keys: &[u8], is_wanted: impl Fn(u8) -> bool) -> impl Iterator<Item = (usize, u64)> {
    let mut flags = [0u8; BATCH];
    flags
        .iter_mut()
        .zip(keys)
        .for_each(|(flag, &key)| *flag = is_wanted(key).into());
    (0..BATCH).step_by(64).map(move |first| {
        (
            first,
            crate::huffman::flag_bits(
                flags[first..first + 64]
                    .try_into()
                    .expect("the length is right"),
            ),
        )
    })
}
