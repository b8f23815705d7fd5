//! From sequences to byte streams.

use super::*;
use crate::cpu::run_on;

/// The streams of a section, as far as it has been parsed.
#[derive(Default)]
pub(super) struct Recorder {
    pub(super) streams: Streams<Vec<u8>>,
    pub(super) format: Format,
}

impl Recorder {
    /// Appends the first `count` sequences of `batch` to every stream but the literals.
    pub(super) fn record(&mut self, kernel: Kernel, batch: &Batch, count: usize) {
        run_on!(kernel, self.record_inline(kernel, batch, count));
    }

    #[inline(always)]
    fn record_inline(&mut self, kernel: Kernel, batch: &Batch, count: usize) {
        // Each byte is worked out for every sequence, in vectors, and then dropped where not needed.
        let [
            mut tokens,
            mut classes,
            mut low,
            mut middle,
            mut literal_extra,
            mut match_extra,
        ] = [[0u8; BATCH]; 6];
        let (mut longest, format) = (0, self.format);
        for at in 0..BATCH {
            let (literals, matched) = (
                batch.literals[at],
                batch.matches[at].wrapping_sub(format.min_match()),
            );
            let (literal_field, match_field) = (
                literals.min(LITERALS_ESCAPE.into()),
                matched.min(MATCH_ESCAPE.into()),
            );
            tokens[at] = (literal_field << MATCH_BITS | match_field) as u8;
            literal_extra[at] = (literals - literal_field).min(LONG_ESCAPE.into()) as u8;
            match_extra[at] = (matched - match_field).min(LONG_ESCAPE.into()) as u8;
            longest = longest.max(literal_extra[at]).max(match_extra[at]);

            let distance = batch.distances[HISTORY + at];
            let far = distance.wrapping_sub(1 + MAX_NEAR);
            let (mut class, _) = classify(distance);
            for back in (0..REPEATS).rev() {
                class = if distance == batch.distances[HISTORY + at - 1 - back] {
                    back as u32
                } else {
                    class
                };
            }
            (classes[at], low[at], middle[at]) = (class as u8, far as u8, (far >> 8) as u8);
        }

        let streams = &mut self.streams;
        streams.tokens.extend_from_slice(&tokens[..count]);
        streams.classes.extend_from_slice(&classes[..count]);
        if longest == LONG_ESCAPE {
            batch.long_sequences(kernel, format, count).visit(|at, _| {
                for (length, long) in [
                    (batch.literals[at], LONG_LITERALS),
                    (batch.matches[at], format.long_match()),
                ] {
                    if let Some(more) = length.checked_sub(long) {
                        streams
                            .long_lengths
                            .extend_from_slice(&more.to_le_bytes()[..3]);
                    }
                }
            });
        }
        if format == Format::Wide {
            let mut high = [0; BATCH];
            for (high, &distance) in high.iter_mut().zip(&batch.distances[HISTORY..]) {
                *high = classify(distance).1 as u8;
            }
            let farthest = Subset::of(kernel, &classes, count, has_high_byte);
            farthest.keep(kernel, &high, &mut streams.high_bytes);
        }
        let with_low = Subset::of(kernel, &classes, count, has_low_byte);
        with_low.keep(kernel, &low, &mut streams.low_bytes);
        let with_middle = Subset::of(kernel, &classes, count, has_middle_byte);
        with_middle.keep(kernel, &middle, &mut streams.middle_bytes);
        let more_literals = Subset::of(kernel, &tokens, count, has_literal_length);
        more_literals.keep(kernel, &literal_extra, &mut streams.literal_lengths);
        let more_match = Subset::of(kernel, &tokens, count, has_match_length);
        more_match.keep(kernel, &match_extra, &mut streams.match_lengths);
    }
}
