//! The AVX2 and BMI2 kernel. Gathers are no faster than loads, so it looks tables up with shuffles.
//!
//! It decodes with a byte for each lane, and one shuffle looks up 32 lanes in 16 entries.
#![allow(unsafe_code, reason = "a kernel")]

mod codes;
mod pack;
mod refill;
mod rows;
mod unpack;

use std::arch::asm;
use std::arch::x86_64::*;

pub(super) use self::pack::pack;
pub(super) use self::unpack::unpack;

use super::histogram::Scanned;
use crate::cpu::{Avx2, prefetch, run_on};

/// The first of `chunks` with a symbol that is not `present`.
pub(super) fn find_absent(cpu: Avx2, chunks: &[Scanned], present: &[u8; 256]) -> Option<usize> {
    // Row `symbol & 15` of the first or second half has bit `symbol >> 4 & 7` set if it is absent.
    let mut absent = [[u8::MAX; 16]; 2];
    for (row, present) in present.as_chunks::<16>().0.iter().enumerate() {
        for (absent, present) in absent[row >> 3].iter_mut().zip(present) {
            *absent ^= present << (row & 7);
        }
    }
    // SAFETY: `cpu` proves the instruction set, and each load is of a whole array.
    run_on!(cpu, unsafe {
        let low = _mm256_broadcastsi128_si256(_mm_loadu_si128(absent[0].as_ptr().cast()));
        let high = _mm256_broadcastsi128_si256(_mm_loadu_si128(absent[1].as_ptr().cast()));
        let bit_of = _mm256_set1_epi64x(i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]));
        for (at, chunk) in chunks.iter().enumerate() {
            let mut found = _mm256_setzero_si256();
            for symbols in chunk.as_chunks::<32>().0 {
                let symbols = _mm256_loadu_si256(symbols.as_ptr().cast());
                let flipped = _mm256_xor_si256(symbols, _mm256_set1_epi8(i8::MIN));
                let row = _mm256_or_si256(
                    _mm256_shuffle_epi8(low, symbols),
                    _mm256_shuffle_epi8(high, flipped),
                );
                let column = _mm256_and_si256(_mm256_srli_epi16::<4>(symbols), _mm256_set1_epi8(7));
                found = _mm256_or_si256(
                    found,
                    _mm256_and_si256(row, _mm256_shuffle_epi8(bit_of, column)),
                );
            }
            if _mm256_testz_si256(found, found) == 0 {
                return Some(at);
            }
        }
        None
    })
}

/// `value`, worked out here and as it is written. Left to itself, the compiler puts off all that can
/// wait until the round's end, and spills what that needs.
#[inline]
#[target_feature(enable = "avx2")]
fn pinned(mut value: __m256i) -> __m256i {
    // SAFETY: there is no instruction.
    unsafe { asm!("/* {0} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags)) };
    value
}

/// Starts to fetch the stream some rounds on: each round waits for its bytes.
#[inline(always)]
pub(super) fn prefetch_ahead(stream: &[u8]) {
    for line in [12, 13] {
        prefetch(stream, 64 * line);
    }
}
