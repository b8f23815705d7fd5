//! Anchors: positions that their own bytes pick out, so that a repeat has the same ones.

use std::ops::Range;

use crate::cpu::{Kernel, run_on};
use crate::transform::sample::{coded_size, looks_like_array};

/// The bytes that an anchor's key stands for.
pub(crate) const KEY_BYTES: usize = 32;
/// At most one anchor is taken from so many positions, so that no content can have many.
const BLOCK: usize = 64;
/// A sparse search covers one whole stripe in [`PERIOD`] bytes, and the start of every other. So at
/// any shift, some start lies on a whole stripe of the earlier bytes.
const STRIPE: usize = 16 << 10;
const STRIPE_START: usize = 512;
const PERIOD: usize = 512 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Anchor {
    pub(crate) position: u32,
    pub(crate) key: u64,
    /// Whether the frame has it several times, so that a match will serve for all but one.
    pub(super) is_common: bool,
}

/// How much of a frame is searched.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Spread {
    Everywhere,
    /// All of it, for half as many anchors.
    Thinly,
    /// A sixteenth of it. Arrays are coded too fast to spare more, and seldom have short repeats.
    Sparse,
}

impl Spread {
    /// Chooses `Sparse` if a sample of `bytes` is all arrays that hardly shrink, as weights are.
    pub(crate) fn suiting(kernel: Kernel, bytes: &[u8]) -> Self {
        const SAMPLES: usize = 8;
        let mut is_sparse = true;
        run_on!(kernel, {
            for part in bytes.chunks(bytes.len().div_ceil(SAMPLES).max(STRIPE)) {
                is_sparse = is_sparse
                    && looks_like_array(part)
                    && coded_size(part, 8) > part.len() / 16 * 11;
            }
        });
        if is_sparse {
            Self::Sparse
        } else {
            Self::Everywhere
        }
    }
}

/// Replaces `anchors` with those of `bytes`: about one in 160 positions.
pub(crate) fn find_anchors(
    kernel: Kernel,
    bytes: &[u8],
    spread: Spread,
    anchors: &mut Vec<Anchor>,
) {
    anchors.clear();
    let mask = if spread == Spread::Thinly { 255 } else { 127 };
    for start in (0..bytes.len()).step_by(STRIPE) {
        let is_whole = spread != Spread::Sparse || start % PERIOD == 0;
        let length = if is_whole { STRIPE } else { STRIPE_START };
        run_on!(
            kernel,
            scan(kernel, bytes, start..start + length, mask, anchors)
        );
    }
    mark_common(anchors);
}

fn mark_common(anchors: &mut [Anchor]) {
    const SLOTS: usize = 1 << 14;
    // The latest anchor in each slot. A frame has few enough for 16 bits.
    let mut latest = [0u16; SLOTS];
    for at in 1..anchors.len() {
        let slot = &mut latest[anchors[at].key as usize % SLOTS];
        let earlier = usize::from(std::mem::replace(slot, at as u16));
        let is_common = anchors[earlier].key == anchors[at].key;
        anchors[earlier].is_common |= is_common;
        anchors[at].is_common = is_common;
    }
}

#[inline(always)]
fn scan(kernel: Kernel, bytes: &[u8], stripe: Range<usize>, mask: u8, anchors: &mut Vec<Anchor>) {
    let (mut positions, mut count) = ([0; STRIPE / BLOCK], 0);
    for start in stripe.step_by(BLOCK) {
        let Some(block) = bytes[start..].first_chunk::<{ BLOCK + KEY_BYTES }>() else {
            break;
        };
        // An index within the loop would leave a bounds check that keeps half of it scalar.
        let mut sums = [0u8; BLOCK];
        for ahead in [0, 2, 3, 6, 10] {
            for (sum, byte) in sums.iter_mut().zip(&block[ahead..]) {
                *sum = sum.wrapping_mul(3) ^ byte;
            }
        }
        let picked = kernel.bits_where(&sums, |sum| sum & mask == 0x5b);
        positions[count % positions.len()] = start as u32 + picked.trailing_zeros();
        count += usize::from(picked != 0);
    }
    anchors.extend(positions[..count].iter().map(|&position| {
        let words = bytes[position as usize..][..KEY_BYTES].as_chunks().0;
        let word = |at: usize, salt: u64| u128::from(u64::from_le_bytes(words[at]) ^ salt);
        let products = (word(0, 0x9e37_79b9_7f4a_7c15) * word(1, 0xd6e8_feb8_6659_fd93))
            ^ (word(2, 0xc2b2_ae3d_27d4_eb4f) * word(3, 0x8d5a_1f47_b3c6_e929));
        let key = (products >> 64) as u64 ^ products as u64;
        Anchor {
            position,
            key,
            is_common: false,
        }
    }));
}
