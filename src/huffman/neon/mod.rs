//! The NEON kernel. It works on half of the lanes at a time, and looks its tables up with `tbl`.
//!
//! NEON has no gather, and `tbl` looks up 16 lanes in 64 entries. One block fills its registers.
#![allow(unsafe_code, reason = "a kernel")]

mod codes;
mod half;
mod pack;
mod unpack;

use std::arch::aarch64::*;

pub(super) use self::pack::pack;
pub(super) use self::unpack::{Rows, unpack};

use self::half::Vector;
use super::histogram::Scanned;
use crate::cpu::{Neon, cast};

/// The first of `chunks` with a symbol that is not `present`.
pub(super) fn find_absent(_: Neon, chunks: &[Scanned], present: &[u8; 256]) -> Option<usize> {
    // Entry `symbol % 32` has bit `7 - symbol / 32` set if the symbol is absent.
    let mut absent = [u8::MAX; 32];
    for (row, present) in present.as_chunks::<32>().0.iter().enumerate() {
        for (absent, present) in absent.iter_mut().zip(present) {
            *absent ^= present << (7 - row);
        }
    }
    // SAFETY: the token proves the instruction set.
    chunks.iter().position(|&chunk| unsafe {
        let mut found = vdupq_n_u8(0);
        for symbols in cast::<_, [Vector; 16]>(chunk) {
            let entries = vqtbl2q_u8(cast(absent), vandq_u8(symbols, vdupq_n_u8(31)));
            found = vorrq_u8(found, vshlq_u8(entries, cast(vshrq_n_u8::<5>(symbols))));
        }
        vmaxvq_u8(found) >= 0x80
    })
}

/// As much of a table as one `tbl` spans.
type Quarter = uint8x16x4_t;

/// Looks `indices` up in the first `N` of `quarters`. Those past them give 0.
#[inline]
#[target_feature(enable = "neon")]
fn look_up<const N: usize, const K: usize>(
    quarters: &[Quarter; 4],
    indices: [Vector; K],
) -> [Vector; K] {
    let mut found = [vdupq_n_u8(0); K];
    for (at, &quarter) in quarters[..N].iter().enumerate() {
        for (found, indices) in found.iter_mut().zip(indices) {
            // `tbx` would save the OR, but takes longer than both.
            let own = veorq_u8(indices, vdupq_n_u8(64 * at as u8));
            *found = vorrq_u8(*found, vqtbl4q_u8(quarter, own));
        }
    }
    found
}
