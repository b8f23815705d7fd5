//! Finds an array's width, phase and variant from a sample of it.

use super::planes::{Layout, MAX_DISTANCE, MAX_WIDTH, Variant};
use super::sample::run_starts;
use super::word::Word;
use crate::cpu::{Kernel, run_on};
use crate::huffman::{Histogram, estimate};

/// The bytes of a run whose values are judged. A run has their phase and history before them.
const SPAN: usize = 128;
const LEAD: usize = MAX_WIDTH * (1 + MAX_DISTANCE);
const RUNS: usize = 32;
/// For up to so many bytes, to try every layout would take longer than all the rest of their coding.
const SHORT: usize = 2 << 10;

type Run = [u8; LEAD + SPAN];

/// A layout, and about how many bytes the planes of the sampled stretch would take with it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fit {
    pub(super) layout: Layout,
    pub(super) size: usize,
}

/// The layout that suits `bytes` best, or `None` if they are too few to tell. `likely` is the fit
/// of the bytes before, with their number: if it does as well here, nothing else is tried.
pub(super) fn best_fit(kernel: Kernel, bytes: &[u8], likely: Option<(Fit, usize)>) -> Option<Fit> {
    let runs: Vec<&Run> = run_starts(bytes.len(), size_of::<Run>(), RUNS)
        .filter_map(|start| bytes[start..].first_chunk())
        .collect();
    let sample = Sample {
        runs: &runs,
        length: bytes.len(),
        kernel,
    };
    if runs.is_empty() {
        return None;
    }
    if let Some((before, length)) = likely {
        let again = sample.fit(before.layout);
        let expected = before.size as u64 * bytes.len() as u64 / length as u64;
        if expected.abs_diff(again.size as u64) <= expected / 32 {
            return Some(again);
        }
    }
    if bytes.len() <= SHORT {
        return Some(sample.quick_fit());
    }
    let plain = [2, 4, 8].map(|width| sample.fit(Layout::new(width, 0, Variant::Plain)));
    let plain = plain.into_iter().reduce(wider_if_better)?;
    let width = plain.layout.width;
    let rotated = (0..width).map(|phase| sample.fit(Layout::new(width, phase, Variant::Rotated)));
    let best = [plain]
        .into_iter()
        .chain(rotated)
        .min_by_key(|fit| fit.size)?;
    let delta = |width| sample.fit(sample.smallest_delta(width));
    let own = delta(width);
    // Values that are nearly noise, and worse as differences, have nothing to do with their neighbours.
    if best.size > bytes.len() / 2 && own.size > best.size + best.size / 64 {
        return Some(best);
    }
    let deltas = [2, 4, 8].map(|other| if other == width { own } else { delta(other) });
    let delta = deltas.into_iter().reduce(wider_if_better);
    [best].into_iter().chain(delta).min_by_key(|fit| fit.size)
}

/// More planes have fewer samples each, so a small gain is more likely noise than real.
fn wider_if_better(narrow: Fit, wide: Fit) -> Fit {
    if wide.size + wide.size / 50 < narrow.size {
        wide
    } else {
        narrow
    }
}

struct Sample<'a> {
    runs: &'a [&'a Run],
    length: usize,
    kernel: Kernel,
}

impl Sample<'_> {
    /// Widens the values for as long as that helps, and tries the other variants only at that width.
    fn quick_fit(&self) -> Fit {
        let plain = |width| self.fit(Layout::new(width, 0, Variant::Plain));
        let mut best = wider_if_better(plain(2), plain(4));
        if best.layout.width == 4 {
            best = wider_if_better(best, plain(8));
        }
        let width = best.layout.width;
        let others = [
            Layout::new(width, 0, Variant::Rotated),
            self.smallest_delta(width),
        ];
        let smaller = |best: Fit, other: Fit| if other.size < best.size { other } else { best };
        others
            .into_iter()
            .map(|it| self.fit(it))
            .fold(best, smaller)
    }

    fn fit(&self, layout: Layout) -> Fit {
        run_on!(
            self.kernel,
            match layout.width {
                2 => self.fit_words::<u16, 2>(layout),
                4 => self.fit_words::<u32, 4>(layout),
                _ => self.fit_words::<u64, 8>(layout),
            }
        )
    }

    #[inline(always)]
    fn fit_words<W: Word<WIDTH>, const WIDTH: usize>(&self, mut layout: Layout) -> Fit {
        let mut planes = [Histogram::EMPTY; WIDTH];
        for run in self.runs {
            for (value, earlier) in values::<W, WIDTH>(run, layout) {
                let word = match layout.variant {
                    Variant::Plain => value,
                    // Narrowing gains too little for a sample to show.
                    Variant::Rotated | Variant::Narrowed => value.rotated(),
                    Variant::Delta(_) => value.delta_from(earlier),
                };
                planes
                    .iter_mut()
                    .zip(word.bytes())
                    .for_each(|(plane, byte)| plane.count(byte));
            }
        }
        let mut sizes = [0; WIDTH];
        for (size, plane) in sizes.iter_mut().zip(&planes) {
            *size = estimate(plane, self.length / WIDTH);
        }
        if matches!(layout.variant, Variant::Rotated | Variant::Narrowed) {
            // Folding would spoil a plane that has a pattern, and one exponent costs nothing as it is.
            let is_noise = sizes[WIDTH - 2] > self.length / WIDTH * 63 / 64;
            layout.variant = if is_noise && planes[WIDTH - 1].symbol_count() > 1 {
                Variant::Narrowed
            } else {
                Variant::Rotated
            };
        }
        Fit {
            layout,
            size: sizes.iter().sum(),
        }
    }

    /// The phase and distance whose deltas have the fewest bits: far cheaper to tell than a fit.
    fn smallest_delta(&self, width: usize) -> Layout {
        let layout = |at: usize| Layout::new(width, at % width, Variant::Delta(1 + at / width));
        let bits = |&index: &usize| {
            run_on!(
                self.kernel,
                match width {
                    2 => self.delta_bits::<u16, 2>(layout(index)),
                    4 => self.delta_bits::<u32, 4>(layout(index)),
                    _ => self.delta_bits::<u64, 8>(layout(index)),
                }
            )
        };
        layout((0..width * MAX_DISTANCE).min_by_key(bits).unwrap_or(0))
    }

    #[inline(always)]
    fn delta_bits<W: Word<WIDTH>, const WIDTH: usize>(&self, layout: Layout) -> u32 {
        let mut bits = 0;
        for run in self.runs.iter().step_by(2) {
            for (value, earlier) in values::<W, WIDTH>(run, layout) {
                bits += u64::BITS - value.delta_from(earlier).into().leading_zeros();
            }
        }
        bits
    }
}

/// The values of a run, each with the one that its delta would start from.
#[inline(always)]
fn values<W: Word<WIDTH>, const WIDTH: usize>(
    run: &Run,
    layout: Layout,
) -> impl Iterator<Item = (W, W)> {
    let start = LEAD - MAX_WIDTH + layout.phase;
    let words = |start: usize| {
        run[start..start + SPAN]
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| W::read(bytes))
    };
    words(start).zip(words(start - layout.history()))
}
