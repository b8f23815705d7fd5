//! The NEON parts of the `matches` transform.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::aarch64::*;

use super::WIDE;
use super::compare::{Compare, WIDER};
use super::shuffle::{Shuffle, WORDS};
use crate::cpu::{Neon, cast};

impl Compare for Neon {
    const IS_CHECKED: bool = false;

    /// Most matches are short, and the next search waits for the length. Words give it sooner than
    /// vectors, whose result must first cross to the scalar units.
    #[inline(always)]
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize {
        let [a, b] = [a, b].map(|&bytes| cast::<_, [u64; 4]>(bytes));
        let common = |at: usize| (a[at] ^ b[at]).trailing_zeros() as usize;
        // A word that is all equal has 64, and lets the next one count.
        let join = |first: usize, all: usize, next: usize| {
            first + std::hint::select_unpredictable(first == all, next, 0)
        };
        let (early, late) = (
            join(common(0), 64, common(1)),
            join(common(2), 64, common(3)),
        );
        join(early, 128, late) / 8
    }

    #[inline(always)]
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize {
        let [a, b] = [a, b].map(|&bytes| cast::<_, [uint8x16_t; 4]>(bytes));
        let bits = self.bits([0, 1, 2, 3].map(
            // SAFETY: `self` proves the instruction set.
            |at| unsafe { vceqq_u8(a[at], b[at]) },
        ));
        bits.trailing_ones() as usize
    }

    #[inline(always)]
    fn equal_bits(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> u32 {
        let [a, b] = [a, b].map(|&bytes| cast::<_, [uint8x16_t; 2]>(bytes));
        // SAFETY: the same.
        self.bits([0, 1, 0, 1].map(|at| unsafe { vceqq_u8(a[at], b[at]) })) as u32
    }

    #[inline(always)]
    fn words(self, bytes: &[u8; 16], first: usize) -> [u32; 8] {
        cast(self.widening(*bytes, &WORDS[first]))
    }
}

impl Shuffle for Neon {
    #[inline(always)]
    fn eight(self, bytes: [u8; 8], order: [u8; 8]) -> [u8; 8] {
        // SAFETY: `self` proves the instruction set.
        cast(unsafe { vtbl1_u8(cast(bytes), cast(order)) })
    }

    #[inline(always)]
    fn widening(self, bytes: [u8; 16], order: &[u8; 32]) -> [u8; 32] {
        let [low, high] = cast(*order);
        // SAFETY: the same.
        cast(unsafe { [vqtbl1q_u8(cast(bytes), low), vqtbl1q_u8(cast(bytes), high)] })
    }
}
