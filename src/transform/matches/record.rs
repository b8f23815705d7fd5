//! From sequences to byte streams.

use super::*;

/// The streams of a section, as far as it has been parsed.
#[derive(Default)]
pub(super) struct Recorder {
    pub(super) streams: Streams<Vec<u8>>,
}

impl Recorder {
    /// Appends the first `count` sequences of `batch` to every stream but the literals.
    #[inline(always)]
    pub(super) fn record(&mut self, batch: &Batch, count: usize) {
        // Each byte is worked out for every sequence, in vectors, and then dropped where not needed.
        let [
            mut tokens,
            mut classes,
            mut low,
            mut middle,
            mut literal_extra,
            mut match_extra,
        ] = [[0u8; BATCH]; 6];
        let mut longest = 0;
        for at in 0..BATCH {
            let (literals, matched) = (
                batch.literals[at],
                batch.matches[at].wrapping_sub(MIN_MATCH as u32),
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
            let mut class = if distance <= MAX_NEAR {
                REPEATS as u32 + ((distance - 1) >> 8)
            } else {
                u32::from(FIRST_FAR_CLASS) + (far >> 16)
            };
            for back in (0..REPEATS).rev() {
                class = if distance == batch.distances[HISTORY + at - 1 - back] {
                    back as u32
                } else {
                    class
                };
            }
            (classes[at], low[at], middle[at]) = (class as u8, far as u8, (far >> 8) as u8);
        }
        let (tokens, classes) = (&tokens[..count], &classes[..count]);
        let streams = &mut self.streams;
        streams.tokens.extend_from_slice(tokens);
        streams.classes.extend_from_slice(classes);
        if longest == LONG_ESCAPE {
            for at in 0..count {
                let escaped = [
                    (batch.literals[at], LONG_LITERALS),
                    (batch.matches[at], LONG_MATCH),
                ];
                for more in escaped
                    .into_iter()
                    .filter_map(|(length, long)| length.checked_sub(long))
                {
                    streams
                        .long_lengths
                        .extend_from_slice(&more.to_le_bytes()[..3]);
                }
            }
        }
        keep(&mut streams.low_bytes, &low, classes, |class| {
            usize::from(class) >= REPEATS
        });
        keep(&mut streams.middle_bytes, &middle, classes, |class| {
            class >= FIRST_FAR_CLASS
        });
        keep(
            &mut streams.literal_lengths,
            &literal_extra,
            tokens,
            |token| token >> MATCH_BITS == LITERALS_ESCAPE,
        );
        keep(&mut streams.match_lengths, &match_extra, tokens, |token| {
            token & MATCH_ESCAPE == MATCH_ESCAPE
        });
    }
}

/// Appends those of `bytes` whose key is wanted.
#[inline(always)]
fn keep(stream: &mut Vec<u8>, bytes: &[u8; BATCH], keys: &[u8], is_wanted: impl Fn(u8) -> bool) {
    let mut kept = [0; BATCH];
    let mut count = 0;
    for (&byte, &key) in bytes.iter().zip(keys) {
        kept[count % BATCH] = byte;
        count += usize::from(is_wanted(key));
    }
    stream.extend_from_slice(&kept[..count]);
}
