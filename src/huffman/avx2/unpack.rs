//! Unpacking with AVX2: a round's four codes, its symbols, and then the refill.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::hint::black_box;

use super::codes::{Code, Rows, Words};
use super::refill::{BEHIND, Quads, counts, plan_refill, refill};
use super::{pinned, prefetch_ahead};
use crate::cpu::{Avx2, cast};
use crate::huffman::lanes::{Progress, Round, States, WINDOW};

/// As [`crate::huffman::portable::unpack`].
pub(in crate::huffman) fn unpack(
    cpu: Avx2,
    rows: &Rows,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    let unpack = match rows.last_rank / 16 + 1 {
        ..=2 => unpack_rounds::<2>,
        3..=4 => unpack_rounds::<4>,
        5 => unpack_rounds::<5>,
        6 => unpack_rounds::<6>,
        7..=8 => unpack_rounds::<8>,
        9..=12 => unpack_rounds::<12>,
        _ => unpack_rounds::<16>,
    };
    // SAFETY: `cpu` proves the instruction set.
    unsafe { unpack(cpu, rows, states, stream, rounds) }
}

#[target_feature(enable = "avx2,lzcnt")]
fn unpack_rounds<const ROWS: usize>(
    cpu: Avx2,
    rows: &Rows,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    let mut quads: Quads = cast(*states);
    // AVX2 cannot count leading zeros, so they are kept count of.
    let mut zeros: __m256i = cast(from_fn::<u8, 32, _>(|at| {
        states[at % 16 / 2 * 4 + at / 16 * 2 + at % 2].leading_zeros() as u8
    }));
    let (mut done, mut start) = (Progress::default(), [0; BEHIND + WINDOW]);
    for round in rounds {
        let Some(window) = stream[done.bytes..].first_chunk::<WINDOW>() else {
            break;
        };
        prefetch_ahead(window);
        // Only the first rounds lack the bytes behind them.
        let window = (stream[..done.bytes + WINDOW].last_chunk()).unwrap_or_else(|| {
            start[BEHIND..].copy_from_slice(window);
            &start
        });
        let words = narrow(&quads).map(|words| _mm256_add_epi32(words, words));
        let (a, b, early) = take_two::<ROWS>(cpu, rows, words);
        let passed = _mm256_sub_epi8(early, _mm256_set1_epi8(1));
        let later = from_fn(|at| _mm256_srlv_epi64(quads[at], counts::<2>(passed, 2 * at)));
        let words = narrow(&later).map(|words| pinned(words));
        let b = rows.symbol::<ROWS>(cpu, b);
        let (c, d, late) = take_two::<ROWS>(cpu, rows, words);

        let taken = _mm256_add_epi8(early, late);
        let free = _mm256_add_epi8(zeros, taken);
        zeros = _mm256_and_si256(free, _mm256_set1_epi8(7));
        let arriving = _mm256_xor_si256(free, zeros);
        let plan = plan_refill(arriving);
        // Kept in memory: loads are cheaper than the extractions that the compiler would prefer.
        let plan = black_box(&plan);
        *round = cast(interleave([a, b, c, rows.symbol::<ROWS>(cpu, d)]));
        done.bytes += refill(&mut quads, taken, arriving, plan, window);
        done.rounds += 1;
    }
    *states = cast(quads);
    done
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

/// Each lane's next symbol, the code behind it, and the length of both.
#[inline(always)]
fn take_two<const ROWS: usize>(
    cpu: Avx2,
    rows: &Rows,
    mut words: Words,
) -> (__m256i, Code, __m256i) {
    // SAFETY: `cpu` proves the instruction set.
    unsafe {
        let first = rows.read(cpu, words);
        let length = first.length;
        for (at, words) in words.iter_mut().enumerate() {
            *words = pinned(_mm256_srlv_epi32(*words, counts::<4>(length, 4 * at)));
        }
        let symbol = rows.symbol::<ROWS>(cpu, first);
        let second = rows.read(cpu, words);
        let length = _mm256_add_epi8(length, second.length);
        (symbol, second, length)
    }
}

/// From one symbol of every lane in a register to each lane's four in a row.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    let bytes = |a, b| [_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b)];
    let words = |a, b| [_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)];
    let (earlier, later) = (bytes(a, b), bytes(c, d));
    let ([a, b], [c, d]) = (words(earlier[0], later[0]), words(earlier[1], later[1]));
    [a, b, c, d].map(|pairs| _mm256_permute4x64_epi64::<0b11_01_10_00>(pairs))
}
