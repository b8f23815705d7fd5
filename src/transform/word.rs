//! The values of an array, and what the `planes` transform does to each.

/// An unsigned value of `WIDTH` bytes.
pub(super) trait Word<const WIDTH: usize>: Copy + Default + Into<u64> {
    fn read(bytes: [u8; WIDTH]) -> Self;
    fn bytes(self) -> [u8; WIDTH];
    fn byte(self, plane: usize) -> u8;
    fn with_byte(self, plane: usize, byte: u8) -> Self;
    /// The value with its top 16 bits rotated left by one.
    fn rotated(self) -> Self;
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
            fn rotated(self) -> Self {
                let top_mask = Self::MAX << (Self::BITS - 16);
                let top = self & top_mask;
                let wrapped = top >> 15 & top_mask;
                self & !top_mask | top << 1 | wrapped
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
