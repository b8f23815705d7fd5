//! Reads one code of all 32 lanes, with a byte for each lane.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::pinned;
use super::rows::{Index, row};
use crate::cpu::Avx2;
use crate::huffman::table::{PREFIX_BITS, PREFIXES, PrefixLookup, group_size};

/// 32 bits of each state, with the next code at bit 1: so its tail starts the second byte.
pub(super) type Words = [__m256i; 4];

/// Two prefixes that differ only in their last bit share an entry, which halves the shuffles.
const SIBLINGS: usize = PREFIXES / 2;
const SIBLING_ROWS: usize = SIBLINGS / 16;

/// The decoding table, as shuffles take it.
pub(super) struct Rows {
    /// The first sibling's length, and the second's four bits above it.
    lengths: [__m256i; SIBLING_ROWS],
    /// The second sibling's first rank.
    ranks: [__m256i; SIBLING_ROWS],
    symbols: [__m256i; 16],
    last_rank: u8,
}

pub(super) struct Code {
    /// Its last choice is between the siblings.
    prefix: Index,
    /// With whatever follows it.
    tail: __m256i,
    pub(super) length: __m256i,
}

impl Rows {
    #[inline(always)]
    pub(super) fn new(lookup: &PrefixLookup, symbol_count: usize) -> Self {
        let both = |at: usize| lookup.lengths[at] | lookup.lengths[at + SIBLINGS] << 4;
        Self {
            lengths: from_fn(|first| row(|at| both(16 * first + at))),
            ranks: from_fn(|first| row(|at| lookup.ranks[SIBLINGS + 16 * first + at])),
            symbols: from_fn(|first| row(|at| lookup.symbols[16 * first + at])),
            last_rank: (symbol_count - 1) as u8,
        }
    }

    #[inline(always)]
    pub(super) fn read(&self, cpu: Avx2, words: Words) -> Code {
        // SAFETY: `cpu` proves the instruction set.
        unsafe {
            let ([doubled, tail], nibble) = (low_bytes(words), _mm256_set1_epi8(15));
            let [_, fifth, sixth] = Index::of(doubled).choices;
            let prefix = Index {
                column: _mm256_and_si256(_mm256_srli_epi16::<1>(doubled), nibble),
                choices: [fifth, sixth, doubled],
            };
            let both = prefix.look_up::<SIBLING_ROWS>(cpu, &self.lengths);
            let own = _mm256_blendv_epi8(both, _mm256_srli_epi16::<4>(both), doubled);
            Code {
                prefix,
                tail,
                length: pinned(_mm256_and_si256(own, nibble)),
            }
        }
    }

    #[inline(always)]
    pub(super) fn rank(&self, cpu: Avx2, code: Code) -> __m256i {
        // The first sibling's group lies before the second's, unless one short code covers both.
        let sizes = row(|length| u8::from(length >= PREFIX_BITS) * group_size(length) as u8);
        let masks = row(|length| (group_size(length) - 1) as u8);
        // SAFETY: `cpu` proves the instruction set.
        unsafe {
            let second = code.prefix.look_up::<SIBLING_ROWS>(cpu, &self.ranks);
            let first = _mm256_sub_epi8(second, _mm256_shuffle_epi8(sizes, code.length));
            let group = _mm256_blendv_epi8(pinned(first), second, code.prefix.choices[2]);
            let tail = _mm256_and_si256(code.tail, _mm256_shuffle_epi8(masks, code.length));
            // A code that a group lacks decodes as the last symbol.
            let last = _mm256_set1_epi8(self.last_rank as i8);
            pinned(_mm256_min_epu8(_mm256_adds_epu8(group, tail), last))
        }
    }

    /// Each row costs a shuffle, so it looks at few more than the table has.
    #[inline(always)]
    pub(super) fn symbols(&self, cpu: Avx2, ranks: [__m256i; 4]) -> [__m256i; 4] {
        match self.last_rank / 16 + 1 {
            ..=2 => self.symbols_in::<2>(cpu, ranks),
            3..=4 => self.symbols_in::<4>(cpu, ranks),
            5 => self.symbols_in::<5>(cpu, ranks),
            6 => self.symbols_in::<6>(cpu, ranks),
            7..=8 => self.symbols_in::<8>(cpu, ranks),
            9..=12 => self.symbols_in::<12>(cpu, ranks),
            _ => self.symbols_in::<16>(cpu, ranks),
        }
    }

    #[inline(always)]
    fn symbols_in<const ROWS: usize>(&self, cpu: Avx2, mut ranks: [__m256i; 4]) -> [__m256i; 4] {
        for ranks in &mut ranks {
            // SAFETY: `cpu` proves the instruction set.
            *ranks = unsafe { pinned(Index::of(*ranks).look_up::<ROWS>(cpu, &self.symbols)) };
        }
        ranks
    }
}

/// The lowest byte of each word, and the next.
#[inline]
#[target_feature(enable = "avx2")]
fn low_bytes([a, b, c, d]: Words) -> [__m256i; 2] {
    let planes = |words| _mm256_shuffle_epi8(words, row(|at| (at % 4 * 4 + at / 4) as u8));
    let first = _mm256_unpacklo_epi32(planes(a), planes(b));
    let second = _mm256_unpacklo_epi32(planes(c), planes(d));
    [
        _mm256_unpacklo_epi64(first, second),
        _mm256_unpackhi_epi64(first, second),
    ]
}
