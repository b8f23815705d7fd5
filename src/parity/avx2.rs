//! The AVX2 kernel. A product is the sum of those of a byte's two halves, and each is one shuffle.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::field::product;
use super::{Arithmetic, SOURCES, UNIT, portable};
use crate::cpu::Avx2;

/// So many sums fit in the registers beside a source's two halves and a product.
const TARGETS: usize = 12;

/// A coefficient times each value of a byte's low half, and of its high half.
type Products = [[u8; 16]; 2];

static PRODUCTS: [Products; 256] = {
    let (mut products, mut at) = ([[[0; 16]; 2]; 256], 0);
    while at < 256 * 32 {
        let (coefficient, half, value) = (at / 32, at / 16 % 2, at % 16);
        products[coefficient][half][value] =
            product(coefficient as u8, (value as u8) << (4 * half));
        at += 1;
    }
    products
};

/// As [`super::multiply_add`], for up to [`SOURCES`] sources.
pub(super) fn multiply_add(
    cpu: Avx2,
    sources: &[&[u8]],
    targets: &mut [&mut [u8]],
    coefficient: impl Fn(usize, usize) -> u8,
) {
    let mut first = 0;
    while let left @ 1.. = targets.len() - first {
        let coefficient = &|target, source| coefficient(first + target, source);
        let targets = &mut targets[first..];
        first += match left {
            1 => pass::<1>(cpu, sources, targets, coefficient),
            2 => pass::<2>(cpu, sources, targets, coefficient),
            3 => pass::<3>(cpu, sources, targets, coefficient),
            4..6 => pass::<4>(cpu, sources, targets, coefficient),
            6..TARGETS => pass::<6>(cpu, sources, targets, coefficient),
            _ => pass::<TARGETS>(cpu, sources, targets, coefficient),
        };
    }
    let length = sources.first().map_or(0, |source| source.len());
    let done = length / UNIT * UNIT;
    if done < length {
        let sources = Vec::from_iter(sources.iter().map(|source| &source[done..]));
        let mut targets = Vec::from_iter(targets.iter_mut().map(|target| &mut target[done..]));
        portable::multiply_add(&sources, &mut targets, coefficient);
    }
}

/// Does the whole vectors of the first `N` targets, and returns `N`.
fn pass<const N: usize>(
    cpu: Avx2,
    sources: &[&[u8]],
    targets: &mut [&mut [u8]],
    coefficient: &dyn Fn(usize, usize) -> u8,
) -> usize {
    let length = targets[0].len();
    assert!(sources.iter().all(|it| it.len() == length));
    assert!(targets.iter().all(|it| it.len() == length));
    let mut tables = [[[[0; 16]; 2]; N]; SOURCES];
    for (source, tables) in tables[..sources.len()].iter_mut().enumerate() {
        *tables = std::array::from_fn(|target| PRODUCTS[usize::from(coefficient(target, source))]);
    }
    let targets: [*mut u8; N] = std::array::from_fn(|target| targets[target].as_mut_ptr());
    // SAFETY: `cpu` proves the instruction set. Each vector ends within `length`, which every source
    // and target has.
    cpu.run(
        #[inline(always)]
        || unsafe {
            for at in (0..length / UNIT).map(|vector| vector * UNIT) {
                let mut sums = [_mm256_setzero_si256(); N];
                for (sum, target) in sums.iter_mut().zip(targets) {
                    *sum = _mm256_loadu_si256(target.add(at).cast());
                }
                for (source, tables) in sources.iter().zip(&tables) {
                    let halves = split(_mm256_loadu_si256(source.as_ptr().add(at).cast()));
                    for (sum, table) in sums.iter_mut().zip(tables) {
                        *sum = add_product(*sum, halves, table);
                    }
                }
                for (target, sum) in targets.into_iter().zip(sums) {
                    _mm256_storeu_si256(target.add(at).cast(), sum);
                }
            }
        },
    );
    N
}

impl Arithmetic for Avx2 {
    type Unit = __m256i;
    type Factor = Products;

    fn factor(element: u8) -> Products {
        PRODUCTS[usize::from(element)]
    }

    #[inline(always)]
    fn run(self, work: impl FnOnce()) {
        Self::run(self, work);
    }

    #[inline(always)]
    fn load(self, bytes: &[u8; UNIT]) -> __m256i {
        // SAFETY: `self` proves the instruction set, and the load is of a whole array.
        unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) }
    }

    #[inline(always)]
    fn store(self, unit: __m256i, bytes: &mut [u8; UNIT]) {
        // SAFETY: the same.
        unsafe { _mm256_storeu_si256(bytes.as_mut_ptr().cast(), unit) }
    }

    #[inline(always)]
    fn add(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves the instruction set.
        unsafe { _mm256_xor_si256(a, b) }
    }

    #[inline(always)]
    fn add_product(self, sum: __m256i, unit: __m256i, factor: &Products) -> __m256i {
        // SAFETY: the same.
        unsafe { add_product(sum, split(unit), factor) }
    }
}

/// Each byte's low half, and its high half.
#[target_feature(enable = "avx2")]
#[inline]
fn split(bytes: __m256i) -> [__m256i; 2] {
    let (high, mask) = (_mm256_srli_epi16::<4>(bytes), _mm256_set1_epi8(15));
    [_mm256_and_si256(bytes, mask), _mm256_and_si256(high, mask)]
}

#[target_feature(enable = "avx2")]
#[inline]
fn add_product(mut sum: __m256i, halves: [__m256i; 2], table: &Products) -> __m256i {
    for (half, products) in halves.into_iter().zip(table) {
        // SAFETY: the load is of a whole array.
        let products = unsafe { _mm_loadu_si128(products.as_ptr().cast()) };
        let products = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(products), half);
        sum = _mm256_xor_si256(sum, products);
    }
    sum
}
