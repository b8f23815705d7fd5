//! GF(2^8) with the polynomial 0x11D, in which 2 generates every element but 0. To add is to XOR.

use std::sync::LazyLock;

/// The powers of 2, twice over, so that the sum of two logarithms needs no reduction.
static POWERS: [u8; 512] = {
    let (mut powers, mut exponent) = ([1; 512], 1);
    while exponent < powers.len() {
        powers[exponent] = doubled(powers[exponent - 1]);
        exponent += 1;
    }
    powers
};

static LOGARITHMS: [u8; 256] = {
    let (mut logarithms, mut exponent) = ([0; 256], 0);
    while exponent < 255 {
        logarithms[POWERS[exponent] as usize] = exponent as u8;
        exponent += 1;
    }
    logarithms
};

pub(super) const fn doubled(value: u8) -> u8 {
    value << 1 ^ if value < 0x80 { 0 } else { 0x1d }
}

pub(super) const fn product(a: u8, b: u8) -> u8 {
    if a == 0 || b == 0 {
        return 0;
    }
    POWERS[LOGARITHMS[a as usize] as usize + LOGARITHMS[b as usize] as usize]
}

/// `factor` times each byte value.
pub(super) fn multiples(factor: u8) -> &'static [u8; 256] {
    static MULTIPLES: LazyLock<Vec<[u8; 256]>> = LazyLock::new(|| {
        let row = |factor| std::array::from_fn(|value| product(factor, value as u8));
        (0..=u8::MAX).map(row).collect()
    });
    &MULTIPLES[usize::from(factor)]
}

/// The inverse of `value`, which must not be 0.
pub(super) fn inverse(value: u8) -> u8 {
    POWERS[255 - LOGARITHMS[value as usize] as usize]
}

pub(super) fn power_of_two(exponent: usize) -> u8 {
    POWERS[exponent % 255]
}

/// The entry of a Cauchy matrix for two different points below 256. Every square part of such a
/// matrix has an inverse, which is why any parity cells can stand in for any data cells.
pub(crate) fn cauchy(a: usize, b: usize) -> u8 {
    inverse((a ^ b) as u8)
}
