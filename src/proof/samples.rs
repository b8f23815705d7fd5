//! Seeded content of each kind that the coder treats in its own way.

use fastrand::Rng;

/// Bytes from an alphabet of `symbols`, the first ones far more often.
pub(crate) fn skewed(length: usize, symbols: usize, rng: &mut Rng) -> Vec<u8> {
    let symbol = |rng: &mut Rng| (rng.usize(..symbols) >> rng.u32(..8)) as u8;
    (0..length).map(|_| symbol(rng)).collect()
}

/// Values of `width` bytes that wander in small steps, in `channels` series, after `phase` odd bytes.
pub(crate) fn series(
    length: usize,
    width: usize,
    channels: usize,
    phase: usize,
    rng: &mut Rng,
) -> Vec<u8> {
    let mut levels: Vec<u64> = (0..channels).map(|_| rng.u64(..)).collect();
    let mut bytes = vec![0xee; phase];
    while bytes.len() < length {
        for level in &mut levels {
            *level = level.wrapping_add_signed(rng.i64(-9..=9) * 11 + rng.i64(0..11));
            bytes.extend(&level.to_le_bytes()[..width]);
        }
    }
    bytes.truncate(length);
    bytes
}

/// The top `width` bytes of small 32-bit floats of either sign, like a model's weights.
pub(crate) fn weights(length: usize, width: usize, rng: &mut Rng) -> Vec<u8> {
    let values = std::iter::repeat_with(|| (rng.f32() + rng.f32() - rng.f32() - rng.f32()) / 16.0);
    values
        .flat_map(|value| value.to_le_bytes().into_iter().skip(4 - width))
        .take(length)
        .collect()
}

/// Literals and copies of all lengths, from near and far, with periods down to one byte.
pub(crate) fn repeats(length: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![b'a'];
    let mut distance = 1;
    while bytes.len() < length {
        let literals = rng.usize(..400) >> rng.u32(..40).min(9);
        bytes.extend(skewed(literals, 60, rng));
        if rng.u8(..4) != 0 {
            distance = (rng.usize(..bytes.len()) >> rng.u32(..bytes.len().ilog2() + 1)) + 1;
        }
        for _ in 0..4 + (rng.usize(..600) >> rng.u32(..20).min(5)) {
            bytes.push(bytes[bytes.len() - distance]);
        }
    }
    bytes.truncate(length);
    bytes
}

/// Values of `width` bytes on a curve, with a jump now and then.
pub(crate) fn smooth(length: usize, width: usize, rng: &mut Rng) -> Vec<u8> {
    let (mut value, mut slope, mut bend) = (rng.u64(..), 0i64, 40);
    let values = std::iter::repeat_with(|| {
        if slope.abs() > 50 << width {
            bend = -40 * slope.signum();
        }
        slope += bend + rng.i64(-1..=1);
        value = value.wrapping_add_signed(if rng.u8(..) == 0 { rng.i64(..) } else { slope });
        value
    });
    values
        .flat_map(|value| value.to_le_bytes().into_iter().take(width))
        .take(length)
        .collect()
}

/// Floats of `width` bytes with two decimals, but for a few.
pub(crate) fn decimals(length: usize, width: usize, rng: &mut Rng) -> Vec<u8> {
    let mut cents = 300;
    let values = std::iter::repeat_with(|| {
        cents += rng.i32(-9..=9);
        let odd = [f64::NAN, -0., f64::INFINITY, 1e300, 1. / 3.];
        *odd.get(rng.usize(..1000))
            .unwrap_or(&(f64::from(cents) / 100.))
    });
    let bytes = |value: f64| match width {
        4 => (value as f32).to_le_bytes().to_vec(),
        _ => value.to_le_bytes().to_vec(),
    };
    values.flat_map(bytes).take(length).collect()
}

pub(crate) fn noise(length: usize, rng: &mut Rng) -> Vec<u8> {
    std::iter::repeat_with(|| rng.u8(..)).take(length).collect()
}

/// Stretches of all kinds, each up to `most` bytes long.
pub(crate) fn mixed(length: usize, most: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < length {
        let part = rng.usize(1..=most);
        bytes.extend(match rng.u8(..8) {
            0 => skewed(part, rng.usize(2..=256), rng),
            1 => {
                let (width, channels) = (2 << rng.u32(..3), rng.usize(1..=4));
                series(part, width, channels, rng.usize(..8), rng)
            }
            2 => weights(part, 2 << rng.u32(..2), rng),
            3 => repeats(part, rng),
            4 => noise(part, rng),
            5 => smooth(part, 2 << rng.u32(..3), rng),
            6 => decimals(part, 4 << rng.u32(..2), rng),
            _ => vec![rng.u8(..); part],
        });
    }
    bytes.truncate(length);
    bytes
}
