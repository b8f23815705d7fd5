//! The erasure code: Cauchy Reed-Solomon over GF(2^8), and its kernels.
//!
//! A group of bytes is cut into cells, which fill the rows of a grid. Each column is one code word,
//! so a burst and scattered sectors both spread over all of them.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod backlog;
mod checksum;
mod encoder;
mod field;
mod portable;
mod shape;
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
pub(crate) use sums::Parity;

use crate::cpu::{Isa, Kernel};

/// The unit of loss: a disk's sector, and a page of its cache.
pub(crate) const CELL: usize = 4096;
/// The most columns. With 5% of parity, a group then has 61 MiB.
pub(crate) const MAX_WIDTH: usize = 64;
/// The most parity rows for a group, which are those of [`MAX_PERCENT`].
pub(crate) const MAX_ROWS: usize = 85;
pub(crate) const MAX_PERCENT: u8 = 50;
/// A kernel takes so many sources at once: enough that loading and storing the targets costs little.
pub(crate) const SOURCES: usize = 16;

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
            Isa::Avx2(cpu) => avx2::multiply_add(cpu, sources, targets, coefficient),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => avx2::multiply_add(cpu.avx2(), sources, targets, coefficient),
        }
    }
}
