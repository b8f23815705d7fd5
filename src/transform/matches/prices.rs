//! What literals and sequences are expected to cost, from those before them.

use super::*;
use crate::huffman::{BIT, Histogram, log2};

/// A sequence takes about as long to decode as 20 literals. It must save this much to be worth it.
const DECODING: u32 = BIT;
/// No code is shorter than a bit, or longer than this.
const DEAREST: u32 = 12 * BIT;
/// Lengths up to this have a price of their own.
pub(super) const MAX_PRICED: usize = 255;

/// How often each byte has been in each stream. Older counts weigh less.
#[derive(Clone)]
pub(super) struct Counts(Streams<[u32; 256]>);

impl Counts {
    /// A guess for a frame that starts with `sample`.
    pub(super) fn guess(sample: &[u8]) -> Self {
        let mut counts = Streams::from_array([[0; 256]; STREAMS]);
        counts.literals = Histogram::of(sample).counts().map(|count| count / 16);
        for byte in 0..256 {
            counts.tokens[byte] = 32 >> ((byte >> MATCH_BITS).min(2) + (byte & 31) / 8);
            counts.classes[byte] = 32 >> byte.min(5);
        }
        Self(counts)
    }

    /// Counts the `sequences` that start with `bytes` and follow the `recent` distances.
    pub(super) fn add(&mut self, mut bytes: &[u8], sequences: &[Sequence], mut recent: Recent) {
        let counts = &mut self.0;
        for sequence in sequences {
            for &literal in &bytes[..sequence.literals as usize] {
                counts.literals[usize::from(literal)] += 1;
            }
            bytes = &bytes[(sequence.literals + sequence.length) as usize..];
            let (literals, more_literals) = split(sequence.literals, LITERALS_ESCAPE);
            let (matched, more_match) =
                split(sequence.length - Format::Wide.min_match(), MATCH_ESCAPE);
            counts.tokens[literals << MATCH_BITS | matched] += 1;
            more_literals.inspect(|&more| counts.literal_lengths[more] += 1);
            more_match.inspect(|&more| counts.match_lengths[more] += 1);
            let repeat = recent.iter().position(|&it| it == sequence.distance);
            let (class, high) = classify(sequence.distance);
            let class = repeat.map_or(class as u8, |back| back as u8);
            let far = sequence.distance.wrapping_sub(1 + MAX_NEAR) as usize;
            counts.classes[usize::from(class)] += 1;
            counts.low_bytes[far % 256] += u32::from(has_low_byte(class));
            counts.middle_bytes[(far >> 8) % 256] += u32::from(has_middle_byte(class));
            counts.high_bytes[high as usize % 256] += u32::from(has_high_byte(class));
            recent = after(recent, sequence.distance);
        }
    }

    pub(super) fn decay(&mut self) {
        let decayed = |counts: [u32; 256]| counts.map(|count| count - count.div_ceil(4));
        self.0 = Streams::from_array(self.0.into_array().map(decayed));
    }
}

/// The distances of the last sequences, the latest first.
pub(super) type Recent = [u32; REPEATS];

#[inline(always)]
pub(super) fn after(recent: Recent, distance: u32) -> Recent {
    std::array::from_fn(|back| {
        if back == 0 {
            distance
        } else {
            recent[back - 1]
        }
    })
}

/// A token's field for `value`, and the byte that is added to it.
#[inline(always)]
fn split(value: u32, escape: u8) -> (usize, Option<usize>) {
    let more = value.checked_sub(escape.into());
    (
        value.min(escape.into()) as usize,
        more.map(|more| more.min(LONG_ESCAPE.into()) as usize),
    )
}

/// What each part of a sequence is expected to cost, in [`BIT`]s.
pub(super) struct Prices {
    bytes: Streams<[u32; 256]>,
    /// For each literal field of a token, its part of the token's price.
    fields: [u32; 8],
    /// The rest of the price of both lengths, by that field and the match's length.
    lengths: [[u32; MAX_PRICED + 1 + 8]; 8],
}

impl Prices {
    pub(super) fn new(Counts(counts): &Counts) -> Self {
        let mut bytes = Streams::from_array(counts.into_array().map(prices_of));
        // These are nearly always noise, which a table would only seem to fit.
        bytes.middle_bytes = [8 * BIT; 256];
        let tokens = bytes.tokens.as_chunks::<{ 1 << MATCH_BITS }>().0;
        let fields: [u32; 8] =
            std::array::from_fn(|field| tokens[field].into_iter().min().unwrap_or(0));
        let lengths = std::array::from_fn(|field| {
            std::array::from_fn(|length| {
                let matched = (length as u32).saturating_sub(Format::Wide.min_match());
                let (matched, more) = split(matched, MATCH_ESCAPE);
                let more = more.map_or(0, |more| bytes.match_lengths[more]);
                tokens[field][matched] - fields[field] + more + DECODING
            })
        });
        Self {
            bytes,
            fields,
            lengths,
        }
    }

    #[inline(always)]
    pub(super) fn literal(&self, byte: u8) -> u32 {
        self.bytes.literals[usize::from(byte)]
    }

    /// What it costs to say that there are so many literals.
    #[inline(always)]
    pub(super) fn run(&self, literals: u32) -> u32 {
        let (field, more) = split(literals, LITERALS_ESCAPE);
        self.fields[field] + more.map_or(0, |more| self.bytes.literal_lengths[more.min(24)])
    }

    /// What each length of a match adds to [`run`](Self::run).
    #[inline(always)]
    pub(super) fn lengths(&self, literals: u32) -> &[u32; MAX_PRICED + 1 + 8] {
        &self.lengths[split(literals, LITERALS_ESCAPE).0]
    }

    #[inline(always)]
    pub(super) fn repeat(&self, back: usize) -> u32 {
        self.bytes.classes[back]
    }

    #[inline(always)]
    pub(super) fn distance(&self, distance: u32) -> u32 {
        let (class, high) = classify(distance);
        let low = distance.wrapping_sub(1) as u8;
        self.bytes.classes[class as usize % 256]
            + self.bytes.low_bytes[usize::from(low)]
            + u32::from(has_middle_byte(class as u8)) * self.bytes.middle_bytes[0]
            + u32::from(has_high_byte(class as u8)) * self.bytes.high_bytes[high as usize % 256]
    }
}

fn prices_of(counts: [u32; 256]) -> [u32; 256] {
    let total = log2(counts.iter().sum::<u32>() + 256);
    counts.map(|count| total.saturating_sub(log2(count + 1)).clamp(BIT, DEAREST))
}
