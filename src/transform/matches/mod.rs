//! The `matches` transform: LZ77 within a frame, with its output split into byte streams.
//!
//! A *sequence* is some literals and then a match. Its token holds both lengths while they are
//! small, and its class holds the top of the match's distance, or names a recent one.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod compare;
#[cfg(target_arch = "x86_64")]
mod copy;
mod execute;
mod hashes;
mod parse;
mod record;
mod resolve;
mod search;
mod subset;

use self::subset::Subset;
use crate::cpu::Kernel;

pub(crate) use execute::execute;
pub(super) use parse::Matcher;

const MIN_MATCH: usize = 4;
/// Matches are compared and copied, and literals copied, this many bytes at a time.
const WIDE: usize = 32;

/// A token is `literals << MATCH_BITS | match`. A field at its maximum adds a byte from its stream.
const MATCH_BITS: u32 = 5;
const LITERALS_ESCAPE: u8 = 7;
const MATCH_ESCAPE: u8 = 31;
/// An added byte of this value adds three more from the stream of long lengths.
const LONG_ESCAPE: u8 = 255;
const LONG_LITERALS: u32 = LITERALS_ESCAPE as u32 + LONG_ESCAPE as u32;
const LONG_MATCH: u32 = MIN_MATCH as u32 + MATCH_ESCAPE as u32 + LONG_ESCAPE as u32;

/// Class `c` below this repeats the distance of the sequence `c + 1` before.
const REPEATS: usize = 8;
/// Classes from here on have a middle byte as well as a low one.
const FIRST_FAR_CLASS: u8 = 240;
/// The largest distance with only a low byte.
const MAX_NEAR: u32 = (FIRST_FAR_CLASS as u32 - REPEATS as u32) << 8;

const fn has_low_byte(class: u8) -> bool {
    class as usize >= REPEATS
}

const fn has_middle_byte(class: u8) -> bool {
    class >= FIRST_FAR_CLASS
}

const fn has_literal_length(token: u8) -> bool {
    token >> MATCH_BITS == LITERALS_ESCAPE
}

const fn has_match_length(token: u8) -> bool {
    token & MATCH_ESCAPE == MATCH_ESCAPE
}

/// The byte streams of a section, or something about each.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Streams<T> {
    pub(crate) tokens: T,
    /// As many as the tokens.
    pub(crate) classes: T,
    pub(crate) low_bytes: T,
    pub(crate) middle_bytes: T,
    pub(crate) literal_lengths: T,
    pub(crate) match_lengths: T,
    pub(crate) long_lengths: T,
    pub(crate) literals: T,
}

impl<T> Streams<T> {
    /// The streams in the order of the format.
    pub(crate) fn into_array(self) -> [T; 8] {
        let Self {
            tokens,
            classes,
            low_bytes,
            middle_bytes,
            literal_lengths,
            match_lengths,
            long_lengths,
            literals,
        } = self;
        [
            tokens,
            classes,
            low_bytes,
            middle_bytes,
            literal_lengths,
            match_lengths,
            long_lengths,
            literals,
        ]
    }

    pub(crate) fn from_array(streams: [T; 8]) -> Self {
        let [
            tokens,
            classes,
            low_bytes,
            middle_bytes,
            literal_lengths,
            match_lengths,
            long_lengths,
            literals,
        ] = streams;
        Self {
            tokens,
            classes,
            low_bytes,
            middle_bytes,
            literal_lengths,
            match_lengths,
            long_lengths,
            literals,
        }
    }
}

/// Sequences pass between the bytes and the streams in batches of this many.
const BATCH: usize = 256;

/// Sequences with plain lengths and distances.
#[repr(align(64))]
struct Batch {
    literals: [u32; BATCH],
    matches: [u32; BATCH],
    /// The distances of the sequences before the batch come first.
    distances: [u32; HISTORY + BATCH],
}

/// At least [`REPEATS`], and a whole vector.
const HISTORY: usize = 16;

impl Batch {
    /// Before a section's first sequence, every recent distance is 1.
    fn new() -> Self {
        Self {
            literals: [0; BATCH],
            matches: [0; BATCH],
            distances: [1; HISTORY + BATCH],
        }
    }

    /// Those of the first `count` sequences that have a long length.
    #[inline(always)]
    fn long_sequences(&self, kernel: Kernel, count: usize) -> Subset {
        let mut is_long = [0; BATCH];
        for (at, flag) in is_long.iter_mut().enumerate() {
            *flag =
                u8::from((self.literals[at] >= LONG_LITERALS) | (self.matches[at] >= LONG_MATCH));
        }
        Subset::of(kernel, &is_long, count, |flag| flag != 0)
    }

    /// Makes the last of `count` sequences the history of the next batch.
    fn advance(&mut self, count: usize) {
        self.distances.copy_within(count..count + HISTORY, 0);
    }
}
