//! The AVX2 parts of the `matches` transform. The AVX-512 kernel shares the comparisons.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::WIDE;
use super::compare::{Compare, WIDER};
use super::shuffle::{Shuffle, WORDS};
use crate::cpu::{Avx2, cast};

impl Compare for Avx2 {
    const IS_CHECKED: bool = false;

    #[inline(always)]
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize {
        self.equal_bits(a, b).trailing_ones() as usize
    }

    #[inline(always)]
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize {
        let (a, b) = (a.as_chunks().0, b.as_chunks().0);
        let (low, high) = (self.equal_bits(&a[0], &b[0]), self.equal_bits(&a[1], &b[1]));
        (u64::from(high) << 32 | u64::from(low)).trailing_ones() as usize
    }

    #[inline(always)]
    fn equal_bits(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> u32 {
        // SAFETY: the token proves the instruction set, and each load is of a whole array.
        unsafe {
            let (a, b) = (
                _mm256_loadu_si256(a.as_ptr().cast()),
                _mm256_loadu_si256(b.as_ptr().cast()),
            );
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32
        }
    }

    #[inline(always)]
    fn words(self, bytes: &[u8; 16], first: usize) -> [u32; 8] {
        cast(self.widening(*bytes, &WORDS[first]))
    }
}

impl Shuffle for Avx2 {
    #[inline(always)]
    fn eight(self, bytes: [u8; 8], order: [u8; 8]) -> [u8; 8] {
        // SAFETY: `self` proves the instruction set.
        unsafe {
            let bytes = _mm_cvtsi64_si128(i64::from_le_bytes(bytes));
            let order = _mm_cvtsi64_si128(i64::from_le_bytes(order));
            _mm_cvtsi128_si64(_mm_shuffle_epi8(bytes, order)).to_le_bytes()
        }
    }

    #[inline(always)]
    fn widening(self, bytes: [u8; 16], order: &[u8; 32]) -> [u8; 32] {
        // SAFETY: the same.
        cast(unsafe { _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(cast(bytes)), cast(*order)) })
    }
}
