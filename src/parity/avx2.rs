//! The AVX2 kernel: a unit is one register.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::shuffles::{Products, Shuffles};
use crate::cpu::{Avx2, cast};

impl Shuffles for Avx2 {
    type Unit = __m256i;

    #[inline(always)]
    fn xor(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves the instruction set.
        unsafe { _mm256_xor_si256(a, b) }
    }

    #[inline(always)]
    fn nibbles(self, unit: __m256i) -> [__m256i; 2] {
        // SAFETY: the same.
        unsafe {
            let (high, mask) = (_mm256_srli_epi16::<4>(unit), _mm256_set1_epi8(15));
            [_mm256_and_si256(unit, mask), _mm256_and_si256(high, mask)]
        }
    }

    #[inline(always)]
    fn look_up(self, products: &Products, nibbles: __m256i) -> __m256i {
        // SAFETY: the same.
        unsafe { _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(cast(*products)), nibbles) }
    }
}
