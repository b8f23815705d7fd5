//! Symbol counts, exact or from a sample.
//!
//! Counting every byte costs several times as much as packing it. A sample gives nearly the same
//! table, and a vector pass finds the symbols that it missed.

use crate::cpu::{Isa, Kernel};

/// A sample is made of runs of this many bytes.
const SAMPLE_RUN: usize = 32;

/// So many bytes are scanned at once for symbols that the sample missed.
pub(super) type Scanned = [u8; 256];

/// How much of a stream is counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Density {
    Full = 1,
    Quarter = 4,
    Thin = 14,
}

impl Density {
    /// What one counted byte stands for.
    pub(super) fn weight(self) -> u32 {
        self as u32
    }
}

/// How often each byte value occurs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Histogram([u32; 256]);

impl Histogram {
    pub(crate) const EMPTY: Self = Self([0; 256]);

    #[inline(always)]
    pub(crate) fn of(bytes: &[u8]) -> Self {
        // For so few, it would take longer to clear and to add up several tables.
        let (mut histogram, rest) = match bytes.as_chunks() {
            _ if bytes.len() < 512 => (Self::EMPTY, bytes),
            (runs, rest) => (Self::of_runs(runs.iter(), 1), rest),
        };
        rest.iter().for_each(|&byte| histogram.count(byte));
        histogram
    }

    /// An estimate, in which a rare symbol may have no count: see [`complete`](Self::complete).
    #[inline(always)]
    pub(super) fn sampled(bytes: &[u8], density: Density) -> Self {
        // Primes that soon come to every part of a record or a row, also if that is a power of two long.
        let stride = match density {
            Density::Full => return Self::of(bytes),
            Density::Quarter => 127,
            Density::Thin => 461,
        };
        Self::of_runs(
            bytes.chunks(stride).filter_map(<[u8]>::first_chunk),
            density.weight(),
        )
    }

    #[inline(always)]
    pub(crate) fn of_runs<'a>(
        runs: impl Iterator<Item = &'a [u8; SAMPLE_RUN]>,
        weight: u32,
    ) -> Self {
        // Neighbours count in different tables, so that a repeated byte does not wait for itself.
        let mut tables = [[0u32; 256]; 4];
        for run in runs {
            for (at, &byte) in run.iter().enumerate() {
                tables[at % 4][usize::from(byte)] += 1;
            }
        }
        Self(std::array::from_fn(|symbol| {
            weight * tables.iter().map(|table| table[symbol]).sum::<u32>()
        }))
    }

    /// Gives a count of 1 to each symbol of `bytes` that has none.
    pub(crate) fn complete(&mut self, bytes: &[u8], kernel: Kernel) {
        let mut present = self.0.map(|count| u8::from(count != 0));
        if present == [1; 256] {
            return;
        }
        let (mut chunks, rest) = bytes.as_chunks();
        while let Some(at) = find_absent(kernel, chunks, &present) {
            mark_present(&chunks[at], &mut present);
            chunks = &chunks[at + 1..];
        }
        mark_present(rest, &mut present);
        self.0
            .iter_mut()
            .zip(present)
            .for_each(|(count, present)| *count = (*count).max(present.into()));
    }

    #[inline(always)]
    pub(crate) fn count(&mut self, byte: u8) {
        self.0[usize::from(byte)] += 1;
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, other: &Self) {
        self.0
            .iter_mut()
            .zip(&other.0)
            .for_each(|(count, more)| *count += more);
    }

    /// Replaces each count with what `change` makes of its symbol and itself.
    pub(crate) fn map(&mut self, change: impl Fn(usize, u32) -> u32) {
        for (symbol, count) in self.0.iter_mut().enumerate() {
            *count = change(symbol, *count);
        }
    }

    pub(crate) fn counts(&self) -> &[u32; 256] {
        &self.0
    }

    #[inline(always)]
    pub(crate) fn total(&self) -> u32 {
        self.0.iter().sum()
    }

    /// How many symbols have exactly this count.
    #[inline(always)]
    pub(super) fn symbols_with(&self, count: u32) -> u32 {
        self.0.iter().map(|&own| u32::from(own == count)).sum()
    }

    #[inline(always)]
    pub(crate) fn symbol_count(&self) -> usize {
        self.0.iter().filter(|&&count| count != 0).count()
    }
}

/// Passes over the `chunks` that are known to have only symbols that are `present`.
fn find_absent(kernel: Kernel, chunks: &[Scanned], present: &[u8; 256]) -> Option<usize> {
    match kernel.isa() {
        // A look would take as long as marking them.
        Isa::Portable => (!chunks.is_empty()).then_some(0),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(cpu) => super::avx2::find_absent(cpu, chunks, present),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(cpu) => super::avx512::find_absent(cpu, chunks, present),
        #[cfg(target_arch = "aarch64")]
        Isa::Neon(cpu) => super::neon::find_absent(cpu, chunks, present),
    }
}

#[inline(always)]
fn mark_present(bytes: &[u8], present: &mut [u8; 256]) {
    for &byte in bytes {
        present[usize::from(byte)] = 1;
    }
}

impl From<[u32; 256]> for Histogram {
    fn from(counts: [u32; 256]) -> Self {
        Self(counts)
    }
}
