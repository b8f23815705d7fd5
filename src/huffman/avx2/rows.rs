//! Tables in rows of 16 bytes. A shuffle looks an index up in each row, and its higher bits choose.

use std::arch::x86_64::*;

use crate::cpu::{Avx2, cast};

/// Sixteen entries, for both halves of a register.
#[inline(always)]
pub(super) fn row(entry: impl Fn(usize) -> u8) -> __m256i {
    cast([std::array::from_fn::<u8, 16, _>(entry); 2])
}

/// Each lane's index into a table, taken apart.
#[derive(Clone, Copy)]
pub(super) struct Index {
    /// Its low 4 bits. The top bit is set for the rows from 8 on, and a shuffle ignores the others.
    pub(super) column: __m256i,
    /// Its bits 4, 5 and 6, each at the top of a byte.
    pub(super) choices: [__m256i; 3],
}

impl Index {
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn of(bytes: __m256i) -> Self {
        Self {
            column: bytes,
            choices: [
                _mm256_slli_epi16::<3>(bytes),
                _mm256_slli_epi16::<2>(bytes),
                _mm256_slli_epi16::<1>(bytes),
            ],
        }
    }

    /// Its entry, which must be in the first `N` of `rows`.
    #[inline(always)]
    pub(super) fn look_up<const N: usize>(self, _: Avx2, rows: &[__m256i]) -> __m256i {
        // SAFETY: the token proves the instruction set.
        unsafe {
            let mut found = [_mm256_setzero_si256(); 8];
            let flipped = _mm256_xor_si256(self.column, _mm256_set1_epi8(i8::MIN));
            for (at, &row) in rows[..N].iter().enumerate() {
                // A shuffle gives 0 for an index whose top bit is set.
                let column = if at < 8 { self.column } else { flipped };
                found[at % 8] = _mm256_or_si256(found[at % 8], _mm256_shuffle_epi8(row, column));
            }
            for (at, bit) in [(0, 0), (2, 0), (4, 0), (6, 0), (0, 1), (4, 1), (0, 2)] {
                let other = at + (1 << bit);
                if other < N {
                    found[at] = _mm256_blendv_epi8(found[at], found[other], self.choices[bit]);
                }
            }
            found[0]
        }
    }
}
