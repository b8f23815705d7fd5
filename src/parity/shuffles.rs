//! What the vector kernels share. A product is the sum of those of a byte's two nibbles, and each is one shuffle.
#![allow(unsafe_code, reason = "a kernel")]

use super::field::product;
use super::{Arithmetic, SOURCES, UNIT, portable};
use crate::cpu::{Cpu, Plain, cast, run_on};

/// So many sums fit in the registers beside a source's nibbles and a product.
const TARGETS: usize = 12;

/// A coefficient times each value of one nibble.
pub(super) type Products = [u8; 16];
/// For the low nibble, and for the high one.
type Factor = [Products; 2];

/// An instruction set that looks bytes up in a table of 16.
pub(super) trait Shuffles: Cpu {
    type Unit: Plain;

    fn xor(self, a: Self::Unit, b: Self::Unit) -> Self::Unit;
    /// Each byte's low nibble, and its high one.
    fn nibbles(self, unit: Self::Unit) -> [Self::Unit; 2];
    fn look_up(self, products: &Products, nibbles: Self::Unit) -> Self::Unit;
}

static PRODUCTS: [Factor; 256] = {
    let (mut products, mut at) = ([[[0; 16]; 2]; 256], 0);
    while at < 256 * 32 {
        let (coefficient, nibble, value) = (at / 32, at / 16 % 2, at % 16);
        products[coefficient][nibble][value] =
            product(coefficient as u8, (value as u8) << (4 * nibble));
        at += 1;
    }
    products
};

/// As [`super::multiply_add`], for up to [`SOURCES`] sources.
pub(super) fn multiply_add(
    cpu: impl Shuffles,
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

/// Does the whole units of the first `N` targets, and returns `N`.
fn pass<const N: usize>(
    cpu: impl Shuffles,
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
    // SAFETY: each unit ends within `length`, which every source and target has.
    run_on!(cpu, unsafe {
        for at in (0..length / UNIT).map(|unit| unit * UNIT) {
            let mut sums = [cpu.load(&[0; UNIT]); N];
            for (sum, target) in sums.iter_mut().zip(targets) {
                *sum = cpu.load(&*target.add(at).cast());
            }
            for (source, tables) in sources.iter().zip(&tables) {
                let nibbles = cpu.nibbles(cpu.load(&*source.as_ptr().add(at).cast()));
                for (sum, factor) in sums.iter_mut().zip(tables) {
                    *sum = add_product(cpu, *sum, nibbles, factor);
                }
            }
            for (target, sum) in targets.into_iter().zip(sums) {
                cpu.store(sum, &mut *target.add(at).cast());
            }
        }
    });
    N
}

impl<S: Shuffles> Arithmetic for S {
    type Unit = S::Unit;
    type Factor = Factor;

    fn factor(element: u8) -> Factor {
        PRODUCTS[usize::from(element)]
    }

    #[inline(always)]
    fn load(self, bytes: &[u8; UNIT]) -> S::Unit {
        cast(*bytes)
    }

    #[inline(always)]
    fn store(self, unit: S::Unit, bytes: &mut [u8; UNIT]) {
        *bytes = cast(unit);
    }

    #[inline(always)]
    fn add(self, a: S::Unit, b: S::Unit) -> S::Unit {
        self.xor(a, b)
    }

    #[inline(always)]
    fn add_product(self, sum: S::Unit, unit: S::Unit, factor: &Factor) -> S::Unit {
        add_product(self, sum, self.nibbles(unit), factor)
    }
}

#[inline(always)]
fn add_product<S: Shuffles>(
    cpu: S,
    sum: S::Unit,
    nibbles: [S::Unit; 2],
    factor: &Factor,
) -> S::Unit {
    let sum = cpu.xor(sum, cpu.look_up(&factor[0], nibbles[0]));
    cpu.xor(sum, cpu.look_up(&factor[1], nibbles[1]))
}
