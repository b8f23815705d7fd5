//! Cuts a byte stream into blocks where its statistics change.
//!
//! Each chunk is counted once. Then the neighbours that lose least by sharing a table are joined,
//! until every cut that is left pays for a block.

use super::cost::{BIT, coded_bits, entropy, sampling_bias};
use super::histogram::{Density, Histogram};
use crate::cpu::{Kernel, run_on};

/// A block is read three times, so it should stay in the second-level cache.
const MAX_BLOCK: usize = 256 << 10;
/// A thin sample is enough to make a table for so few symbols.
const FEW_SYMBOLS: usize = 80;

/// How closely a stream is looked at.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Counting {
    #[default]
    Sampled,
    /// Every byte is counted. That gains up to 1%, for several times the work.
    Exact,
}

impl Counting {
    /// Blocks start at multiples of this.
    fn chunk(self) -> usize {
        match self {
            Self::Sampled => 16 << 10,
            Self::Exact => 4 << 10,
        }
    }

    /// What a cut must gain: about the bytes of a table and its states, and more for their time.
    fn min_gain(self) -> u32 {
        match self {
            Self::Sampled => 500 * 8 * BIT,
            Self::Exact => 150 * 8 * BIT,
        }
    }
}

/// The symbols of one block.
pub(crate) struct Stretch<'a> {
    pub(crate) symbols: &'a [u8],
    pub(crate) histogram: Histogram,
    /// Whether the histogram is an estimate that may lack rare symbols.
    pub(crate) is_sampled: bool,
}

/// Calls `visit` with the stretches of `stream`, in order.
pub(crate) fn split<'a>(
    kernel: Kernel,
    counting: Counting,
    stream: &'a [u8],
    mut visit: impl FnMut(Stretch<'a>),
) {
    // A shorter stream has too few symbols to spare any, and is counted whole.
    if stream.len() < 2 * counting.chunk() {
        if !stream.is_empty() {
            let histogram = run_on!(kernel, Histogram::of(stream));
            visit(Stretch {
                symbols: stream,
                histogram,
                is_sampled: false,
            });
        }
        return;
    }
    let mut density = match counting {
        Counting::Sampled => Density::Quarter,
        Counting::Exact => Density::Full,
    };
    let mut parts = Vec::with_capacity(MAX_BLOCK / counting.chunk());
    for mut window in pieces(stream, MAX_BLOCK, counting) {
        run_on!(kernel, {
            for chunk in pieces(window, counting.chunk(), counting) {
                parts.push(Part::count(kernel, chunk, &mut density));
            }
            join_alike(&mut parts, counting.min_gain());
        });
        for part in parts.drain(..).filter(|part| part.length > 0) {
            let symbols;
            (symbols, window) = window.split_at(part.length);
            visit(Stretch {
                symbols,
                histogram: part.histogram,
                is_sampled: counting == Counting::Sampled,
            });
        }
    }
}

/// As [`slice::chunks`], but a last piece of under half a chunk joins the one before.
fn pieces(mut bytes: &[u8], size: usize, counting: Counting) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = if bytes.len() < size + counting.chunk() / 2 {
            bytes.len()
        } else {
            size
        };
        bytes.split_off(..length).filter(|piece| !piece.is_empty())
    })
}

/// One or more chunks. A part that has joined the one before has no length.
struct Part {
    histogram: Histogram,
    length: usize,
    density: Density,
    cost: u32,
}

impl Part {
    /// Starts with the `density` that the chunk before needed, and leaves that of this one.
    #[inline(always)]
    fn count(kernel: Kernel, chunk: &[u8], density: &mut Density) -> Self {
        loop {
            let used = *density;
            let mut histogram = Histogram::sampled(chunk, used);
            if used == Density::Full {
                return Self::new(histogram, chunk.len(), used);
            }
            let symbols = histogram.symbol_count();
            let is_noise = || {
                entropy(&histogram) + sampling_bias(&histogram, used.weight())
                    > histogram.total() * (8 * BIT - BIT / 12)
            };
            let is_simple = symbols <= FEW_SYMBOLS || (symbols > 224 && is_noise());
            *density = if is_simple {
                Density::Thin
            } else {
                Density::Quarter
            };
            if is_simple || used == Density::Quarter {
                // One odd byte must not spoil a block of a repeated byte, so such a chunk is checked at once.
                if symbols == 1 {
                    histogram.complete(chunk, kernel);
                }
                return Self::new(histogram, chunk.len(), used);
            }
        }
    }

    #[inline(always)]
    fn new(histogram: Histogram, length: usize, density: Density) -> Self {
        let cost = coded_bits(&histogram) + sampling_bias(&histogram, density.weight());
        Self {
            histogram,
            length,
            density,
            cost,
        }
    }

    /// What it would cost to share a table with `next`.
    #[inline(always)]
    fn joined_cost(&self, next: &Self) -> u32 {
        let mut histogram = self.histogram.clone();
        histogram.add(&next.histogram);
        Self::new(histogram, 0, self.density.max(next.density)).cost
    }
}

/// The place between two parts, and their cost together.
#[derive(Clone, Copy)]
struct Cut {
    before: usize,
    after: usize,
    joined: u32,
}

#[inline(always)]
fn join_alike(parts: &mut [Part], min_gain: u32) {
    let mut cuts = Vec::with_capacity(parts.len());
    for after in 1..parts.len() {
        cuts.push(Cut {
            before: after - 1,
            after,
            joined: parts[after - 1].joined_cost(&parts[after]),
        });
    }
    loop {
        let apart =
            |cut: &Cut| i64::from(parts[cut.before].cost) + i64::from(parts[cut.after].cost);
        let gains = cuts.iter().map(|cut| i64::from(cut.joined) - apart(cut));
        let least = gains.zip(0..).min();
        let Some((_, at)) = least.filter(|&(gain, _)| gain < min_gain.into()) else {
            return;
        };
        let gone = cuts.remove(at);
        let (front, back) = parts.split_at_mut(gone.after);
        let (part, next) = (&mut front[gone.before], &mut back[0]);
        part.histogram.add(&next.histogram);
        part.length += std::mem::take(&mut next.length);
        (part.density, part.cost) = (part.density.max(next.density), gone.joined);
        if let Some(cut) = cuts.get_mut(at) {
            cut.before = gone.before;
        }
        for cut in cuts.iter_mut().take(at + 1).skip(at.saturating_sub(1)) {
            cut.joined = parts[cut.before].joined_cost(&parts[cut.after]);
        }
    }
}
