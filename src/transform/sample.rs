//! Small samples of a stretch of bytes, and what they say about it.

use crate::huffman::{Histogram, MIN_FOR_TABLE, estimate};

/// The starts of `count` runs of `run` bytes, spread over `length` bytes: fewer if they would
/// overlap. All are multiples of 8, so a run has the stretch's phase.
pub(super) fn run_starts(
    length: usize,
    run: usize,
    count: usize,
) -> impl Iterator<Item = usize> + Clone {
    let slot = (length / count).max(run + 7) & !7;
    // Each starts elsewhere in its slot, or all might meet the same part of a row or a record.
    let within = move |index: usize| {
        ((u64::from((index as u32).wrapping_mul(0x9e37_79b9)) * (slot - run) as u64) >> 32) as usize
            & !7
    };
    (0..count)
        .map(move |index| index * slot + within(index))
        .take_while(move |start| start + run <= length)
}

/// About how many bytes the blocks of `stream` will take, from at most `64 * runs` of its bytes.
#[inline(always)]
pub(super) fn coded_size(stream: &[u8], runs: usize) -> usize {
    const RUN: usize = 64;
    if stream.len() < MIN_FOR_TABLE {
        return stream.len();
    }
    if stream.len() <= RUN * runs {
        return estimate(&Histogram::of(stream), stream.len());
    }
    let runs = run_starts(stream.len(), RUN, runs)
        .flat_map(|start| stream[start..start + RUN].as_chunks().0);
    estimate(&Histogram::of_runs(runs, 1), stream.len())
}

/// Whether `unit` looks like an array of 2-, 4- or 8-byte values: whether its bytes are more like
/// those a whole number of values away than like those an odd number of bytes away.
#[inline(always)]
pub(super) fn looks_like_array(unit: &[u8]) -> bool {
    const RUN: usize = 64;
    /// Any width divides the first two; three values of any width, as in a point, divide the second.
    const LAGS: [usize; 4] = [8, 24, 7, 23];
    let mut alike = [[0u8; RUN]; LAGS.len()];
    let mut sampled = 0;
    for start in run_starts(unit.len(), RUN + 24, 12) {
        let run = &unit[start..start + RUN + 24];
        for (counts, lag) in alike.iter_mut().zip(LAGS) {
            for ((count, a), b) in counts.iter_mut().zip(&run[..RUN]).zip(&run[lag..lag + RUN]) {
                // Both a nearby and an equal byte count. The top bit may be a sign, and does not.
                let distance = a.wrapping_sub(*b).wrapping_add(8) & 0x7f;
                *count += u8::from(distance <= 16) + u8::from(distance == 8);
            }
        }
        sampled += RUN;
    }
    let [near, far, odd_near, odd_far] = alike.map(|counts| {
        counts
            .iter()
            .map(|&count| usize::from(count))
            .sum::<usize>()
    });
    near.max(far) > odd_near.max(odd_far) + sampled / 12
}

/// Whether a sample of `bytes` is lines of ASCII, with at most a few other bytes.
pub(super) fn looks_like_text(bytes: &[u8]) -> bool {
    const RUN: usize = 64;
    let (mut others, mut spaces) = (0, 0);
    for start in run_starts(bytes.len(), RUN, 16) {
        let run = &bytes[start..start + RUN];
        let count = |is_counted: fn(&u8) -> bool| run.iter().filter(|it| is_counted(it)).count();
        others += count(|byte| !(b'\t'..=b'~').contains(byte));
        spaces += count(|byte| matches!(byte, b' ' | b'\n'));
        if others > 8 {
            return false;
        }
    }
    spaces > 8
}
