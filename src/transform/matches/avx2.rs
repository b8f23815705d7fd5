//! The AVX2 parts of the `matches` transform. The AVX-512 kernel shares the comparisons.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::compare::{Compare, WIDER};
use super::{BATCH, WIDE};
use crate::cpu::Avx2;

impl Compare for Avx2 {
    const IS_CHECKED: bool = false;

    #[inline(always)]
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize {
        equal_bits(self, a, b).trailing_ones() as usize
    }

    #[inline(always)]
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize {
        let (a, b) = (a.as_chunks().0, b.as_chunks().0);
        let (low, high) = (
            equal_bits(self, &a[0], &b[0]),
            equal_bits(self, &a[1], &b[1]),
        );
        (u64::from(high) << 32 | u64::from(low)).trailing_ones() as usize
    }

    #[inline(always)]
    fn prefetch(self, bytes: &[u8], at: usize) {
        // SAFETY: a prefetch never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().wrapping_add(at).cast()) }
    }

    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        Avx2::run(self, work)
    }
}

#[inline(always)]
fn equal_bits(_: Avx2, a: &[u8; WIDE], b: &[u8; WIDE]) -> u32 {
    // SAFETY: the token proves the instruction set, and each load is of a whole array.
    unsafe {
        let (a, b) = (
            _mm256_loadu_si256(a.as_ptr().cast()),
            _mm256_loadu_si256(b.as_ptr().cast()),
        );
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32
    }
}

/// For each 8 bits, the shuffles that gather the bytes whose bits are set, and that spread them again.
static SHUFFLES: [[[u8; 8]; 256]; 2] = {
    let [mut gather, mut spread] = [[[0x80; 8]; 256]; 2];
    let mut at = 0;
    while at < 256 * 8 {
        let (bits, bit) = (at / 8, at % 8);
        if bits >> bit & 1 == 1 {
            let rank = (bits % (1 << bit) as usize).count_ones();
            gather[bits][rank as usize] = bit as u8;
            spread[bits][bit] = rank as u8;
        }
        at += 1;
    }
    [gather, spread]
};

#[inline(always)]
fn shuffle(_: Avx2, bytes: &[u8], order: [u8; 8]) -> [u8; 8] {
    let bytes = i64::from_le_bytes(*bytes.first_chunk().expect("there are 8 bytes"));
    // SAFETY: the token proves the instruction set.
    unsafe {
        let order = _mm_cvtsi64_si128(i64::from_le_bytes(order));
        _mm_cvtsi128_si64(_mm_shuffle_epi8(_mm_cvtsi64_si128(bytes), order)).to_le_bytes()
    }
}

/// Moves the `bytes` whose bits are set to the start of `kept`, and returns their number.
#[inline(always)]
pub(super) fn keep(
    cpu: Avx2,
    bits: [u64; BATCH / 64],
    bytes: &[u8; BATCH],
    kept: &mut [u8; BATCH],
) -> usize {
    let mut count = 0;
    for (bits, eight) in bits
        .map(u64::to_le_bytes)
        .as_flattened()
        .iter()
        .zip(bytes.as_chunks::<8>().0)
    {
        kept[count..count + 8].copy_from_slice(&shuffle(
            cpu,
            eight,
            SHUFFLES[0][usize::from(*bits)],
        ));
        count += bits.count_ones() as usize;
    }
    count
}

/// Undoes [`keep`], with zeros for the other bytes.
#[inline(always)]
pub(super) fn spread(
    cpu: Avx2,
    bits: [u64; BATCH / 64],
    kept: &[u8; BATCH],
    bytes: &mut [u8; BATCH],
) -> usize {
    let mut count = 0;
    for (bits, eight) in bits
        .map(u64::to_le_bytes)
        .as_flattened()
        .iter()
        .zip(bytes.as_chunks_mut::<8>().0)
    {
        *eight = shuffle(cpu, &kept[count..], SHUFFLES[1][usize::from(*bits)]);
        count += bits.count_ones() as usize;
    }
    count
}
