//! Refilling the states with AVX2: each pair of lanes gets its bytes from one load and one shuffle.

use std::arch::x86_64::*;

use crate::cpu::cast;
use crate::huffman::deals::DEALS;
use crate::huffman::lanes::{LANES, WINDOW};

/// The states: register `i` has the pair of lanes `2i` and `2i + 1` in its low half, and the
/// pair 16 lanes on in its high half.
pub(super) type Pairs = [__m256i; LANES / 4];

/// What each pair of lanes takes from the stream.
pub(super) struct Plan {
    /// Where its entry starts in [`DEALS`], in bytes.
    deals: [u16; LANES / 2],
    bytes: [u16; LANES / 2],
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
    Plan {
        deals: cast(weighed(2, 16)),
        bytes: cast(_mm256_srli_epi16::<3>(weighed(1, 1))),
    }
}

/// Shifts `taken` bits out of each state and `arriving` bits in. Returns the bytes that it used.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn refill(
    pairs: &mut Pairs,
    taken: __m256i,
    arriving: __m256i,
    plan: &Plan,
    window: &[u8; WINDOW],
) -> usize {
    let mut starts = [0; LANES / 2 + 1];
    for pair in 0..LANES / 2 {
        starts[pair + 1] = starts[pair] + usize::from(plan.bytes[pair]);
    }
    for (at, states) in pairs.iter_mut().enumerate() {
        let load = |base: *const u8, low: usize, high: usize| {
            // SAFETY: a lane takes at most 6 bytes. So each deal is in its table, and the last
            // pair's 16 bytes start at most 180 into the window.
            unsafe { _mm256_loadu2_m128i(base.add(high).cast(), base.add(low).cast()) }
        };
        let bytes = _mm256_shuffle_epi8(
            load(window.as_ptr(), starts[at], starts[at + LANES / 4]),
            load(
                DEALS.as_ptr().cast(),
                plan.deals[at].into(),
                plan.deals[at + LANES / 4].into(),
            ),
        );
        // Widens the bytes of this register's lanes to 64 bits.
        let own = |lane: usize| (u64::MAX << 8 | (2 * at + lane) as u64) as i64;
        let own = _mm256_setr_epi64x(own(0), own(1), own(0), own(1));
        let kept = _mm256_srlv_epi64(*states, _mm256_shuffle_epi8(taken, own));
        *states = _mm256_or_si256(
            _mm256_sllv_epi64(kept, _mm256_shuffle_epi8(arriving, own)),
            bytes,
        );
    }
    starts[LANES / 2]
}
