//! The AVX-512 VBMI2 kernel: eight lanes to a register, with the tables in registers too.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::histogram::Scanned;
use super::lanes::{Progress, Rest, Round, States, WINDOW};
use super::table::{PREFIX_BITS, PrefixLookup, group_size};
use crate::cpu::Avx512;

/// The lowest byte of each lane.
const LOW_BYTES: u64 = 0x0101_0101_0101_0101;

/// The first of `chunks` with a symbol that is not `present`.
pub(super) fn find_absent(_: Avx512, chunks: &[Scanned], present: &[u8; 256]) -> Option<usize> {
    // SAFETY: the token proves the instruction set.
    unsafe { scan(chunks, present) }
}

/// As [`super::portable::pack`].
pub(super) fn pack(
    _: Avx512,
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    // SAFETY: the token proves the instruction set.
    unsafe { pack_rounds(codes, lengths, rounds, states, stream) }
}

/// As [`super::portable::unpack`], for `N` blocks in step.
pub(super) fn unpack<const N: usize>(_: Avx512, blocks: [Rest<'_>; N]) -> [Progress; N] {
    // SAFETY: the token proves the instruction set.
    unsafe {
        // Unused codes rank up to 31 past the last symbol.
        if blocks.iter().all(|block| block.symbol_count + 32 <= 128) {
            unpack_rounds::<N, false>(blocks)
        } else {
            unpack_rounds::<N, true>(blocks)
        }
    }
}

/// `N` registers from the start of `values`.
#[inline]
#[target_feature(enable = "avx512f")]
pub(crate) fn load<const N: usize, T: Copy + Into<u64>>(values: &[T]) -> [__m512i; N] {
    assert!(size_of_val(values) >= 64 * N);
    // SAFETY: the bytes are there, and those of integers are all initialised.
    unsafe { values.as_ptr().cast::<[__m512i; N]>().read_unaligned() }
}

/// Puts `vectors` at the start of `values`.
#[inline]
#[target_feature(enable = "avx512f")]
pub(crate) fn store<const N: usize, T: From<u8> + Into<u64>>(
    values: &mut [T],
    vectors: [__m512i; N],
) {
    assert!(size_of_val(values) >= 64 * N);
    // SAFETY: the length has been checked, and any bytes make an integer.
    unsafe {
        values
            .as_mut_ptr()
            .cast::<[__m512i; N]>()
            .write_unaligned(vectors)
    }
}

/// The register whose byte i is `byte(i)`.
#[inline]
#[target_feature(enable = "avx512f")]
fn bytes_from(byte: impl Fn(usize) -> usize) -> __m512i {
    load::<1, u8>(&std::array::from_fn::<_, 64, _>(|at| byte(at) as u8))[0]
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn look_up_128([low, high]: [__m512i; 2], indices: __m512i) -> __m512i {
    _mm512_permutex2var_epi8(low, indices, high)
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn look_up_256([a, b, c, d]: [__m512i; 4], indices: __m512i) -> __m512i {
    _mm512_mask_blend_epi8(
        _mm512_movepi8_mask(indices),
        look_up_128([a, b], indices),
        look_up_128([c, d], indices),
    )
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn scan(chunks: &[Scanned], present: &[u8; 256]) -> Option<usize> {
    let table = load(present);
    chunks.iter().position(|chunk| {
        let [a, b, c, d] = load(chunk);
        let first = _mm512_and_si512(look_up_256(table, a), look_up_256(table, b));
        let all = _mm512_and_si512(
            first,
            _mm512_and_si512(look_up_256(table, c), look_up_256(table, d)),
        );
        _mm512_testn_epi8_mask(all, all) != 0
    })
}

#[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
fn pack_rounds(
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    // An entry has the code at the top of 16 bits and the length in the low 4.
    let entry = |symbol: usize| {
        codes[symbol].rotate_right(lengths[symbol].into()) | u16::from(lengths[symbol])
    };
    let low_table = load(&std::array::from_fn::<_, 256, _>(|symbol| {
        entry(symbol) as u8
    }));
    let high_table = load(&std::array::from_fn::<_, 256, _>(|symbol| {
        (entry(symbol) >> 8) as u8
    }));
    // Unpacking bytes works within 128 bits, so each quarter first gets two lanes of each half.
    let spread = _mm512_setr_epi64(0, 4, 1, 5, 2, 6, 3, 7);
    let mut lanes: [__m512i; 4] = load(states);
    let mut start = stream.len();
    for round in rounds.iter().rev() {
        assert!(start >= WINDOW, "the scratch buffer holds every round");
        let halves: [__m512i; 2] = load(round);
        for half in [1, 0] {
            let symbols = _mm512_permutexvar_epi64(spread, halves[half]);
            let (low, high) = (
                look_up_256(low_table, symbols),
                look_up_256(high_table, symbols),
            );
            let entries = [
                _mm512_unpacklo_epi8(low, high),
                _mm512_unpackhi_epi8(low, high),
            ];
            for quarter in [1, 0] {
                let (bytes, count) = push(&mut lanes[2 * half + quarter], entries[quarter]);
                start -= count as usize;
                // SAFETY: a round moves `start` back by less than a window, and the mask writes only
                // the bytes that it has just passed.
                unsafe {
                    _mm512_mask_storeu_epi8(
                        stream.as_mut_ptr().add(start).cast(),
                        _bzhi_u64(!0, count),
                        bytes,
                    )
                };
            }
        }
    }
    store(states, lanes);
    start
}

/// Puts four entries into each of eight states. Returns the bytes that made way, and their count.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512vbmi,avx512vbmi2,popcnt")]
fn push(states: &mut __m512i, entries: __m512i) -> (__m512i, u32) {
    let lengths = _mm512_and_si512(entries, _mm512_set1_epi16(15));
    let total = _mm512_sad_epu8(lengths, _mm512_setzero_si512());
    // Codes stay at the top as they join, first to 32 bits and then to 64: the later over the earlier.
    let later = _mm512_and_si512(entries, _mm512_set1_epi32(-1 << 20));
    let earlier = _mm512_slli_epi32::<16>(_mm512_xor_si512(entries, lengths));
    let pairs = _mm512_or_si512(
        later,
        _mm512_srlv_epi32(earlier, _mm512_srli_epi32::<16>(lengths)),
    );
    let later_length = _mm512_sad_epu8(_mm512_srli_epi64::<32>(lengths), _mm512_setzero_si512());
    let earlier = _mm512_srlv_epi64(_mm512_slli_epi64::<32>(pairs), later_length);
    let codes = _mm512_ternarylogic_epi64::<0xf8>(earlier, pairs, _mm512_set1_epi64(-1 << 32));

    let needed = _mm512_sub_epi64(
        _mm512_add_epi64(total, _mm512_set1_epi64(7)),
        _mm512_lzcnt_epi64(*states),
    );
    let shift = _mm512_and_si512(needed, _mm512_set1_epi64(56));
    let leaving = low_bytes(shift);
    let bytes = _mm512_maskz_compress_epi8(leaving, *states);
    *states = _mm512_shldv_epi64(_mm512_srlv_epi64(*states, shift), codes, total);
    (bytes, leaving.count_ones())
}

/// The bytes that lie wholly in the low `bits` bits of each lane.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn low_bytes(bits: __m512i) -> __mmask64 {
    _mm512_testn_epi8_mask(
        _mm512_sllv_epi64(_mm512_set1_epi8(-1), bits),
        _mm512_set1_epi8(i8::MIN),
    )
}

#[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512vbmi,avx512vbmi2,popcnt")]
fn unpack_rounds<const N: usize, const ALL_RANKS: bool>(
    mut blocks: [Rest<'_>; N],
) -> [Progress; N] {
    let tables = blocks.each_ref().map(|block| Tables::new(block.lookup));
    let mut lanes: [[__m512i; 4]; N] = blocks.each_ref().map(|block| load(block.states));
    let (mut rounds, mut bytes) = (0, [0; N]);
    while (0..N).all(|at| blocks[at].has_round(rounds, bytes[at])) {
        let mut codes = [[_mm512_setzero_si512(); 4]; N];
        for at in 0..N {
            super::avx2::prefetch_ahead(&blocks[at].stream[bytes[at]..]);
            codes[at] = tables[at].take_codes(&mut lanes[at]);
        }
        for at in 0..N {
            bytes[at] += refill(&mut lanes[at], blocks[at].window(bytes[at]));
        }
        for at in 0..N {
            let symbols = tables[at].symbols::<ALL_RANKS>(codes[at]);
            store(&mut blocks[at].rounds[rounds], symbols);
        }
        rounds += 1;
    }
    for (block, lanes) in blocks.iter_mut().zip(lanes) {
        store(block.states, lanes);
    }
    bytes.map(|bytes| Progress { rounds, bytes })
}

/// A [`PrefixLookup`] in registers.
struct Tables {
    lengths: [__m512i; 2],
    first_ranks: [__m512i; 2],
    tail_masks: [__m512i; 2],
    symbols: [__m512i; 4],
}

impl Tables {
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw")]
    fn new(lookup: &PrefixLookup) -> Self {
        let mask = |length: u8| (group_size(length.into()) - 1) as u8;
        Self {
            lengths: load(&lookup.lengths),
            first_ranks: load(&lookup.ranks),
            tail_masks: load(&lookup.lengths.map(mask)),
            symbols: load(&lookup.symbols),
        }
    }

    /// Only the lengths are on the path from one round to the next; the codes are set aside.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi,avx512vbmi2")]
    fn take_codes(&self, lanes: &mut [__m512i; 4]) -> [__m512i; 4] {
        let ([short, long], mut codes) = (self.lengths, [_mm512_setzero_si512(); 4]);
        for _ in 0..4 {
            for (state, codes) in lanes.iter_mut().zip(&mut codes) {
                let length = _mm512_maskz_permutex2var_epi8(LOW_BYTES, short, *state, long);
                *codes = _mm512_shrdi_epi64::<16>(*codes, *state);
                *state = _mm512_srlv_epi64(*state, length);
            }
        }
        codes
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    fn symbols<const ALL_RANKS: bool>(&self, [a, b, c, d]: [__m512i; 4]) -> [__m512i; 2] {
        let even_bytes = bytes_from(|at| 2 * at);
        let of_half = |codes: [__m512i; 2]| {
            let prefixes = look_up_128(codes, even_bytes);
            let tails = codes.map(|codes| _mm512_srli_epi16::<{ PREFIX_BITS as u32 }>(codes));
            let tails = _mm512_and_si512(
                look_up_128(tails, even_bytes),
                look_up_128(self.tail_masks, prefixes),
            );
            let ranks = _mm512_adds_epu8(look_up_128(self.first_ranks, prefixes), tails);
            match ALL_RANKS {
                true => look_up_256(self.symbols, ranks),
                false => look_up_128([self.symbols[0], self.symbols[1]], ranks),
            }
        };
        [of_half([a, b]), of_half([c, d])]
    }
}

/// Shifts whole bytes into each state, and returns how many it has used.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512vbmi,avx512vbmi2,popcnt")]
fn refill(lanes: &mut [__m512i; 4], window: &[u8; WINDOW]) -> usize {
    let mut used = 0;
    for state in lanes {
        let free = _mm512_lzcnt_epi64(*state);
        let arriving = low_bytes(free);
        // SAFETY: the registers before this one have used at most 64 bytes each, of a longer window.
        let bytes = unsafe { _mm512_loadu_si512(window.as_ptr().add(used).cast()) };
        let shifted = _mm512_sllv_epi64(*state, _mm512_and_si512(free, _mm512_set1_epi64(56)));
        *state = _mm512_mask_expand_epi8(shifted, arriving, bytes);
        used += arriving.count_ones() as usize;
    }
    used
}
