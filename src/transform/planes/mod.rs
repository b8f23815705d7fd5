//! The `planes` transform: byte k of every little-endian value goes to plane k.

mod floats;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vectors;
mod zip;

use std::array::from_fn;

use self::zip::unzip;
pub(super) use self::zip::zip;
use super::word::Word;
use crate::aligned::Aligned;
use crate::cpu::{Kernel, run_on};

/// So many values stay in the first-level cache from one step to the next.
const TILE: usize = 2048;
pub(crate) const MAX_WIDTH: usize = 8;
pub(crate) const MAX_DISTANCE: usize = 4;

/// What is done to each value before it is split.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variant {
    Plain,
    /// The top 16 bits turn left by one, so that a float's top byte is all exponent.
    Rotated,
    /// A float's exponent is cut to 6 bits, which frees space for 2 of the mantissa in the top byte.
    /// They depend on the exponent, and finer symbols lose less to whole-bit codes. The plane below
    /// then has 2 spare bits in each byte, and its last quarter is folded into them.
    Narrowed,
    /// The difference from the value this many before, from 1 to [`MAX_DISTANCE`], with its sign
    /// moved to the lowest bit.
    Delta(usize),
}

/// How a stretch of bytes holds its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Layout {
    /// The bytes in a value: 2, 4 or 8.
    pub(crate) width: usize,
    /// How many bytes come before the first whole value: fewer than `width`.
    pub(crate) phase: usize,
    pub(crate) variant: Variant,
}

impl Layout {
    pub(crate) fn new(width: usize, phase: usize, variant: Variant) -> Self {
        Self {
            width,
            phase,
            variant,
        }
    }

    /// The bytes at the start that go to no plane: the phase, and the values that deltas start from.
    pub(crate) fn head(self) -> usize {
        self.phase + self.history()
    }

    /// How many values of a stretch of `length` bytes go to the planes.
    pub(crate) fn values(self, length: usize) -> usize {
        length.saturating_sub(self.head()) / self.width
    }

    /// The length of each plane of a stretch of `length` bytes, and 0 past the last.
    pub(crate) fn plane_lengths(self, length: usize) -> [usize; MAX_WIDTH] {
        let mut lengths = [0; MAX_WIDTH];
        lengths[..self.width].fill(self.values(length));
        if self.variant == Variant::Narrowed {
            lengths[self.width - 2] -= self.values(length) / 4;
        }
        lengths
    }

    /// How many bytes of values come before the first delta.
    pub(super) fn history(self) -> usize {
        match self.variant {
            Variant::Delta(distance) => distance * self.width,
            _ => 0,
        }
    }
}

/// The planes of `bytes`, made in `buffer`, with the layout that they have: floats that cannot all be
/// narrowed are rotated instead.
pub(super) fn split<'a>(
    kernel: Kernel,
    mut layout: Layout,
    bytes: &[u8],
    buffer: &'a mut Aligned,
) -> (Layout, [&'a [u8]; MAX_WIDTH]) {
    let count = layout.values(bytes.len());
    let planes = buffer.grown(layout.width * count);
    let values = &bytes[layout.head()..][..planes.len()];
    let earlier = &bytes[layout.phase..][..planes.len()];
    while !run_on!(
        kernel,
        match layout.width {
            2 => split_words::<u16, 2>(kernel, layout.variant, values, earlier, planes),
            4 => split_words::<u32, 4>(kernel, layout.variant, values, earlier, planes),
            _ => split_words::<u64, 8>(kernel, layout.variant, values, earlier, planes),
        }
    ) {
        layout.variant = Variant::Rotated;
    }
    let lengths = layout.plane_lengths(bytes.len());
    let plane = |plane: usize| &planes[(plane * count).min(planes.len())..][..lengths[plane]];
    (layout, from_fn(plane))
}

/// Undoes [`split`]. The head of `bytes` must be in place.
pub(crate) fn merge(kernel: Kernel, layout: Layout, planes: &[&[u8]], bytes: &mut [u8]) {
    let bytes =
        &mut bytes[layout.phase..layout.head() + layout.width * planes[layout.width - 1].len()];
    run_on!(
        kernel,
        match layout.width {
            2 => merge_words::<u16, 2>(kernel, layout.variant, planes, bytes),
            4 => merge_words::<u32, 4>(kernel, layout.variant, planes, bytes),
            _ => merge_words::<u64, 8>(kernel, layout.variant, planes, bytes),
        }
    );
}

/// Fails if a value cannot be narrowed.
#[inline(always)]
fn split_words<W: Word<WIDTH>, const WIDTH: usize>(
    kernel: Kernel,
    variant: Variant,
    values: &[u8],
    earlier: &[u8],
    planes: &mut [u8],
) -> bool {
    let (values, earlier) = (values.as_chunks().0, earlier.as_chunks().0);
    let mut uncut = &mut *planes;
    let mut rests: [_; WIDTH] = from_fn(|_| split_off(&mut uncut, values.len()));
    let mut deltas = [[0; WIDTH]; TILE];
    for (mut tile, earlier) in values.chunks(TILE).zip(earlier.chunks(TILE)) {
        if let Variant::Delta(_) = variant {
            for ((delta, &value), &earlier) in deltas.iter_mut().zip(tile).zip(earlier) {
                *delta = W::read(value).delta_from(W::read(earlier)).bytes();
            }
            tile = &deltas[..tile.len()];
        }
        let mut planes = rests.each_mut().map(|rest| split_off(rest, tile.len()));
        unzip::<W, WIDTH>(kernel, tile, &mut planes);
        if let [.., low, high] = &mut planes[..] {
            if variant == Variant::Rotated {
                floats::rotate(low, high);
            } else if variant == Variant::Narrowed && !floats::narrow(low, high) {
                return false;
            }
        }
    }
    if variant == Variant::Narrowed {
        floats::fold(&mut planes[(WIDTH - 2) * values.len()..][..values.len()]);
    }
    true
}

#[inline(always)]
fn split_off<'a>(plane: &mut &'a mut [u8], length: usize) -> &'a mut [u8] {
    (plane.split_off_mut(..length)).expect("a plane has a byte for each value")
}

#[inline(always)]
fn merge_words<W: Word<WIDTH>, const WIDTH: usize>(
    kernel: Kernel,
    variant: Variant,
    planes: &[&[u8]],
    bytes: &mut [u8],
) {
    let all = bytes.as_chunks_mut::<WIDTH>().0;
    let (kept, count) = (planes[WIDTH - 2], planes[WIDTH - 1].len());
    let history = all.len() - count;
    // Only a narrowed array has values whose second plane from the top is folded.
    let (first, last) = all[history..].split_at_mut(kept.len());
    let [mut unfolded, mut low, mut high] = [[0; TILE]; 3];
    let mut at = 0;
    for tile in first.chunks_mut(TILE).chain(last.chunks_mut(TILE)) {
        let length = tile.len();
        let mut planes: [_; WIDTH] = from_fn(|plane| planes[plane].get(at..).unwrap_or_default());
        if let Some(folded) = at.checked_sub(kept.len()) {
            floats::unfold(kept, count / 4, folded, &mut unfolded[..length]);
            planes[WIDTH - 2] = &unfolded;
        }
        if let Variant::Rotated | Variant::Narrowed = variant {
            let stored = planes[WIDTH - 2][..length].iter().zip(planes[WIDTH - 1]);
            let pairs = low.iter_mut().zip(&mut high).zip(stored);
            match variant {
                Variant::Rotated => {
                    for ((low, high), (&a, &b)) in pairs {
                        [*low, *high] = floats::unrotated(a, b);
                    }
                }
                _ => {
                    for ((low, high), (&a, &b)) in pairs {
                        [*low, *high] = floats::widened(a, b);
                    }
                }
            }
            (planes[WIDTH - 2], planes[WIDTH - 1]) = (&low, &high);
        }
        zip::<W, WIDTH>(kernel, planes, tile);
        if let Variant::Delta(_) = variant {
            to_differences::<W, WIDTH>(tile);
        }
        at += length;
    }
    if let Variant::Delta(distance) = variant {
        accumulate_by::<W, WIDTH>(distance, all);
    }
}

/// Gives deltas their sign back.
#[inline(always)]
pub(super) fn to_differences<W: Word<WIDTH>, const WIDTH: usize>(values: &mut [[u8; WIDTH]]) {
    for value in values {
        *value = W::read(*value).difference().bytes();
    }
}

/// Adds to each value the one `distance` before it.
#[inline(always)]
pub(super) fn accumulate_by<W: Word<WIDTH>, const WIDTH: usize>(
    distance: usize,
    values: &mut [[u8; WIDTH]],
) {
    match distance {
        1 => accumulate::<W, WIDTH, 1>(values),
        2 => accumulate::<W, WIDTH, 2>(values),
        3 => accumulate::<W, WIDTH, 3>(values),
        _ => accumulate::<W, WIDTH, MAX_DISTANCE>(values),
    }
}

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
