//! Refilling the states with AVX2: each four lanes get their bytes from one load and one shuffle.

use std::arch::x86_64::*;

use crate::cpu::cast;
use crate::huffman::deals::{DEALS, NONE};
use crate::huffman::lanes::{LANES, WINDOW};

/// The states, in order. As bytes, the lanes of register `i` are at `2i` and `2i + 1` of each half.
pub(super) type Quads = [__m256i; LANES / 4];

/// A register's load starts so far before the bytes of its second pair, and so has the first
/// pair's at the end of its low half.
pub(super) const BEHIND: usize = 16;

/// As [`DEALS`], for bytes at the end of the 16.
static DEALS_FROM_END: [[u8; 16]; 64] = {
    let (mut deals, mut at) = (DEALS, 0);
    while at < 64 * 16 {
        let (entry, byte) = (at / 16, at % 16);
        if deals[entry][byte] != NONE {
            deals[entry][byte] += (16 - entry % 8 - entry / 8) as u8;
        }
        at += 1;
    }
    deals
};

/// What each register takes from the stream. Its alignment also aligns the registers that are spilled.
#[derive(Default)]
#[repr(align(32))]
pub(super) struct Plan {
    /// For the first pairs and for the second: where their entries start in their tables, in bytes.
    deals: [[u16; LANES / 4]; 2],
    /// Where the second pair's bytes start, and where they end.
    middles: [u16; LANES / 4],
    ends: [u16; LANES / 4],
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn plan_refill(arriving_bits: __m256i) -> Plan {
    let weighed = |first, second| {
        _mm256_maddubs_epi16(
            arriving_bits,
            _mm256_set1_epi16(i16::from_le_bytes([first, second])),
        )
    };
    let [first, second] = cast(_mm256_srli_epi16::<3>(weighed(1, 1)));
    let mut ends = _mm_add_epi16(first, second);
    ends = _mm_add_epi16(ends, _mm_bslli_si128::<2>(ends));
    ends = _mm_add_epi16(ends, _mm_bslli_si128::<4>(ends));
    ends = _mm_add_epi16(ends, _mm_bslli_si128::<8>(ends));
    Plan {
        deals: cast(weighed(2, 16)),
        middles: cast(_mm_sub_epi16(ends, second)),
        ends: cast(ends),
    }
}

/// Widens the bytes of `N` lanes in each half, from `first` on, to the counts of a shift.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn counts<const N: usize>(bytes: __m256i, first: usize) -> __m256i {
    let order: [u8; 16] = std::array::from_fn(|at| match at % (16 / N) {
        0 => (first + at / (16 / N)) as u8,
        _ => NONE,
    });
    _mm256_shuffle_epi8(bytes, cast([order; 2]))
}

/// Shifts `taken` bits out of each state and `arriving` bits in. Returns the bytes that it used.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn refill(
    quads: &mut Quads,
    taken: __m256i,
    arriving: __m256i,
    plan: &Plan,
    window: &[u8; BEHIND + WINDOW],
) -> usize {
    for (at, states) in quads.iter_mut().enumerate() {
        // SAFETY: a lane takes at most 6 bytes. So each deal is in its table, and the last 32 bytes
        // start at most 180 into the window.
        let bytes = unsafe {
            _mm256_shuffle_epi8(
                _mm256_loadu_si256(window.as_ptr().add(plan.middles[at].into()).cast()),
                _mm256_loadu2_m128i(
                    DEALS.as_ptr().byte_add(plan.deals[1][at].into()).cast(),
                    DEALS_FROM_END
                        .as_ptr()
                        .byte_add(plan.deals[0][at].into())
                        .cast(),
                ),
            )
        };
        let kept = _mm256_srlv_epi64(*states, counts::<2>(taken, 2 * at));
        *states = _mm256_or_si256(
            _mm256_sllv_epi64(kept, counts::<2>(arriving, 2 * at)),
            bytes,
        );
    }
    plan.ends[LANES / 4 - 1].into()
}
