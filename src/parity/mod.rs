//! The erasure code: Cauchy Reed-Solomon over GF(2^8), and its kernels.
//!
//! A group's cells are dealt out to strands in turn, so that a burst spreads over all of them. Each
//! strand has more sums than its share of the parity, and several add theirs into the same parity
//! cells. So one that has had bad luck can use what its neighbours have to spare.
//!
//! One Reed-Solomon code word over 8 bits has at most 256 cells. With 12 of parity, a group would fail one
//! time in seven at 2% of lost sectors, and a short group would need more than its share. Shared cells give
//! any length its exact percentage, in one pass and without holding the data.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod backlog;
mod batch;
mod checksum;
mod encoder;
mod field;
#[cfg(target_arch = "aarch64")]
mod neon;
mod polynomial;
mod portable;
mod shape;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod shuffles;
mod solve;
mod sums;
#[cfg(test)]
mod tests;

pub(crate) use backlog::{Backlog, Task};
pub(crate) use checksum::{Rolling, checksum};
pub(crate) use encoder::{Encoder, Group};
pub(crate) use field::cauchy;
pub(crate) use shape::Shape;
pub(crate) use solve::solve;

use crate::cpu::{Cpu, Isa, Kernel};

/// The unit of loss: a disk's sector, and a page of its cache.
pub(crate) const CELL: usize = 4096;
/// The strands of a group that is not tiny, and the most that the format allows.
const STRANDS: usize = 80;
pub(crate) const MAX_PERCENT: u8 = 50;
/// A kernel takes so many sources at once: enough that loading and storing the targets costs little.
pub(crate) const SOURCES: usize = 16;

/// The bytes that a kernel works on at once.
const UNIT: usize = 32;

/// An instruction set's sums and products, for a [`UNIT`] of bytes at once. They are fast only within [`run_on`](crate::cpu::run_on).
trait Arithmetic: Cpu {
    type Unit: Copy;
    /// What it takes to multiply by one element.
    type Factor;

    fn factor(element: u8) -> Self::Factor;
    fn load(self, bytes: &[u8; UNIT]) -> Self::Unit;
    fn store(self, unit: Self::Unit, bytes: &mut [u8; UNIT]);
    fn add(self, a: Self::Unit, b: Self::Unit) -> Self::Unit;
    /// `sum + unit * factor`.
    fn add_product(self, sum: Self::Unit, unit: Self::Unit, factor: &Self::Factor) -> Self::Unit;
}

/// Adds each source, times `coefficient(target, source)`, to each target. All have one length.
pub(crate) fn multiply_add(
    kernel: Kernel,
    sources: &[&[u8]],
    targets: &mut [&mut [u8]],
    coefficient: impl Fn(usize, usize) -> u8,
) {
    for (first, sources) in (0..).step_by(SOURCES).zip(sources.chunks(SOURCES)) {
        let coefficient = |target, source| coefficient(target, first + source);
        match kernel.isa() {
            Isa::Portable => portable::multiply_add(sources, targets, coefficient),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => shuffles::multiply_add(cpu, sources, targets, coefficient),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => shuffles::multiply_add(cpu.avx2(), sources, targets, coefficient),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => shuffles::multiply_add(cpu, sources, targets, coefficient),
        }
    }
}
