//! The portable kernel. A product is the sum of the factor's doubles that a byte's bits select.
//! That takes no look-up, so compilers make vector code of it.

use super::field::{doubled, product};
use super::{Arithmetic, UNIT};

type Unit = [u8; UNIT];
/// For each bit of a byte, from the highest down.
type Planes = [Unit; 8];

/// As [`super::multiply_add`].
pub(super) fn multiply_add(
    sources: &[&[u8]],
    targets: &mut [&mut [u8]],
    coefficient: impl Fn(usize, usize) -> u8,
) {
    for (source, bytes) in sources.iter().enumerate() {
        let elements = Vec::from_iter((0..targets.len()).map(|target| coefficient(target, source)));
        let factors = Vec::from_iter(elements.iter().copied().map(Bytes::factor));
        let (units, rest) = bytes.as_chunks();
        for (at, &unit) in units.iter().enumerate() {
            let masks = masks(unit);
            for (target, factor) in targets.iter_mut().zip(&factors) {
                let sum = &mut target.as_chunks_mut().0[at];
                *sum = add_selected(*sum, &masks, factor);
            }
        }
        for (target, &element) in targets.iter_mut().zip(&elements) {
            let sums = target[units.len() * UNIT..].iter_mut();
            (sums.zip(rest)).for_each(|(sum, &byte)| *sum ^= product(byte, element));
        }
    }
}

/// All ones where a byte has the bit.
#[inline(always)]
fn masks(mut unit: Unit) -> Planes {
    let mut masks = [[0; UNIT]; 8];
    for masks in &mut masks {
        for (mask, byte) in masks.iter_mut().zip(&mut unit) {
            (*mask, *byte) = ((*byte as i8 >> 7) as u8, *byte << 1);
        }
    }
    masks
}

#[inline(always)]
fn add_selected(mut sum: Unit, masks: &Planes, doubles: &Planes) -> Unit {
    for (masks, doubles) in masks.iter().zip(doubles) {
        for at in 0..UNIT {
            sum[at] ^= masks[at] & doubles[at];
        }
    }
    sum
}

#[derive(Clone, Copy)]
pub(super) struct Bytes;

impl crate::cpu::Cpu for Bytes {}

impl Arithmetic for Bytes {
    type Unit = Unit;
    type Factor = Planes;

    fn factor(mut element: u8) -> Planes {
        let mut doubles = [[0; UNIT]; 8];
        for double in doubles.iter_mut().rev() {
            (*double, element) = ([element; UNIT], doubled(element));
        }
        doubles
    }

    fn load(self, bytes: &Unit) -> Unit {
        *bytes
    }

    fn store(self, unit: Unit, bytes: &mut Unit) {
        *bytes = unit;
    }

    #[inline(always)]
    fn add(self, mut a: Unit, b: Unit) -> Unit {
        a.iter_mut().zip(b).for_each(|(a, b)| *a ^= b);
        a
    }

    #[inline(always)]
    fn add_product(self, mut sum: Unit, mut unit: Unit, factor: &Planes) -> Unit {
        for doubles in factor {
            for at in 0..UNIT {
                sum[at] ^= (unit[at] as i8 >> 7) as u8 & doubles[at];
                unit[at] <<= 1;
            }
        }
        sum
    }
}
