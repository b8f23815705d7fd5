//! The AVX-512 parts of the `matches` transform.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::resolve::Windows;
use super::*;
use crate::cpu::Avx512;
use crate::huffman::{load, store};

/// As [`super::resolve::resolve`], for the basic format.
pub(super) fn resolve(_: Avx512, windows: &Windows, count: usize, batch: &mut Batch) -> [usize; 4] {
    // SAFETY: the token proves the instruction set.
    unsafe { resolve_vectors(windows, count, batch) }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi2,bmi2,popcnt")]
fn resolve_vectors(windows: &Windows, count: usize, batch: &mut Batch) -> [usize; 4] {
    let all = |value: u32| _mm512_set1_epi32(value as i32);
    let widen = |window: &[u8; BATCH], at: usize| {
        // SAFETY: the slice has the 16 bytes.
        _mm512_cvtepu8_epi32(unsafe { _mm_loadu_si128(window[at..at + 16].as_ptr().cast()) })
    };
    let own_lanes = _mm512_setr_epi32(
        16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31,
    );
    let earlier_lanes = _mm512_sub_epi32(own_lanes, all(16));
    let [mut earlier] = load(&batch.distances);
    let mut taken = [0; 4];
    for at in (0..count).step_by(16) {
        let real = _bzhi_u32(0xffff, (count - at).min(16) as u32) as u16;
        let mut deal = |stream: usize, wanted: __mmask16| {
            let dealt =
                _mm512_maskz_expand_epi32(wanted, widen(windows.optional[stream], taken[stream]));
            taken[stream] += (wanted & real).count_ones() as usize;
            dealt
        };
        let tokens = widen(windows.tokens, at);
        let (literals, matched) = (
            _mm512_srli_epi32::<MATCH_BITS>(tokens),
            _mm512_and_si512(tokens, all(MATCH_ESCAPE.into())),
        );
        let literals = _mm512_add_epi32(
            literals,
            deal(
                2,
                _mm512_cmpeq_epi32_mask(literals, all(LITERALS_ESCAPE.into())),
            ),
        );
        let matched = _mm512_add_epi32(
            matched,
            deal(
                3,
                _mm512_cmpeq_epi32_mask(matched, all(MATCH_ESCAPE.into())),
            ),
        );
        store(&mut batch.literals[at..], [literals]);
        store(
            &mut batch.matches[at..],
            [_mm512_add_epi32(matched, all(MIN_MATCH as u32))],
        );

        let classes = widen(windows.classes, at);
        let is_new = _mm512_cmpge_epu32_mask(classes, all(REPEATS as u32));
        let is_far = _mm512_cmpge_epu32_mask(classes, all(FIRST_FAR_CLASS.into()));
        let near = _mm512_sub_epi32(classes, all(REPEATS as u32));
        let far = _mm512_or_si512(
            _mm512_slli_epi32::<8>(_mm512_and_si512(classes, all(15))),
            deal(1, is_far),
        );
        let high =
            _mm512_slli_epi32::<8>(_mm512_mask_add_epi32(near, is_far, far, all(MAX_NEAR >> 8)));
        let distances = _mm512_add_epi32(_mm512_add_epi32(high, deal(0, is_new)), all(1));
        // Each repeat points at an earlier lane, which may be a repeat too. Following all the pointers
        // at once halves the longest chain each time.
        let mut sources = _mm512_mask_sub_epi32(
            own_lanes,
            !is_new,
            own_lanes,
            _mm512_add_epi32(classes, all(1)),
        );
        for _ in 0..4 {
            sources = _mm512_permutex2var_epi32(earlier_lanes, sources, sources);
        }
        earlier = _mm512_permutex2var_epi32(earlier, sources, distances);
        store(&mut batch.distances[HISTORY + at..], [earlier]);
    }
    taken
}

/// Moves the `bytes` whose bits are set to the start of `kept`, and returns their number.
#[inline(always)]
pub(super) fn keep(
    _: Avx512,
    bits: [u64; BATCH / 64],
    bytes: &[u8; BATCH],
    kept: &mut [u8; BATCH],
) -> usize {
    let mut count = 0;
    for (bits, bytes) in bits.into_iter().zip(bytes.as_chunks::<64>().0) {
        // SAFETY: the token proves the instruction set.
        unsafe {
            store(
                &mut kept[count..],
                [_mm512_maskz_compress_epi8(bits, load::<1, u8>(bytes)[0])],
            )
        };
        count += bits.count_ones() as usize;
    }
    count
}
