//! Some of a batch's sequences, and the moves between a byte for each and a byte for only those.

use super::BATCH;
#[cfg(target_arch = "x86_64")]
use super::avx512;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::shuffle;
use crate::cpu::{Isa, Kernel};

/// A bit for each sequence.
#[derive(Clone, Copy)]
pub(super) struct Subset {
    words: [u64; BATCH / 64],
}

impl Subset {
    /// Those of the first `count` sequences whose key is wanted.
    #[inline(always)]
    pub(super) fn of(
        kernel: Kernel,
        keys: &[u8; BATCH],
        count: usize,
        is_wanted: impl Fn(u8) -> bool,
    ) -> Self {
        let mut words = [0; BATCH / 64];
        for (at, (word, keys)) in words.iter_mut().zip(keys.as_chunks::<64>().0).enumerate() {
            let unused = (64 * (at + 1)).saturating_sub(count);
            *word = kernel.bits_where(keys, &is_wanted) & u64::MAX.unbounded_shr(unused as u32);
        }
        Self { words }
    }

    /// Appends the bytes of these sequences to `stream`.
    #[inline(always)]
    pub(super) fn keep(self, kernel: Kernel, bytes: &[u8; BATCH], stream: &mut Vec<u8>) {
        let mut kept = [0; BATCH];
        let count = match kernel.isa() {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => avx512::keep(cpu, self.words, bytes, &mut kept),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => shuffle::keep(cpu, self.words, bytes, &mut kept),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => shuffle::keep(cpu, self.words, bytes, &mut kept),
            Isa::Portable => self
                .into_iter()
                .zip(&mut kept)
                .map(|(at, slot)| *slot = bytes[at])
                .count(),
        };
        stream.extend_from_slice(&kept[..count]);
    }

    /// Deals `bytes` out to these sequences, with zeros for the others. Returns how many it took.
    #[inline(always)]
    pub(super) fn spread(self, kernel: Kernel, bytes: &[u8; BATCH]) -> ([u8; BATCH], usize) {
        let mut dealt = [0; BATCH];
        let count = match kernel.isa() {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => shuffle::spread(cpu, self.words, bytes, &mut dealt),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => shuffle::spread(cpu.avx2(), self.words, bytes, &mut dealt),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => shuffle::spread(cpu, self.words, bytes, &mut dealt),
            Isa::Portable => self
                .into_iter()
                .zip(bytes)
                .map(|(at, &byte)| dealt[at] = byte)
                .count(),
        };
        (dealt, count)
    }
}

impl IntoIterator for Subset {
    type Item = usize;
    type IntoIter = Indices;

    #[inline(always)]
    fn into_iter(self) -> Indices {
        Indices {
            words: self.words,
            word: 0,
            bits: self.words[0],
        }
    }
}

pub(super) struct Indices {
    words: [u64; BATCH / 64],
    word: usize,
    /// What is left of that word.
    bits: u64,
}

impl Iterator for Indices {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.word += 1;
            self.bits = *self.words.get(self.word)?;
        }
        let index = 64 * self.word + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(index % BATCH)
    }
}
