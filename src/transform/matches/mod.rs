//! The `matches` transform: LZ77 within a frame or a group of linked ones, with its output split into byte streams.
//!
//! A *sequence* is some literals and then a match. Its token holds both lengths while they are
//! small, and its class holds the top of the match's distance, or names a recent one.

mod adaptive;
#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod candidates;
pub(super) mod compare;
mod copy;
mod execute;
mod hashes;
mod lazy;
mod links;
#[cfg(target_arch = "aarch64")]
mod neon;
mod optimal;
mod parse;
mod prices;
mod record;
mod resolve;
mod search;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod shuffle;
mod subset;

use std::ops::Range;

use self::subset::Subset;
use crate::cpu::Kernel;

pub(super) use adaptive::Care;
pub(crate) use candidates::{Candidates, Heads, Key};
pub(crate) use execute::execute;
pub(crate) use links::{GROUP, Links, MAX_LINKS};
pub(super) use optimal::Effort;
pub(super) use parse::{Matcher, Search};

/// The two ways to write sequences.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Format {
    #[default]
    Basic,
    /// Matches may be a byte shorter, and with a high byte their distances reach into linked frames.
    Wide,
}

impl Format {
    const fn min_match(self) -> u32 {
        match self {
            Self::Basic => MIN_MATCH as u32,
            Self::Wide => MIN_MATCH as u32 - 1,
        }
    }

    /// The shortest match that has a long length.
    const fn long_match(self) -> u32 {
        self.min_match() + MATCH_ESCAPE as u32 + LONG_ESCAPE as u32
    }

    /// How many of the [`Streams`] it has.
    pub(crate) const fn stream_count(self) -> usize {
        match self {
            Self::Basic => STREAMS - 1,
            Self::Wide => STREAMS,
        }
    }
}

pub(crate) const STREAMS: usize = 9;
/// The shortest match in the basic format.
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

/// Whether a distance of this class has a high byte. Only the wide format has any.
const fn has_high_byte(class: u8) -> bool {
    class == u8::MAX
}

/// The class and the high byte of a distance that is not a repeat.
#[inline(always)]
fn classify(distance: u32) -> (u32, u32) {
    let far = u32::from(FIRST_FAR_CLASS) + (distance.wrapping_sub(1 + MAX_NEAR) >> 16);
    let class = match distance <= MAX_NEAR {
        true => REPEATS as u32 + (distance.wrapping_sub(1) >> 8),
        false => far.min(u8::MAX.into()),
    };
    (class, far.wrapping_sub(u8::MAX.into()))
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
    pub(crate) high_bytes: T,
}

impl<T> Streams<T> {
    /// The streams in the order of the format.
    pub(crate) fn into_array(self) -> [T; STREAMS] {
        [
            self.tokens,
            self.classes,
            self.low_bytes,
            self.middle_bytes,
            self.literal_lengths,
            self.match_lengths,
            self.long_lengths,
            self.literals,
            self.high_bytes,
        ]
    }

    pub(crate) fn from_array(streams: [T; STREAMS]) -> Self {
        let [
            tokens,
            classes,
            low_bytes,
            middle_bytes,
            literal_lengths,
            match_lengths,
            long_lengths,
            literals,
            high_bytes,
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
            high_bytes,
        }
    }
}

/// Sequences pass between the bytes and the streams in batches of this many.
const BATCH: usize = 256;

#[derive(Debug, Clone, Copy)]
struct Sequence {
    literals: u32,
    length: u32,
    distance: u32,
}

impl Sequence {
    /// The literals from `anchor` on, and then a match.
    #[inline(always)]
    fn between(anchor: usize, matched: Range<usize>, distance: usize) -> Self {
        debug_assert!(matched.len() >= MIN_MATCH && (1..=matched.start).contains(&distance));
        Self {
            literals: (matched.start - anchor) as u32,
            length: (matched.end - matched.start) as u32,
            distance: distance as u32,
        }
    }
}

/// Sequences with plain lengths and distances.
#[repr(align(64))]
struct Batch {
    literals: [u32; BATCH],
    matches: [u32; BATCH],
    /// The distances of the sequences before the batch come first.
    distances: [u32; HISTORY + BATCH],
}

/// How many earlier distances a batch keeps: at least [`REPEATS`], and a whole vector.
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
    fn long_sequences(&self, kernel: Kernel, format: Format, count: usize) -> Subset {
        let (mut is_long, long_match) = ([0; BATCH], format.long_match());
        for (at, flag) in is_long.iter_mut().enumerate() {
            *flag =
                u8::from((self.literals[at] >= LONG_LITERALS) | (self.matches[at] >= long_match));
        }
        Subset::of(kernel, &is_long, count, |flag| flag != 0)
    }

    #[inline(always)]
    fn set(&mut self, at: usize, sequence: Sequence) {
        self.literals[at] = sequence.literals;
        self.matches[at] = sequence.length;
        self.distances[HISTORY + at] = sequence.distance;
    }

    /// The latest distance, if it has `count` sequences.
    #[inline(always)]
    fn recent(&self, count: usize) -> u32 {
        self.distances[HISTORY + count - 1]
    }

    /// Makes the last of `count` sequences the history of the next batch.
    fn advance(&mut self, count: usize) {
        self.distances.copy_within(count..count + HISTORY, 0);
    }
}
