//! Packing with AVX2: four lanes to a register, and the table looked up in rows of 16 symbols.

use std::arch::x86_64::*;

use super::cast;
use crate::huffman::kernel::Avx2;
use crate::huffman::lanes::{LANES, Round, States, WINDOW};

/// As [`crate::huffman::portable::pack`].
pub(in crate::huffman) fn pack(
    _: Avx2,
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    // SAFETY: the token proves the instruction set.
    unsafe { pack_rounds(codes, lengths, rounds, states, stream) }
}

/// Sixteen symbols, and the two bytes of each one's entry: `length << 12 | code`.
#[derive(Clone, Copy)]
struct Row {
    first: __m256i,
    low: __m256i,
    high: __m256i,
}

#[target_feature(enable = "avx2,lzcnt")]
fn pack_rounds(
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    let row = |first: usize| {
        let bytes = |shift: u32| {
            let entry = |symbol: usize| u16::from(lengths[symbol]) << 12 | codes[symbol];
            cast::<[u8; 32], _>(std::array::from_fn(|at| {
                (entry(first + at % 16) >> shift) as u8
            }))
        };
        Row {
            first: _mm256_set1_epi8(first as i8),
            low: bytes(0),
            high: bytes(8),
        }
    };
    let used = (0..256)
        .step_by(16)
        .filter(|&first| lengths[first..first + 16] != [0; 16]);
    let rows: Vec<Row> = used.map(row).collect();
    let mut lanes: [__m256i; LANES / 4] = cast(*states);
    // How far each marker is above the top byte's lowest bit: AVX2 cannot count leading zeros.
    let mut fills: [__m256i; LANES / 4] =
        cast(states.map(|state| u64::from(7 - state.leading_zeros())));
    let mut start = stream.len();
    for round in rounds.iter().rev() {
        let entries = look_up(&rows, round);
        let [mut words, mut counts] = [[_mm256_setzero_si256(); LANES / 4]; 2];
        for at in 0..LANES / 4 {
            (words[at], counts[at]) = push(&mut lanes[at], &mut fills[at], entries[at]);
        }
        // Kept in memory: loads are cheaper than the extractions that the compiler would prefer.
        let (words, counts) = (
            cast::<_, [u64; LANES]>(words),
            cast::<_, [u64; LANES]>(counts),
        );
        let (words, counts) = std::hint::black_box((&words, &counts));
        assert!(start >= WINDOW, "there is room for every round");
        for (word, &count) in words.iter().zip(counts).rev() {
            // SAFETY: a round moves `start` back by less than a window less a word.
            unsafe {
                stream
                    .as_mut_ptr()
                    .add(start - 8)
                    .cast::<u64>()
                    .write_unaligned(*word)
            };
            start -= count as usize;
        }
    }
    *states = cast(lanes);
    start
}

/// The entries of a round's symbols, in order.
#[inline]
#[target_feature(enable = "avx2")]
fn look_up(rows: &[Row], round: &Round) -> [__m256i; LANES / 4] {
    let mut symbols: [__m256i; 4] = cast(*round);
    // Unpacking bytes works within 128 bits, so each half first gets a quarter of each half.
    for symbols in &mut symbols {
        *symbols = _mm256_permute4x64_epi64::<0b11_01_10_00>(*symbols);
    }
    let mut found = [[_mm256_setzero_si256(); 2]; 4];
    for row in rows {
        for ([low, high], symbols) in found.iter_mut().zip(symbols) {
            // A symbol of another row gets a set top bit, for which a shuffle gives 0.
            let columns =
                _mm256_adds_epu8(_mm256_xor_si256(symbols, row.first), _mm256_set1_epi8(0x70));
            *low = _mm256_or_si256(*low, _mm256_shuffle_epi8(row.low, columns));
            *high = _mm256_or_si256(*high, _mm256_shuffle_epi8(row.high, columns));
        }
    }
    for pair in &mut found {
        let [low, high] = *pair;
        *pair = [
            _mm256_unpacklo_epi8(low, high),
            _mm256_unpackhi_epi8(low, high),
        ];
    }
    cast(found)
}

/// Puts four entries into each of four states. Returns words whose top bytes made way, and how many.
#[inline]
#[target_feature(enable = "avx2")]
fn push(states: &mut __m256i, fills: &mut __m256i, entries: __m256i) -> (__m256i, __m256i) {
    let zero = _mm256_setzero_si256();
    let lengths = _mm256_srli_epi16::<12>(entries);
    let total = _mm256_sad_epu8(lengths, zero);
    // Codes join first to 32 bits and then to 64: the later over the earlier.
    let later = _mm256_and_si256(_mm256_srli_epi32::<16>(entries), _mm256_set1_epi32(0xfff));
    let later = _mm256_sllv_epi32(later, _mm256_blend_epi16::<0xaa>(lengths, zero));
    let pairs = _mm256_or_si256(later, _mm256_and_si256(entries, _mm256_set1_epi32(0xfff)));
    let earlier_length = _mm256_sad_epu8(_mm256_blend_epi32::<0xaa>(lengths, zero), zero);
    let later = _mm256_sllv_epi64(_mm256_srli_epi64::<32>(pairs), earlier_length);
    let codes = _mm256_or_si256(later, _mm256_blend_epi32::<0xaa>(pairs, zero));

    let needed = _mm256_add_epi64(total, *fills);
    let shift = _mm256_and_si256(needed, _mm256_set1_epi64x(56));
    *fills = _mm256_xor_si256(needed, shift);
    let words = _mm256_sllv_epi64(*states, _mm256_sub_epi64(_mm256_set1_epi64x(64), shift));
    *states = _mm256_or_si256(
        _mm256_sllv_epi64(_mm256_srlv_epi64(*states, shift), total),
        codes,
    );
    (words, _mm256_srli_epi64::<3>(shift))
}
