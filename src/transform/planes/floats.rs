//! What the variants for floats do to the top two planes, whatever the width.
//!
//! The loops are plain enough for the compiler to turn them into each kernel's vectors.
//!
//! Narrowing puts two bits of mantissa into the coded byte, which gains 0.5% on bf16.

/// A narrow float's 8-bit exponent is 0, or one of the 63 above this: it is from 2^-46 to 2^17.
const NARROW_BASE: u8 = 80;

#[inline(always)]
fn exponent(low: u8, high: u8) -> u8 {
    high << 1 | low >> 7
}

#[inline(always)]
pub(super) fn rotate(low: &mut [u8], high: &mut [u8]) {
    for (low, high) in low.iter_mut().zip(high) {
        (*low, *high) = (*low << 1 | *high >> 7, exponent(*low, *high));
    }
}

/// Undoes [`rotate`] for one value.
#[inline(always)]
pub(super) fn unrotated(low: u8, high: u8) -> [u8; 2] {
    [high << 7 | low >> 1, low << 7 | high >> 1]
}

/// Leaves 6 bits of the exponent, then 7 of the mantissa, the sign, and 2 spare zeros. Returns
/// whether every exponent can do with those.
#[inline(always)]
pub(super) fn narrow(low: &mut [u8], high: &mut [u8]) -> bool {
    // A zero wraps, and so counts for neither.
    let (mut below_least, mut most) = (u8::MAX, 0);
    for (low, high) in low.iter_mut().zip(high) {
        let exponent = exponent(*low, *high);
        below_least = below_least.min(exponent.wrapping_sub(1));
        most = most.max(exponent);
        let narrow = exponent.saturating_sub(NARROW_BASE);
        (*low, *high) = (*low << 3 | *high >> 5 & 4, narrow << 2 | *low >> 5 & 3);
    }
    below_least >= NARROW_BASE && most < NARROW_BASE + 64
}

/// Undoes [`narrow`] for one value, whatever the spare bits hold.
#[inline(always)]
pub(super) fn widened(low: u8, high: u8) -> [u8; 2] {
    // The base is even, so it does not reach the exponent's bit in the low byte.
    let base = if high < 4 { 0 } else { NARROW_BASE / 2 };
    [high << 5 | low >> 3, low << 5 & 0x80 | ((high >> 3) + base)]
}

/// Puts the top 6 bits of the last quarter's bytes into the low 2 of the first three quarters'.
#[inline(always)]
pub(super) fn fold(plane: &mut [u8]) {
    let quarter = plane.len() / 4;
    let (kept, last) = plane.split_at_mut(plane.len() - quarter);
    for part in 0..3 {
        for (byte, folded) in kept[part * quarter..].iter_mut().zip(&*last) {
            *byte |= folded >> (2 + 2 * part) & 3;
        }
    }
}

/// Fills `last` with the bytes from `at` on of the `quarter` that was folded into `kept`.
#[inline(always)]
pub(super) fn unfold(kept: &[u8], quarter: usize, at: usize, last: &mut [u8]) {
    let [a, b, c] = [0, 1, 2].map(|part| &kept[part * quarter + at..][..last.len()]);
    for (byte, ((a, b), c)) in last.iter_mut().zip(a.iter().zip(b).zip(c)) {
        *byte = (a & 3) << 2 | (b & 3) << 4 | c << 6;
    }
}
