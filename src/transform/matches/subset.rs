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
            Isa::Portable => self.visit(|at, rank| kept[rank] = bytes[at]),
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
            Isa::Portable => self.visit(|at, rank| dealt[at] = bytes[rank]),
        };
        (dealt, count)
    }

    /// Calls `visit` with each of these sequences, and how many come before it. Returns their number.
    #[inline(always)]
    pub(super) fn visit(self, mut visit: impl FnMut(usize, usize)) -> usize {
        let mut count = 0;
        for (word, mut bits) in self.words.into_iter().enumerate() {
            while bits != 0 {
                visit(
                    (64 * word + bits.trailing_zeros() as usize) % BATCH,
                    count % BATCH,
                );
                bits &= bits - 1;
                count += 1;
            }
        }
        count
    }
}
