//! The `planes` transform: byte k of every little-endian value goes to plane k.
//!
//! The loops are plain enough for the compiler to turn them into each kernel's vectors.

use super::word::Word;
use crate::aligned::Aligned;
use crate::cpu::Kernel;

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

    /// The length of each plane of a stretch of `length` bytes, and 0 past the last.
    pub(crate) fn plane_lengths(self, length: usize) -> [usize; MAX_WIDTH] {
        let mut lengths = [0; MAX_WIDTH];
        lengths[..self.width].fill(self.values(length));
        if self.variant == Variant::Narrowed {
            lengths[self.width - 2] -= self.values(length) / 4;
        }
        lengths
    }

    pub(super) fn history(self) -> usize {
        if let Variant::Delta(distance) = self.variant {
            distance * self.width
        } else {
            0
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
    while !kernel.run(
        #[inline(always)]
        || match layout.width {
            2 => split_words::<u16, 2>(layout.variant, values, earlier, planes),
            4 => split_words::<u32, 4>(layout.variant, values, earlier, planes),
            _ => split_words::<u64, 8>(layout.variant, values, earlier, planes),
        },
    ) {
        layout.variant = Variant::Rotated;
    }
    let lengths = layout.plane_lengths(bytes.len());
    (
        layout,
        std::array::from_fn(|plane| &planes[(plane * count).min(planes.len())..][..lengths[plane]]),
    )
}

/// Undoes [`split`]. The head of `bytes` must be in place.
pub(crate) fn merge(kernel: Kernel, layout: Layout, planes: &[&[u8]], bytes: &mut [u8]) {
    let bytes =
        &mut bytes[layout.phase..layout.head() + layout.width * planes[layout.width - 1].len()];
    kernel.run(
        #[inline(always)]
        || match layout.width {
            2 => merge_words::<u16, 2>(layout.variant, planes, bytes),
            4 => merge_words::<u32, 4>(layout.variant, planes, bytes),
            _ => merge_words::<u64, 8>(layout.variant, planes, bytes),
        },
    );
}

/// Fails if a value cannot be narrowed.
#[inline(always)]
fn split_words<W: Word<WIDTH>, const WIDTH: usize>(
    variant: Variant,
    values: &[u8],
    earlier: &[u8],
    planes: &mut [u8],
) -> bool {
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
            Variant::Narrowed => {
                let mut misfit = W::default();
                for (word, &value) in pairs {
                    *word = W::read(value).narrowed().bytes();
                    misfit |= W::read(value).misfit();
                }
                if misfit.into() != 0 {
                    return false;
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
    if variant == Variant::Narrowed {
        fold(&mut planes[(WIDTH - 2) * values.len()..][..values.len()]);
    }
    true
}

/// Puts the top 6 bits of the last quarter's bytes into the low 2 of the first three quarters'.
#[inline(always)]
fn fold(plane: &mut [u8]) {
    let quarter = plane.len() / 4;
    let (kept, last) = plane.split_at_mut(plane.len() - quarter);
    for part in 0..3 {
        for (byte, folded) in kept[part * quarter..].iter_mut().zip(&*last) {
            *byte |= folded >> (2 + 2 * part) & 3;
        }
    }
}

/// Gathers the values of a narrowed array, whose second plane from the top is folded.
#[inline(always)]
fn gather_folded<W: Word<WIDTH>, const WIDTH: usize>(planes: &[&[u8]], values: &mut [[u8; WIDTH]]) {
    let (kept, quarter) = (planes[WIDTH - 2], values.len() / 4);
    let (first, last) = values.split_at_mut(kept.len());
    gather::<W, WIDTH>(planes, first, W::widened);
    let mut unfolded = [0; TILE];
    for (tile, at) in last.chunks_mut(TILE).zip((0..).step_by(TILE)) {
        let [a, b, c] = [0, 1, 2].map(|part| &kept[part * quarter + at..][..tile.len()]);
        for (byte, ((a, b), c)) in unfolded.iter_mut().zip(a.iter().zip(b).zip(c)) {
            *byte = (a & 3) << 2 | (b & 3) << 4 | c << 6;
        }
        let planes: [&[u8]; WIDTH] = std::array::from_fn(|plane| {
            if plane == WIDTH - 2 {
                &unfolded
            } else {
                &planes[plane][kept.len() + at..]
            }
        });
        gather::<W, WIDTH>(&planes, tile, W::widened);
    }
}

#[inline(always)]
fn merge_words<W: Word<WIDTH>, const WIDTH: usize>(
    variant: Variant,
    planes: &[&[u8]],
    bytes: &mut [u8],
) {
    let all = bytes.as_chunks_mut::<WIDTH>().0;
    let history = all.len() - planes[WIDTH - 1].len();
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
        Variant::Narrowed => gather_folded::<W, WIDTH>(planes, values),
        Variant::Delta(distance) => {
            gather::<W, WIDTH>(planes, values, W::difference);
            accumulate_by::<W, WIDTH>(distance, all);
        }
    }
}

#[inline(always)]
pub(super) fn gather<W: Word<WIDTH>, const WIDTH: usize>(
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
