//! Cuts a byte stream into blocks where its statistics change.

use super::cost::{BIT, SAMPLE_LUCK, cross_entropy, entropy};
use super::histogram::{Histogram, SAMPLE_WEIGHT};
use super::kernel::Kernel;

/// Blocks start at multiples of this.
const CHUNK: usize = 16 << 10;
/// A block is read three times, so it should stay in the second-level cache.
const MAX_BLOCK: usize = 256 << 10;
/// A stream shorter than this has too few symbols to spare any, and is counted whole.
const MIN_SAMPLED: usize = 2 * CHUNK;
/// What a chunk must gain from a table of its own, in bytes.
const MIN_GAIN: u32 = 200;

/// The symbols of one block.
pub(crate) struct Stretch<'a> {
    pub(crate) symbols: &'a [u8],
    pub(crate) histogram: Histogram,
    /// Whether the histogram is an estimate that may lack rare symbols.
    pub(crate) is_sampled: bool,
}

/// Yields the stretches of a stream, in order.
pub(crate) struct Splitter<'a> {
    rest: &'a [u8],
    /// The first chunk of `rest`, if it has been counted.
    counted: Option<Histogram>,
    is_sampled: bool,
    kernel: Kernel,
}

impl<'a> Splitter<'a> {
    pub(crate) fn new(stream: &'a [u8], kernel: Kernel) -> Self {
        Self {
            rest: stream,
            counted: None,
            is_sampled: stream.len() >= MIN_SAMPLED,
            kernel,
        }
    }

    /// The end of the chunk that starts at `start`. A short last one joins the one before.
    fn chunk_end(&self, start: usize) -> usize {
        if self.rest.len() - start < CHUNK + CHUNK / 2 {
            self.rest.len()
        } else {
            start + CHUNK
        }
    }

    #[inline(always)]
    fn count_chunk(&self, start: usize) -> Histogram {
        let chunk = &self.rest[start..self.chunk_end(start)];
        if !self.is_sampled {
            return Histogram::of(chunk);
        }
        let mut histogram = Histogram::sampled(chunk);
        // One odd byte must not spoil a block of a repeated byte, so such a chunk is checked at once.
        if histogram.symbol_count() == 1 {
            histogram.complete(chunk, self.kernel);
        }
        histogram
    }

    #[inline(always)]
    fn next_stretch(&mut self) -> Stretch<'a> {
        let mut histogram = match self.counted.take() {
            Some(counted) => counted,
            None => self.count_chunk(0),
        };
        let mut end = self.chunk_end(0);
        while end < self.rest.len().min(MAX_BLOCK) {
            let chunk = self.count_chunk(end);
            let mut joined = chunk.clone();
            joined.add(&histogram);
            if self.differs(&chunk, &histogram, &joined) {
                self.counted = Some(chunk);
                break;
            }
            histogram = joined;
            end = self.chunk_end(end);
        }
        let (symbols, rest) = self.rest.split_at(end);
        self.rest = rest;
        Stretch {
            symbols,
            histogram,
            is_sampled: self.is_sampled,
        }
    }

    #[inline(always)]
    fn differs(&self, chunk: &Histogram, block: &Histogram, joined: &Histogram) -> bool {
        // One repeated byte costs nothing on its own, but a bit a symbol in any code.
        let symbols = chunk.symbol_count();
        if symbols == 1 || block.symbol_count() == 1 {
            return joined.symbol_count() > 1;
        }
        let luck = if self.is_sampled {
            symbols as u32 * SAMPLE_WEIGHT * SAMPLE_LUCK
        } else {
            0
        };
        cross_entropy(chunk, joined) > entropy(chunk) + luck + MIN_GAIN * 8 * BIT
    }
}

impl<'a> Iterator for Splitter<'a> {
    type Item = Stretch<'a>;

    fn next(&mut self) -> Option<Stretch<'a>> {
        (!self.rest.is_empty()).then(|| {
            self.kernel.run(
                #[inline(always)]
                || self.next_stretch(),
            )
        })
    }
}
