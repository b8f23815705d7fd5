//! The portable kernel. One look-up gives a source byte's products for 16 targets.

use super::field::{doubled, multiples};
use super::{Arithmetic, UNIT};

const LANES: usize = size_of::<u128>();
/// The sums for so many bytes of each target stay in the first cache.
const STRIP: usize = 512;

/// As [`super::multiply_add`].
pub(super) fn multiply_add(
    sources: &[&[u8]],
    targets: &mut [&mut [u8]],
    coefficient: impl Fn(usize, usize) -> u8,
) {
    // With few products it does not pay to gather their bytes.
    if targets.len() * sources.len() < LANES {
        for (target, sums) in targets.iter_mut().enumerate() {
            for (source, bytes) in sources.iter().enumerate() {
                let multiples = multiples(coefficient(target, source));
                (sums.iter_mut().zip(*bytes))
                    .for_each(|(sum, &it)| *sum ^= multiples[usize::from(it)]);
            }
        }
        return;
    }
    for (first, targets) in (0..).step_by(LANES).zip(targets.chunks_mut(LANES)) {
        let mut sums = vec![0; targets[0].len()];
        for (source, bytes) in sources.iter().enumerate() {
            let products = products(std::array::from_fn(|lane| match lane < targets.len() {
                true => coefficient(first + lane, source),
                false => 0,
            }));
            for (sum, &byte) in sums.iter_mut().zip(*bytes) {
                *sum ^= products[usize::from(byte)];
            }
        }
        for (start, sums) in (0..).step_by(STRIP).zip(sums.chunks(STRIP)) {
            for (lane, target) in targets.iter_mut().enumerate() {
                for (byte, sum) in target[start..].iter_mut().zip(sums) {
                    *byte ^= sum.to_le_bytes()[lane];
                }
            }
        }
    }
}

/// Each byte value times each of the `factors`.
fn products(mut factors: [u8; LANES]) -> [u128; 256] {
    let mut products = [0; 256];
    for bit in 0..8 {
        let (known, next) = products.split_at_mut(1 << bit);
        for (next, known) in next.iter_mut().zip(known) {
            *next = *known ^ u128::from_le_bytes(factors);
        }
        factors = factors.map(doubled);
    }
    products
}

#[derive(Clone, Copy)]
pub(super) struct Bytes;

impl Arithmetic for Bytes {
    type Unit = [u8; UNIT];
    type Factor = &'static [u8; 256];

    fn factor(element: u8) -> Self::Factor {
        multiples(element)
    }

    fn run(self, work: impl FnOnce()) {
        work();
    }

    fn load(self, bytes: &[u8; UNIT]) -> Self::Unit {
        *bytes
    }

    fn store(self, unit: Self::Unit, bytes: &mut [u8; UNIT]) {
        *bytes = unit;
    }

    #[inline(always)]
    fn add(self, a: Self::Unit, b: Self::Unit) -> Self::Unit {
        std::array::from_fn(|at| a[at] ^ b[at])
    }

    fn add_product(self, sum: Self::Unit, unit: Self::Unit, factor: &Self::Factor) -> Self::Unit {
        std::array::from_fn(|at| sum[at] ^ factor[usize::from(unit[at])])
    }
}
