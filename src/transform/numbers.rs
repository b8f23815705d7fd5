//! The `numbers` transform: planes for series that change smoothly, and for decimals.
//!
//! It takes differences of any order. Their high bytes are nearly all zero, but no code is shorter
//! than a bit, so only the low planes are *dense*. A value that does not fit them is an *outlier*.

use super::planes::{MAX_WIDTH, accumulate_by, to_differences, zip};
use super::word::Word;
use crate::aligned::Aligned;
use crate::cpu::{Kernel, run_on};

pub(crate) const MAX_ORDER: usize = 7;
pub(crate) const MAX_DECIMALS: usize = 10;
/// In the highest dense plane, this byte marks an outlier.
pub(super) const ESCAPE: u8 = 255;
/// The dense planes, and then the outliers' bytes from the highest dense one on.
pub(crate) const MAX_STREAMS: usize = MAX_WIDTH + 1;

/// How a stretch of bytes holds its values, and what is done to them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Scheme {
    pub(crate) width: usize,
    pub(crate) phase: usize,
    /// The values are floats with so many decimals, and are coded as integers.
    pub(crate) decimals: Option<usize>,
    /// How many times each value has the one `distance` before it taken away.
    pub(crate) order: usize,
    pub(crate) distance: usize,
    /// How many of the low planes are dense: from 1 to `width`.
    pub(crate) dense: usize,
}

impl Scheme {
    pub(crate) fn values(self, length: usize) -> usize {
        length.saturating_sub(self.phase) / self.width
    }

    pub(crate) fn stream_lengths(self, length: usize, outliers: usize) -> [usize; MAX_STREAMS] {
        let mut lengths = [0; MAX_STREAMS];
        lengths[..self.dense].fill(self.values(length));
        lengths[self.dense..=self.width].fill(outliers);
        lengths
    }
}

/// An array as its byte streams.
pub(crate) struct Numbers<'a> {
    pub(crate) scheme: Scheme,
    pub(crate) streams: [&'a [u8]; MAX_STREAMS],
    /// The floats that have more decimals, each as a 3-byte index and its own bytes.
    pub(crate) patches: &'a [u8],
}

pub(crate) const PATCH_INDEX: usize = 3;

/// The memory for [`split`](Self::split).
#[derive(Default)]
pub(super) struct Splitter {
    words: [Aligned; 2],
    planes: Aligned,
    patches: Vec<u8>,
}

impl Splitter {
    pub(super) fn split(&mut self, kernel: Kernel, scheme: Scheme, bytes: &[u8]) -> Numbers<'_> {
        let count = scheme.values(bytes.len());
        let values = &bytes[scheme.phase..][..count * scheme.width];
        let outliers = run_on!(
            kernel,
            match scheme.width {
                2 => self.split_words::<u16, 2>(scheme, values),
                4 => self.split_words::<u32, 4>(scheme, values),
                _ => self.split_words::<u64, 8>(scheme, values),
            }
        );
        let lengths = scheme.stream_lengths(bytes.len(), outliers);
        let stream = |at: usize| &self.planes[at.min(scheme.width) * count..][..lengths[at]];
        Numbers {
            scheme,
            streams: std::array::from_fn(stream),
            patches: &self.patches,
        }
    }

    /// Returns how many outliers there are.
    #[inline(always)]
    fn split_words<W: Word<WIDTH>, const WIDTH: usize>(
        &mut self,
        scheme: Scheme,
        values: &[u8],
    ) -> usize {
        let [mut words, mut spare] = self
            .words
            .each_mut()
            .map(|it| it.grown(values.len()).as_chunks_mut::<WIDTH>().0);
        words.as_flattened_mut().copy_from_slice(values);
        self.patches.clear();
        if let Some(decimals) = scheme.decimals {
            let mut last = [0; WIDTH];
            for (at, word) in words.iter_mut().enumerate() {
                match to_integer(W::read(*word), decimals) {
                    Some(integer) => last = integer.bytes(),
                    None => self
                        .patches
                        .extend(at.to_le_bytes()[..PATCH_INDEX].iter().chain(&*word)),
                }
                *word = last;
            }
        }
        for _ in 0..scheme.order {
            let first = scheme.distance.min(words.len());
            spare[..first].copy_from_slice(&words[..first]);
            for ((difference, &word), &earlier) in
                spare[first..].iter_mut().zip(&words[first..]).zip(&*words)
            {
                *difference = W::read(word).minus(W::read(earlier)).bytes();
            }
            std::mem::swap(&mut words, &mut spare);
        }
        for word in &mut *words {
            *word = W::read(*word).delta_from(W::default()).bytes();
        }
        let (count, top) = (words.len(), scheme.dense - 1);
        let planes = self.planes.grown((WIDTH + 1) * count);
        for plane in 0..WIDTH {
            if plane < scheme.dense {
                for (byte, &word) in planes[plane * count..].iter_mut().zip(&*words) {
                    *byte = W::read(word).byte(plane);
                }
            }
        }
        let (mut outliers, least) = (0, u64::from(ESCAPE) << (8 * top));
        for (at, word) in words.iter().enumerate().filter(|_| scheme.dense < WIDTH) {
            if W::read(*word).into() >= least {
                planes[top * count + at] = ESCAPE;
                for plane in top..WIDTH {
                    planes[(plane + 1) * count + outliers] = word[plane];
                }
                outliers += 1;
            }
        }
        outliers
    }
}

/// Fills `values`, the whole values of a section. Fails if the outliers or the patches do not fit.
pub(crate) fn merge(kernel: Kernel, numbers: &Numbers, values: &mut [u8]) -> Option<()> {
    run_on!(
        kernel,
        match numbers.scheme.width {
            2 => merge_words::<u16, 2>(kernel, numbers, values.as_chunks_mut().0),
            4 => merge_words::<u32, 4>(kernel, numbers, values.as_chunks_mut().0),
            _ => merge_words::<u64, 8>(kernel, numbers, values.as_chunks_mut().0),
        }
    )
}

#[inline(always)]
fn merge_words<W: Word<WIDTH>, const WIDTH: usize>(
    kernel: Kernel,
    numbers: &Numbers,
    values: &mut [[u8; WIDTH]],
) -> Option<()> {
    const TILE: usize = 1024;
    let Numbers {
        scheme,
        streams,
        patches,
    } = *numbers;
    for (tile, at) in values.chunks_mut(TILE).zip((0..).step_by(TILE)) {
        let plane = |plane: usize| {
            if plane < scheme.dense {
                &streams[plane][at..]
            } else {
                &[0; TILE][..]
            }
        };
        zip::<W, WIDTH>(kernel, std::array::from_fn(plane), tile);
        to_differences::<W, WIDTH>(tile);
    }
    if scheme.dense < WIDTH {
        let (top, mut outliers) = (scheme.dense - 1, 0);
        for at in memchr::memchr_iter(ESCAPE, streams[top]) {
            let mut word = [0; WIDTH];
            for (plane, byte) in word.iter_mut().enumerate() {
                *byte = if plane < top {
                    streams[plane][at]
                } else {
                    *streams[plane + 1].get(outliers)?
                };
            }
            values[at] = W::read(word).difference().bytes();
            outliers += 1;
        }
        (outliers == streams[WIDTH].len()).then_some(())?;
    }
    for _ in 0..scheme.order {
        accumulate_by::<W, WIDTH>(scheme.distance, values);
    }
    if let Some(decimals) = scheme.decimals {
        for value in &mut *values {
            *value = to_float(W::read(*value), decimals).bytes();
        }
    }
    for patch in patches.chunks_exact(PATCH_INDEX + WIDTH) {
        let at = u32::from_le_bytes([patch[0], patch[1], patch[2], 0]);
        values
            .get_mut(at as usize)?
            .copy_from_slice(&patch[PATCH_INDEX..]);
    }
    Some(())
}

const POWERS: [f64; MAX_DECIMALS + 1] = [1., 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10];

/// IEEE 754 rounds each step one way only, so every machine gets the same float.
#[inline(always)]
fn to_float<W: Word<WIDTH>, const WIDTH: usize>(integer: W, decimals: usize) -> W {
    let integer: u64 = integer.into();
    W::truncated(match WIDTH {
        4 => ((f64::from(integer as i32) / POWERS[decimals]) as f32)
            .to_bits()
            .into(),
        _ => (integer as i64 as f64 / POWERS[decimals]).to_bits(),
    })
}

/// The integer that gives `float` again, if there is one and it is much shorter than the mantissa.
#[inline(always)]
pub(super) fn to_integer<W: Word<WIDTH>, const WIDTH: usize>(
    float: W,
    decimals: usize,
) -> Option<W> {
    let (value, most) = match WIDTH {
        4 => (f64::from(f32::from_bits(float.into() as u32)), 1 << 21),
        _ => (f64::from_bits(float.into()), 1 << 48),
    };
    let integer = (value * POWERS[decimals] + 0.5f64.copysign(value)) as i64;
    let word = W::truncated(integer as u64);
    (integer.unsigned_abs() < most && to_float(word, decimals).into() == float.into())
        .then_some(word)
}
