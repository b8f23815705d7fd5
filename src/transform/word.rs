//! The values of an array, and what the `planes` transform does to each.

use std::ops::BitOrAssign;

/// A narrow float's 8-bit exponent is 0, or one of the 63 above this: it is from 2^-46 to 2^17.
const NARROW_BASE: u16 = 80 << 7;
/// The lowest exponent that is not 0, in a float's top 16 bits.
const LEAST_NORMAL: u16 = 1 << 7;

/// An unsigned value of `WIDTH` bytes.
pub(super) trait Word<const WIDTH: usize>: Copy + Default + Into<u64> + BitOrAssign {
    fn read(bytes: [u8; WIDTH]) -> Self;
    fn bytes(self) -> [u8; WIDTH];
    fn byte(self, plane: usize) -> u8;
    fn with_byte(self, plane: usize, byte: u8) -> Self;
    fn rotate_top(self, left: u32) -> Self;
    /// 0 if, as a float with 8 bits of exponent, it can do with 6. A `bool` would vectorise badly.
    fn misfit(self) -> Self;
    /// Its top 16 bits become those 6, then 7 of the mantissa, the sign, and 2 spare zeros.
    fn narrowed(self) -> Self;
    /// Undoes [`narrowed`](Self::narrowed), whatever the spare bits hold.
    fn widened(self) -> Self;
    fn delta_from(self, earlier: Self) -> Self;
    fn difference(self) -> Self;
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn truncated(value: u64) -> Self;
}

macro_rules! word {
    ($word:ty, $width:literal) => {
        impl Word<$width> for $word {
            #[inline(always)]
            fn read(bytes: [u8; $width]) -> Self {
                Self::from_le_bytes(bytes)
            }
            #[inline(always)]
            fn bytes(self) -> [u8; $width] {
                self.to_le_bytes()
            }
            #[inline(always)]
            fn byte(self, plane: usize) -> u8 {
                (self >> (8 * plane)) as u8
            }
            #[inline(always)]
            fn with_byte(self, plane: usize, byte: u8) -> Self {
                self | Self::from(byte) << (8 * plane)
            }
            #[inline(always)]
            fn rotate_top(self, left: u32) -> Self {
                let top_mask = Self::MAX << (Self::BITS - 16);
                let top = self & top_mask;
                let wrapped = top >> (16 - left) & top_mask;
                self & !top_mask | top << left | wrapped
            }
            #[inline(always)]
            fn misfit(self) -> Self {
                let magnitude = self >> (Self::BITS - 16) & 0x7fff;
                let above_base = magnitude.wrapping_sub((NARROW_BASE + LEAST_NORMAL).into());
                let excess = above_base.saturating_sub((63 * LEAST_NORMAL - 1).into());
                if magnitude < LEAST_NORMAL.into() {
                    0
                } else {
                    excess
                }
            }
            #[inline(always)]
            fn narrowed(self) -> Self {
                let shift = Self::BITS - 16;
                let magnitude = self >> shift & 0x7fff;
                let base = if magnitude < LEAST_NORMAL.into() {
                    0
                } else {
                    NARROW_BASE.into()
                };
                let top = magnitude.wrapping_sub(base) << 3 | self >> (Self::BITS - 1) << 2;
                self & !(Self::MAX << shift) | top << shift
            }
            #[inline(always)]
            fn widened(self) -> Self {
                let shift = Self::BITS - 16;
                let magnitude = self >> shift >> 3;
                let base: Self = if magnitude < LEAST_NORMAL.into() {
                    0
                } else {
                    NARROW_BASE.into()
                };
                let top = (magnitude + base) | (self >> shift & 4) << 13;
                self & !(Self::MAX << shift) | top << shift
            }
            #[inline(always)]
            fn delta_from(self, earlier: Self) -> Self {
                let difference = self.wrapping_sub(earlier);
                difference << 1 ^ (difference >> (Self::BITS - 1)).wrapping_neg()
            }
            #[inline(always)]
            fn difference(self) -> Self {
                self >> 1 ^ (self & 1).wrapping_neg()
            }
            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
            #[inline(always)]
            fn minus(self, other: Self) -> Self {
                self.wrapping_sub(other)
            }
            #[inline(always)]
            fn truncated(value: u64) -> Self {
                value as Self
            }
        }
    };
}
word!(u16, 2);
word!(u32, 4);
word!(u64, 8);
