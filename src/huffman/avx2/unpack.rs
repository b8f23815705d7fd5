//! Unpacking with AVX2: one code of all 32 lanes at a time, with a byte for each lane.
//!
//! Shuffles stay within 128 bits, so throughout, a register's low half serves lanes 0 to 15 and its
//! high half lanes 16 to 31.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::prefetch_ahead;
use super::refill::{Pairs, plan_refill, refill};
use crate::cpu::{Avx2, cast};
use crate::huffman::lanes::{LANES, Progress, Round, States};
use crate::huffman::table::{PREFIX_BITS, PREFIXES, PrefixLookup, group_size};

/// The low 48 bits of 16 states, 16 bits of each to a register: all that four codes can take.
type Slices = [__m256i; 3];

/// A table in rows of 16 bytes, each XORed with the one before. A shuffle gives 0 for a negative
/// index, so counting an index down from row to row joins just the rows up to its own.
type Steps<const ROWS: usize> = [__m256i; ROWS];

fn steps<const ROWS: usize>(table: &[u8]) -> Steps<ROWS> {
    let rows = table.as_chunks::<16>().0;
    from_fn(|row| {
        let before = row.checked_sub(1).map_or([0; 16], |before| rows[before]);
        cast([from_fn::<u8, 16, _>(|at| rows[row][at] ^ before[at]); 2])
    })
}

/// Two prefixes that differ only in their last bit share an entry, which halves the shuffles.
const SIBLINGS: usize = PREFIXES / 2;

/// The decoding table, as shuffles take it.
pub(in crate::huffman) struct Rows {
    /// The first sibling's length, and the second's four bits above it.
    lengths: Steps<{ SIBLINGS / 16 }>,
    /// The first sibling's first rank.
    ranks: Steps<{ SIBLINGS / 16 }>,
    /// The ranks below 128, and the others.
    symbols: [Steps<8>; 2],
    last_rank: u8,
}

impl Rows {
    pub(in crate::huffman) fn new(lookup: &PrefixLookup, symbol_count: usize) -> Self {
        let both = |at: usize| lookup.lengths[at] | lookup.lengths[at + SIBLINGS] << 4;
        Self {
            lengths: steps(&from_fn::<u8, SIBLINGS, _>(both)),
            ranks: steps(&lookup.ranks),
            symbols: [steps(&lookup.symbols), steps(&lookup.symbols[128..])],
            last_rank: (symbol_count - 1) as u8,
        }
    }
}

/// As [`crate::huffman::portable::unpack`].
pub(in crate::huffman) fn unpack(
    cpu: Avx2,
    rows: &Rows,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    // SAFETY: `cpu` proves the instruction set.
    unsafe { unpack_rounds(cpu, rows, states, stream, rounds) }
}

#[target_feature(enable = "avx2,lzcnt")]
fn unpack_rounds(
    cpu: Avx2,
    rows: &Rows,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    let in_order: [[u64; 2]; LANES / 2] = cast(*states);
    let mut pairs: Pairs = from_fn(|at| cast([in_order[at], in_order[at + LANES / 4]]));
    // AVX2 cannot count leading zeros, so they are kept count of.
    let mut zeros: __m256i = cast(states.map(|state| state.leading_zeros() as u8));
    let mut done = Progress::default();
    for round in rounds {
        let Some(window) = stream[done.bytes..].first_chunk() else {
            break;
        };
        prefetch_ahead(window);
        let (ranks, taken) = take_codes(cpu, rows, &pairs);
        let free = _mm256_add_epi8(zeros, taken);
        zeros = _mm256_and_si256(free, _mm256_set1_epi8(7));
        let arriving = _mm256_xor_si256(free, zeros);
        let plan = plan_refill(arriving);
        // Kept in memory: loads are cheaper than the extractions that the compiler would prefer.
        let plan = std::hint::black_box(&plan);
        *round = cast(interleave(symbols_of(rows, ranks)));
        done.bytes += refill(&mut pairs, taken, arriving, plan, window);
        done.rounds += 1;
    }
    let pairs: [[[u64; 2]; 2]; LANES / 4] = cast(pairs);
    *states = from_fn(|lane| pairs[lane % 16 / 2][lane / 16][lane % 2]);
    done
}

/// The ranks of each lane's next four codes, and their total length.
#[inline(always)]
fn take_codes(cpu: Avx2, rows: &Rows, pairs: &Pairs) -> ([__m256i; 4], __m256i) {
    // SAFETY: `cpu` proves the instruction set.
    unsafe {
        let mut slices = [slice(&pairs[..4]), slice(&pairs[4..])];
        let mut taken = _mm256_setzero_si256();
        // Written out, so that the compiler drops the shifts that the last codes do not need.
        let ranks = [
            take_code(cpu, rows, &mut slices, &mut taken),
            take_code(cpu, rows, &mut slices, &mut taken),
            take_code(cpu, rows, &mut slices, &mut taken),
            take_code(cpu, rows, &mut slices, &mut taken),
        ];
        (ranks, taken)
    }
}

/// Shifts each lane's next code out of `slices`, adds its length to `taken`, and returns its rank.
#[inline(always)]
fn take_code(_: Avx2, rows: &Rows, slices: &mut [Slices; 2], taken: &mut __m256i) -> __m256i {
    // SAFETY: the token proves the instruction set.
    unsafe {
        let [low, high] = [slices[0][0], slices[1][0]];
        let (length, first_rank) = look_up(rows, low_seven_bits(low, high));
        *taken = _mm256_add_epi8(*taken, length);
        shift_right(slices, length);
        let tails = low_seven_bits(
            _mm256_srli_epi16::<{ PREFIX_BITS as i32 }>(low),
            _mm256_srli_epi16::<{ PREFIX_BITS as i32 }>(high),
        );
        let masks = by_length(length, |length| group_size(length) - 1);
        _mm256_adds_epu8(first_rank, _mm256_and_si256(tails, masks))
    }
}

/// A byte for each word of the two registers.
#[inline]
#[target_feature(enable = "avx2")]
fn low_seven_bits(low: __m256i, high: __m256i) -> __m256i {
    let mask = _mm256_set1_epi16(0x7f);
    _mm256_packus_epi16(_mm256_and_si256(low, mask), _mm256_and_si256(high, mask))
}

/// The low byte of `entry(length)` for each of `lengths`.
#[inline]
#[target_feature(enable = "avx2")]
fn by_length(lengths: __m256i, entry: impl Fn(usize) -> usize) -> __m256i {
    let entries: [u8; 16] = from_fn(|length| entry(length) as u8);
    _mm256_shuffle_epi8(cast([entries; 2]), lengths)
}

/// The length and the first rank of each prefix's group.
#[inline]
#[target_feature(enable = "avx2")]
fn look_up(rows: &Rows, prefixes: __m256i) -> (__m256i, __m256i) {
    let last_first = _mm256_set1_epi8(SIBLINGS as i8 - 1);
    let is_second = _mm256_cmpgt_epi8(prefixes, last_first);
    let mut index = _mm256_and_si256(prefixes, last_first);
    let [mut both, mut rank] = [_mm256_setzero_si256(); 2];
    for (&lengths, &ranks) in rows.lengths.iter().zip(&rows.ranks) {
        both = _mm256_xor_si256(both, _mm256_shuffle_epi8(lengths, index));
        rank = _mm256_xor_si256(rank, _mm256_shuffle_epi8(ranks, index));
        index = _mm256_sub_epi8(index, _mm256_set1_epi8(16));
    }
    let nibble = _mm256_set1_epi8(15);
    let own = _mm256_blendv_epi8(both, _mm256_srli_epi16::<4>(both), is_second);
    // The second sibling's group follows the first's, unless one short code covers both.
    let passed = by_length(_mm256_and_si256(both, nibble), |length| {
        usize::from(length >= PREFIX_BITS) * group_size(length)
    });
    (
        _mm256_and_si256(own, nibble),
        _mm256_add_epi8(rank, _mm256_and_si256(passed, is_second)),
    )
}

/// AVX2 cannot shift words by different counts. But times 2^(16 - length), a word's high half is
/// what stays in it, and the low half is what moves down.
#[inline]
#[target_feature(enable = "avx2")]
fn shift_right(slices: &mut [Slices; 2], lengths: __m256i) {
    let low = by_length(lengths, |length| 0x1_0000 >> length);
    let high = by_length(lengths, |length| 0x100 >> length);
    let factors = [
        _mm256_unpacklo_epi8(low, high),
        _mm256_unpackhi_epi8(low, high),
    ];
    for ([a, b, c], by) in slices.iter_mut().zip(factors) {
        *a = _mm256_or_si256(_mm256_mulhi_epu16(*a, by), _mm256_mullo_epi16(*b, by));
        *b = _mm256_or_si256(_mm256_mulhi_epu16(*b, by), _mm256_mullo_epi16(*c, by));
        *c = _mm256_mulhi_epu16(*c, by);
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn slice(pairs: &[__m256i]) -> Slices {
    let zip = |[a, b]: [__m256i; 2]| [_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)];
    let [low, high] = zip(zip([pairs[0], pairs[1]]));
    let [next_low, next_high] = zip(zip([pairs[2], pairs[3]]));
    [
        _mm256_unpacklo_epi64(low, next_low),
        _mm256_unpackhi_epi64(low, next_low),
        _mm256_unpacklo_epi64(high, next_high),
    ]
}

#[inline]
#[target_feature(enable = "avx2")]
fn symbols_of(rows: &Rows, mut ranks: [__m256i; 4]) -> [__m256i; 4] {
    // A code that a group lacks decodes as the last symbol.
    for rank in &mut ranks {
        *rank = _mm256_min_epu8(*rank, _mm256_set1_epi8(rows.last_rank as i8));
    }
    let mut symbols = [_mm256_setzero_si256(); 4];
    let used = &rows.symbols.as_flattened()[..=usize::from(rows.last_rank / 16)];
    for half in used.chunks(8) {
        let mut indices = ranks;
        for &row in half {
            for (symbols, index) in symbols.iter_mut().zip(&mut indices) {
                *symbols = _mm256_xor_si256(*symbols, _mm256_shuffle_epi8(row, *index));
                *index = _mm256_subs_epi8(*index, _mm256_set1_epi8(16));
            }
        }
        for rank in &mut ranks {
            *rank = _mm256_xor_si256(*rank, _mm256_set1_epi8(i8::MIN));
        }
    }
    symbols
}

/// From one symbol of every lane in a register to each lane's four in a row.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    let bytes = |a, b| [_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b)];
    let words = |a, b| [_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)];
    let (earlier, later) = (bytes(a, b), bytes(c, d));
    let ([a, b], [c, d]) = (words(earlier[0], later[0]), words(earlier[1], later[1]));
    [
        _mm256_permute2x128_si256::<0x20>(a, b),
        _mm256_permute2x128_si256::<0x20>(c, d),
        _mm256_permute2x128_si256::<0x31>(a, b),
        _mm256_permute2x128_si256::<0x31>(c, d),
    ]
}
