//! Packing with AVX2: four lanes to a register, and the table looked up in rows of 16 symbols.

use std::arch::x86_64::*;
use std::array::from_fn;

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

/// Sixteen symbols, and the two bytes of each one's entry, `length << 12 | code`, XORed with those
/// of the row before. A shuffle gives 0 for a negative index, so a symbol joins the rows up to its own.
#[derive(Clone, Copy)]
struct Row {
    first: __m256i,
    low: __m256i,
    high: __m256i,
}

/// The rows that have a code, among 128 symbols.
#[target_feature(enable = "avx2")]
fn rows(codes: &[u16], lengths: &[u8]) -> Vec<Row> {
    let mut before = [0; 16];
    let used = (0..128)
        .step_by(16)
        .filter(|&first| lengths[first..first + 16] != [0; 16]);
    used.map(|first| {
        let own: [u16; 16] = from_fn(|at| u16::from(lengths[first + at]) << 12 | codes[first + at]);
        let bytes =
            |shift: u32| [from_fn::<u8, 16, _>(|at| ((own[at] ^ before[at]) >> shift) as u8); 2];
        let row = Row {
            first: _mm256_set1_epi8(first as i8),
            low: cast(bytes(0)),
            high: cast(bytes(8)),
        };
        before = own;
        row
    })
    .collect()
}

/// Unpacking bytes works within 128 bits, so of each eight lanes, the middle pairs trade places.
const PLACES: [usize; 8] = [0, 1, 4, 5, 2, 3, 6, 7];

/// Puts states in their [`PLACES`], or back.
fn traded(states: States) -> States {
    from_fn(|lane| states[lane / 8 * 8 + PLACES[lane % 8]])
}

#[target_feature(enable = "avx2,lzcnt")]
fn pack_rounds(
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    let halves = [0, 128].map(|first| rows(&codes[first..], &lengths[first..]));
    let placed = traded(*states);
    let mut lanes: [__m256i; LANES / 4] = cast(placed);
    // How far each marker is above the top byte's lowest bit: AVX2 cannot count leading zeros.
    let mut fills: [__m256i; LANES / 4] =
        cast(placed.map(|state| u64::from(7 - state.leading_zeros())));
    let [mut words, mut counts] = [[[[0u64; 4]; 2]; LANES / 8]; 2];
    let mut start = stream.len();
    for round in rounds.iter().rev() {
        let entries = look_up(&halves, round);
        for at in 0..LANES / 4 {
            let (word, count) = push(&mut lanes[at], &mut fills[at], entries[at]);
            (words[at / 2][at % 2], counts[at / 2][at % 2]) = (cast(word), cast(count));
        }
        // Kept in memory: loads are cheaper than the extractions that the compiler would prefer.
        let (words, counts) = std::hint::black_box((&words, &counts));
        assert!(start >= WINDOW, "there is room for every round");
        for (words, counts) in words.iter().zip(counts).rev() {
            let (words, counts) = (words.as_flattened(), cast::<_, [u64; 8]>(*counts));
            for at in PLACES.into_iter().rev() {
                // SAFETY: a round moves `start` back by less than a window less a word.
                unsafe {
                    let word = stream.as_mut_ptr().add(start - 8).cast::<u64>();
                    word.write_unaligned(words[at]);
                }
                start -= counts[at] as usize;
            }
        }
    }
    *states = traded(cast(lanes));
    start
}

/// The entries of a round's symbols, with the lanes in their [`PLACES`].
#[inline]
#[target_feature(enable = "avx2")]
fn look_up(halves: &[Vec<Row>; 2], round: &Round) -> [__m256i; LANES / 4] {
    let mut symbols: [__m256i; 4] = cast(*round);
    let mut found = [[_mm256_setzero_si256(); 2]; 4];
    for rows in halves {
        for row in rows {
            for ([low, high], symbols) in found.iter_mut().zip(symbols) {
                let index = _mm256_subs_epi8(symbols, row.first);
                *low = _mm256_xor_si256(*low, _mm256_shuffle_epi8(row.low, index));
                *high = _mm256_xor_si256(*high, _mm256_shuffle_epi8(row.high, index));
            }
        }
        for symbols in &mut symbols {
            *symbols = _mm256_xor_si256(*symbols, _mm256_set1_epi8(i8::MIN));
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
    let rest = _mm256_and_si256(_mm256_sub_epi64(zero, shift), _mm256_set1_epi64x(56));
    let words = _mm256_sllv_epi64(*states, rest);
    *states = _mm256_or_si256(
        _mm256_sllv_epi64(_mm256_srlv_epi64(*states, shift), total),
        codes,
    );
    (words, _mm256_srli_epi64::<3>(shift))
}
