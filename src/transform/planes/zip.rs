//! Moves bytes between values and their planes.

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::vectors;
use crate::cpu::{Isa, Kernel};
use crate::transform::word::Word;

/// Gives byte k of each of `values` to plane k. For use within `run_on!`.
#[inline(always)]
pub(super) fn unzip<W: Word<WIDTH>, const WIDTH: usize>(
    kernel: Kernel,
    values: &[[u8; WIDTH]],
    planes: &mut [&mut [u8]; WIDTH],
) {
    let done = match kernel.isa() {
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(cpu) => vectors::unzip(cpu, values, planes),
        #[cfg(target_arch = "aarch64")]
        Isa::Neon(cpu) => vectors::unzip(cpu, values, planes),
        // With AVX-512 the compiler does as well.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(_) => 0,
        Isa::Portable => 0,
    };
    for (at, plane) in planes.iter_mut().enumerate() {
        for (byte, &value) in plane[done..].iter_mut().zip(&values[done..]) {
            *byte = W::read(value).byte(at);
        }
    }
}

/// Undoes [`unzip`].
#[inline(always)]
pub(in crate::transform) fn zip<W: Word<WIDTH>, const WIDTH: usize>(
    kernel: Kernel,
    planes: [&[u8]; WIDTH],
    values: &mut [[u8; WIDTH]],
) {
    let done = match kernel.isa() {
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(cpu) => vectors::zip(cpu, planes, values),
        #[cfg(target_arch = "aarch64")]
        Isa::Neon(cpu) => vectors::zip(cpu, planes, values),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(_) => 0,
        Isa::Portable => 0,
    };
    let values = &mut values[done..];
    let planes: [&[u8]; WIDTH] = std::array::from_fn(|at| &planes[at][done..][..values.len()]);
    for (at, value) in values.iter_mut().enumerate() {
        let join = |word: W, plane: usize| word.with_byte(plane, planes[plane][at]);
        *value = (0..WIDTH).fold(W::default(), join).bytes();
    }
}
