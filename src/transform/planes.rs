//! The `planes` transform: byte k of every little-endian value goes to plane k.
//!
//! The loops are plain enough for the compiler to turn them into each kernel's vectors.

use crate::huffman::Kernel;

/// So many values stay in the first-level cache while each plane takes its bytes from them.
const TILE: usize = 1024;
pub(crate) const MAX_WIDTH: usize = 8;
pub(crate) const MAX_DISTANCE: usize = 4;

/// What is done to each value before it is split.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variant {
    Plain,
    /// The top 16 bits turn left by one, so that a float's top byte is all exponent.
    Rotated,
    /// The difference from the value this many before, from 1 to [`MAX_DISTANCE`], with its sign
    /// moved to the lowest bit.
    Delta(usize),
}

/// How a stretch of bytes holds its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Layout {
    /// 2, 4 or 8.
    pub(crate) width: usize,
    /// How many bytes come before the first whole value: fewer than `width`.
    pub(crate) phase: usize,
    pub(crate) variant: Variant,
}

impl Layout {
    /// The bytes at the start that go to no plane: the phase, and the values that deltas start from.
    pub(crate) fn head(self) -> usize {
        self.phase + self.history()
    }

    /// How many values of a stretch of `length` bytes go to the planes.
    pub(crate) fn values(self, length: usize) -> usize {
        length.saturating_sub(self.head()) / self.width
    }

    pub(super) fn history(self) -> usize {
        if let Variant::Delta(distance) = self.variant {
            distance * self.width
        } else {
            0
        }
    }
}

/// Fills `planes`, one after another, from the values of `bytes`.
pub(crate) fn split(kernel: Kernel, layout: Layout, bytes: &[u8], planes: &mut [u8]) {
    let values = &bytes[layout.head()..][..planes.len()];
    let earlier = &bytes[layout.phase..][..planes.len()];
    kernel.run(
        #[inline(always)]
        || match layout.width {
            2 => split_words::<u16, 2>(layout.variant, values, earlier, planes),
            4 => split_words::<u32, 4>(layout.variant, values, earlier, planes),
            _ => split_words::<u64, 8>(layout.variant, values, earlier, planes),
        },
    );
}

/// Undoes [`split`]. The head of `bytes` must be in place.
pub(crate) fn merge(kernel: Kernel, layout: Layout, planes: &[&[u8]], bytes: &mut [u8]) {
    let bytes = &mut bytes[layout.phase..layout.head() + layout.width * planes[0].len()];
    kernel.run(
        #[inline(always)]
        || match layout.width {
            2 => merge_words::<u16, 2>(layout.variant, planes, bytes),
            4 => merge_words::<u32, 4>(layout.variant, planes, bytes),
            _ => merge_words::<u64, 8>(layout.variant, planes, bytes),
        },
    );
}

/// An unsigned value of `WIDTH` bytes.
pub(super) trait Word<const WIDTH: usize>: Copy + Default + Into<u64> {
    fn read(bytes: [u8; WIDTH]) -> Self;
    fn bytes(self) -> [u8; WIDTH];
    fn byte(self, plane: usize) -> u8;
    fn with_byte(self, plane: usize, byte: u8) -> Self;
    fn rotate_top(self, left: u32) -> Self;
    fn delta_from(self, earlier: Self) -> Self;
    fn difference(self) -> Self;
    fn plus(self, other: Self) -> Self;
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
        }
    };
}
word!(u16, 2);
word!(u32, 4);
word!(u64, 8);

#[inline(always)]
fn split_words<W: Word<WIDTH>, const WIDTH: usize>(
    variant: Variant,
    values: &[u8],
    earlier: &[u8],
    planes: &mut [u8],
) {
    let (values, earlier) = (
        values.as_chunks::<WIDTH>().0,
        earlier.as_chunks::<WIDTH>().0,
    );
    let mut changed = [[0; WIDTH]; TILE];
    for at in (0..values.len()).step_by(TILE) {
        let tile = &values[at..values.len().min(at + TILE)];
        let pairs = changed.iter_mut().zip(tile);
        match variant {
            Variant::Plain => {}
            Variant::Rotated => {
                for (word, &value) in pairs {
                    *word = W::read(value).rotate_top(1).bytes();
                }
            }
            Variant::Delta(_) => {
                for ((word, &value), &earlier) in pairs.zip(&earlier[at..]) {
                    *word = W::read(value).delta_from(W::read(earlier)).bytes();
                }
            }
        }
        let words = if variant == Variant::Plain {
            tile
        } else {
            &changed[..tile.len()]
        };
        for plane in 0..WIDTH {
            for (byte, &word) in planes[plane * values.len() + at..].iter_mut().zip(words) {
                *byte = W::read(word).byte(plane);
            }
        }
    }
}

#[inline(always)]
fn merge_words<W: Word<WIDTH>, const WIDTH: usize>(
    variant: Variant,
    planes: &[&[u8]],
    bytes: &mut [u8],
) {
    let all = bytes.as_chunks_mut::<WIDTH>().0;
    let history = all.len() - planes[0].len();
    let values = &mut all[history..];
    match variant {
        Variant::Plain => gather::<W, WIDTH>(
            planes,
            values,
            #[inline(always)]
            |word| word,
        ),
        Variant::Rotated => gather::<W, WIDTH>(
            planes,
            values,
            #[inline(always)]
            |word| word.rotate_top(15),
        ),
        Variant::Delta(distance) => {
            gather::<W, WIDTH>(planes, values, W::difference);
            match distance {
                1 => accumulate::<W, WIDTH, 1>(all),
                2 => accumulate::<W, WIDTH, 2>(all),
                3 => accumulate::<W, WIDTH, 3>(all),
                _ => accumulate::<W, WIDTH, MAX_DISTANCE>(all),
            }
        }
    }
}

#[inline(always)]
fn gather<W: Word<WIDTH>, const WIDTH: usize>(
    planes: &[&[u8]],
    values: &mut [[u8; WIDTH]],
    restore: impl Fn(W) -> W,
) {
    let planes: [&[u8]; WIDTH] = std::array::from_fn(|plane| &planes[plane][..values.len()]);
    for (at, value) in values.iter_mut().enumerate() {
        *value = restore((0..WIDTH).fold(W::default(), |word, plane| {
            word.with_byte(plane, planes[plane][at])
        }))
        .bytes();
    }
}

/// Adds to each value the one `DISTANCE` before it.
#[inline(always)]
fn accumulate<W: Word<WIDTH>, const WIDTH: usize, const DISTANCE: usize>(
    values: &mut [[u8; WIDTH]],
) {
    let mut sums = [W::default(); DISTANCE];
    let mut add = |row: &mut [[u8; WIDTH]]| {
        for (sum, value) in sums.iter_mut().zip(row) {
            *sum = sum.plus(W::read(*value));
            *value = sum.bytes();
        }
    };
    let (rows, rest) = values.as_chunks_mut::<DISTANCE>();
    rows.iter_mut().for_each(|row| add(row));
    add(rest);
}
