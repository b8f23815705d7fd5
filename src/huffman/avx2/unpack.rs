//! Unpacking with AVX2: a round's four codes, their symbols, and then the refill.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::hint::black_box;

use super::codes::{Rows, Words};
use super::refill::{BEHIND, Plan, Quads, counts, plan_refill, refill};
use super::{pinned, prefetch_ahead};
use crate::cpu::{Avx2, cast};
use crate::huffman::lanes::{Progress, Rest, Round, WINDOW};

/// As [`crate::huffman::portable::unpack`], for one block or two in step.
pub(in crate::huffman) fn unpack<const N: usize>(
    cpu: Avx2,
    blocks: [Rest<'_>; N],
) -> [Progress; N] {
    // SAFETY: `cpu` proves the instruction set.
    unsafe { unpack_rounds(cpu, blocks) }
}

/// The results of a step for each of the `N` blocks. The compiler would not unroll a loop.
macro_rules! each {
    (|$at:ident| $step:expr) => {{
        let $at = 0;
        let mut results = [$step; N];
        if let Some($at @ 1) = N.checked_sub(1) {
            results[$at] = $step;
        }
        results
    }};
}

#[target_feature(enable = "avx2,lzcnt")]
fn unpack_rounds<const N: usize>(cpu: Avx2, blocks: [Rest<'_>; N]) -> [Progress; N] {
    const { assert!(N <= 2) };
    let mut decoders = blocks.each_ref().map(|block| Decoder::new(cpu, block));
    // The registers cannot hold all this, and the compiler would choose badly what to spill. So it
    // is kept in memory, and loaded anew after each `black_box`.
    let decoders = black_box(&mut decoders);
    let (mut rounds, mut bytes) = (0, [0; N]);
    while (0..N).all(|at| blocks[at].has_round(rounds, bytes[at])) {
        let words = each!(|at| decoders[at].take_early(0, decoders[at].first_words()));
        let words = each!(|at| decoders[at].take_second(words[at]));
        let words = each!(|at| decoders[at].take_early(2, words[at]));
        each!(|at| decoders[at].take_last(words[at]));
        black_box(());
        each!(|at| decoders[at].write_symbols(&mut blocks[at].rounds[rounds]));
        each!(|at| bytes[at] += decoders[at].refill(&blocks[at].stream[..bytes[at] + WINDOW]));
        black_box(());
        rounds += 1;
    }
    for (block, decoder) in blocks.into_iter().zip(decoders) {
        *block.states = cast(decoder.quads);
    }
    bytes.map(|bytes| Progress { rounds, bytes })
}

/// A block's lanes within a round. Its vectors of bytes have one for each lane.
struct Decoder {
    cpu: Avx2,
    rows: Rows,
    quads: Quads,
    /// AVX2 cannot count leading zeros, so they are kept count of.
    zeros: __m256i,
    ranks: [__m256i; 4],
    /// The bits of the round's codes so far, and those that will replace them.
    taken: __m256i,
    arriving: __m256i,
    plan: Plan,
}

impl Decoder {
    #[inline(always)]
    fn new(cpu: Avx2, block: &Rest<'_>) -> Self {
        let lane = |at: usize| block.states[at % 16 / 2 * 4 + at / 16 * 2 + at % 2];
        let nothing = cast([0u8; 32]);
        Self {
            cpu,
            rows: Rows::new(block.lookup, block.symbol_count),
            quads: cast(*block.states),
            zeros: cast(from_fn::<u8, 32, _>(|at| lane(at).leading_zeros() as u8)),
            ranks: [nothing; 4],
            taken: nothing,
            arriving: nothing,
            plan: Plan::default(),
        }
    }

    #[inline(always)]
    fn first_words(&self) -> Words {
        // SAFETY: the token proves the instruction set.
        unsafe { doubled(narrow(&self.quads)) }
    }

    /// Takes code 0 or 2, and returns the words of the next. They come before the rank, which can wait.
    #[inline(always)]
    fn take_early(&mut self, index: usize, words: Words) -> Words {
        let code = self.rows.read(self.cpu, words);
        // SAFETY: the token proves the instruction set.
        let words = unsafe {
            self.taken = match index {
                0 => code.length,
                _ => _mm256_add_epi8(self.taken, code.length),
            };
            pass(words, code.length)
        };
        self.ranks[index] = self.rows.rank(self.cpu, code);
        words
    }

    #[inline(always)]
    fn take_second(&mut self, words: Words) -> Words {
        let code = self.rows.read(self.cpu, words);
        // SAFETY: the token proves the instruction set.
        let words = unsafe {
            self.taken = _mm256_add_epi8(self.taken, code.length);
            later_words(&self.quads, self.taken)
        };
        self.ranks[1] = self.rows.rank(self.cpu, code);
        words
    }

    #[inline(always)]
    fn take_last(&mut self, words: Words) {
        let code = self.rows.read(self.cpu, words);
        // SAFETY: the token proves the instruction set.
        unsafe {
            self.taken = _mm256_add_epi8(self.taken, code.length);
            let free = _mm256_add_epi8(self.zeros, self.taken);
            self.zeros = _mm256_and_si256(free, _mm256_set1_epi8(7));
            self.arriving = _mm256_xor_si256(free, self.zeros);
            self.plan = plan_refill(self.arriving);
        }
        self.ranks[3] = self.rows.rank(self.cpu, code);
    }

    #[inline(always)]
    fn write_symbols(&self, round: &mut Round) {
        // SAFETY: the token proves the instruction set.
        let ranks = unsafe { interleave(self.ranks) };
        *round = cast(self.rows.symbols(self.cpu, ranks));
    }

    /// Takes bytes from the window that `stream` ends in, and returns how many.
    #[inline(always)]
    fn refill(&mut self, stream: &[u8]) -> usize {
        let mut start;
        // Only the first rounds lack the bytes behind them.
        let window = match stream.last_chunk() {
            Some(window) => window,
            None => {
                start = [0; BEHIND + WINDOW];
                start[BEHIND + WINDOW - stream.len()..].copy_from_slice(stream);
                &start
            }
        };
        prefetch_ahead(window);
        // SAFETY: the token proves the instruction set.
        unsafe {
            refill(
                &mut self.quads,
                self.taken,
                self.arriving,
                &self.plan,
                window,
            )
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn doubled(words: Words) -> Words {
    words.map(|words| _mm256_add_epi32(words, words))
}

/// The low 32 bits of each state.
#[inline]
#[target_feature(enable = "avx2")]
fn narrow(quads: &Quads) -> Words {
    from_fn(|at| {
        let [a, b] = [quads[2 * at], quads[2 * at + 1]].map(|it| _mm256_castsi256_ps(it));
        _mm256_castps_si256(_mm256_shuffle_ps::<0b10_00_10_00>(a, b))
    })
}

/// The `words` behind their first code, which has this `length`.
#[inline]
#[target_feature(enable = "avx2")]
fn pass(words: Words, length: __m256i) -> Words {
    from_fn(|at| pinned(_mm256_srlv_epi32(words[at], counts::<4>(length, 4 * at))))
}

/// The words behind the states' first two codes, which have this `length`.
#[inline]
#[target_feature(enable = "avx2")]
fn later_words(quads: &Quads, length: __m256i) -> Words {
    let passed = _mm256_sub_epi8(length, _mm256_set1_epi8(1));
    let later = from_fn(|at| _mm256_srlv_epi64(quads[at], counts::<2>(passed, 2 * at)));
    narrow(&later).map(|words| pinned(words))
}

/// From one rank of every lane in a register to each lane's four in a row.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    let bytes = |a, b| [_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b)];
    let words = |a, b| [_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)];
    let (earlier, later) = (bytes(a, b), bytes(c, d));
    let ([a, b], [c, d]) = (words(earlier[0], later[0]), words(earlier[1], later[1]));
    [a, b, c, d].map(|pairs| _mm256_permute4x64_epi64::<0b11_01_10_00>(pairs))
}
