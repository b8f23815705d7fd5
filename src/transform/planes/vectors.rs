//! The vector kernels for planes. Parting even bytes from odd ones, once for each doubling of the
//! width, leaves a plane in each register.
#![allow(unsafe_code, reason = "a kernel")]

use crate::cpu::cast;

const VECTOR: usize = 32;
type Vector = [u8; VECTOR];

pub(super) trait Zip: Copy {
    /// The even bytes, and the odd ones.
    fn unzip(self, bytes: [Vector; 2]) -> [Vector; 2];
    fn zip(self, halves: [Vector; 2]) -> [Vector; 2];
}

/// Does as many of `values` as make whole vectors, and returns their number.
#[inline(always)]
pub(super) fn unzip<const WIDTH: usize>(
    cpu: impl Zip,
    values: &[[u8; WIDTH]],
    planes: &mut [&mut [u8]; WIDTH],
) -> usize {
    let blocks = values.as_flattened().as_chunks().0.as_chunks::<WIDTH>().0;
    let mut planes = (planes.each_mut()).map(|it| &mut it.as_chunks_mut().0[..blocks.len()]);
    for (at, &(mut block)) in blocks.iter().enumerate() {
        for _ in 0..WIDTH.ilog2() {
            let before = block;
            for pair in 0..WIDTH / 2 {
                [block[pair], block[WIDTH / 2 + pair]] =
                    cpu.unzip([before[2 * pair], before[2 * pair + 1]]);
            }
        }
        for (plane, vector) in planes.iter_mut().zip(block) {
            plane[at] = vector;
        }
    }
    blocks.len() * VECTOR
}

/// Undoes [`unzip`].
#[inline(always)]
pub(super) fn zip<const WIDTH: usize>(
    cpu: impl Zip,
    planes: [&[u8]; WIDTH],
    values: &mut [[u8; WIDTH]],
) -> usize {
    let vectors = values.as_flattened_mut().as_chunks_mut().0;
    let blocks = vectors.as_chunks_mut::<WIDTH>().0;
    let planes = planes.map(|it| &it.as_chunks().0[..blocks.len()]);
    for (at, target) in blocks.iter_mut().enumerate() {
        let mut block = planes.map(|plane| plane[at]);
        for _ in 0..WIDTH.ilog2() {
            let before = block;
            for pair in 0..WIDTH / 2 {
                [block[2 * pair], block[2 * pair + 1]] =
                    cpu.zip([before[pair], before[WIDTH / 2 + pair]]);
            }
        }
        *target = block;
    }
    blocks.len() * VECTOR
}

#[cfg(target_arch = "x86_64")]
impl Zip for crate::cpu::Avx2 {
    #[inline(always)]
    fn unzip(self, bytes: [Vector; 2]) -> [Vector; 2] {
        use std::arch::x86_64::*;
        const PARTED: [u8; 16] = [0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15];
        // SAFETY: `self` proves the instruction set.
        unsafe {
            let a = _mm256_shuffle_epi8(cast(bytes[0]), cast([PARTED; 2]));
            let b = _mm256_shuffle_epi8(cast(bytes[1]), cast([PARTED; 2]));
            cast([
                _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_unpacklo_epi64(a, b)),
                _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_unpackhi_epi64(a, b)),
            ])
        }
    }

    #[inline(always)]
    fn zip(self, halves: [Vector; 2]) -> [Vector; 2] {
        use std::arch::x86_64::*;
        // SAFETY: the same.
        unsafe {
            let even = _mm256_permute4x64_epi64::<0b11_01_10_00>(cast(halves[0]));
            let odd = _mm256_permute4x64_epi64::<0b11_01_10_00>(cast(halves[1]));
            cast([
                _mm256_unpacklo_epi8(even, odd),
                _mm256_unpackhi_epi8(even, odd),
            ])
        }
    }
}

#[cfg(target_arch = "aarch64")]
impl Zip for crate::cpu::Neon {
    #[inline(always)]
    fn unzip(self, bytes: [Vector; 2]) -> [Vector; 2] {
        use std::arch::aarch64::*;
        let [a, b, c, d] = cast(bytes);
        // SAFETY: `self` proves the instruction set.
        cast(unsafe {
            [
                vuzp1q_u8(a, b),
                vuzp1q_u8(c, d),
                vuzp2q_u8(a, b),
                vuzp2q_u8(c, d),
            ]
        })
    }

    #[inline(always)]
    fn zip(self, halves: [Vector; 2]) -> [Vector; 2] {
        use std::arch::aarch64::*;
        let [a, b, c, d] = cast(halves);
        // SAFETY: the same.
        cast(unsafe {
            [
                vzip1q_u8(a, c),
                vzip2q_u8(a, c),
                vzip1q_u8(b, d),
                vzip2q_u8(b, d),
            ]
        })
    }
}
