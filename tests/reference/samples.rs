//! Content that leads huffar to each part of the format.

use huffar::{Method, Options};

use crate::common::{noise, text};

pub const METHODS: [Method; 4] = [
    Method::Auto,
    Method::Huffman,
    Method::Planes,
    Method::Matches,
];

pub fn compress(content: &[u8], method: Method) -> Vec<u8> {
    huffar::compress_with(content, &Options::new().method(method)).unwrap()
}

/// A few common bytes and many rare ones, for codes of every length.
pub fn skewed(length: usize, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let byte = |_| match rng.u8(..200) {
        0 => rng.u8(..),
        _ => rng.u32(..).leading_zeros() as u8,
    };
    (0..length).map(byte).collect()
}

/// Text, with stretches that repeat at every kind of length and distance.
pub fn repeats(length: usize, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut bytes = text(100, seed);
    while bytes.len() < length {
        let count = rng.usize(1..=length.min(20_000) / 25);
        match rng.u8(..4) {
            0 => bytes.extend(noise(count, rng.u64(..))),
            1 => bytes.extend(text(count, rng.u64(..))),
            _ => {
                let start = rng.usize(..bytes.len());
                (start..start + count).for_each(|at| bytes.push(bytes[at]));
            }
        }
    }
    bytes.truncate(length);
    bytes
}

/// The low `width` bytes of each value, after `phase` other bytes.
pub fn array(values: impl Iterator<Item = u64>, width: usize, phase: usize) -> Vec<u8> {
    let bytes = values.flat_map(|value| value.to_le_bytes().into_iter().take(width));
    noise(phase, 0).into_iter().chain(bytes).collect()
}

/// Values for which the planes do best in `variant`, as the format numbers them.
pub fn values(variant: usize, width: usize, count: usize) -> impl Iterator<Item = u64> {
    let mut rng = fastrand::Rng::with_seed(variant as u64);
    let mut channels = Vec::from_iter((1..variant).map(|_| rng.u64(..)));
    let top = 8 * width as u32 - 16;
    (0..count).map(move |at| match variant {
        // Each byte is one of two that only its own plane has.
        0 => u64::from_le_bytes(std::array::from_fn(|k| {
            [0x11, 0xe7][rng.usize(..2)] + k as u8
        })),
        // A sign, an exponent of 8 bits, and a mantissa. Only exponents near 127 can be narrowed.
        1 | 6 => {
            let exponent =
                if variant == 6 { 124 } else { 60 } - u64::from(rng.u32(..).leading_zeros());
            (rng.u64(..2) << 15 | exponent << 7) << top | rng.u64(..1 << (top + 7))
        }
        // Channels that take turns, and each move in small steps.
        _ => {
            let channel = &mut channels[at % (variant - 1)];
            *channel = channel.wrapping_add_signed(rng.i64(-20..60));
            *channel
        }
    })
}

/// Integers of `channels` sine waves that take turns, with a rare click.
pub fn wave(width: usize, channels: usize, count: usize, height: f64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(count as u64);
    // Each channel is an oscillator, since `sin` is not the same on every machine.
    let mut states = Vec::from_iter((1..=channels).map(|it| (height / it as f64, 0.0)));
    let value = |at: usize| {
        let (x, y) = &mut states[at % channels];
        let step = 0.03 + 0.02 * (at % channels) as f64;
        *x -= step * *y;
        *y += step * *x;
        let click = if rng.u32(..400) == 0 {
            rng.i64(-9000..9000)
        } else {
            0
        };
        (*x as i64 + click) as u64
    };
    array((0..count).map(value), width, 0)
}

/// Floats with two decimals that move in small steps, and a few that have no such form.
pub fn decimals(width: usize, count: usize) -> Vec<u8> {
    let (mut rng, mut cents) = (fastrand::Rng::with_seed(count as u64), 123_456);
    let value = |at: usize| {
        cents += rng.i32(-3..=3);
        let value = if at % 293 == 200 {
            f64::INFINITY
        } else {
            f64::from(cents) / 100.0
        };
        if width == 4 {
            (value as f32).to_bits().into()
        } else {
            value.to_bits()
        }
    };
    array((0..count).map(value), width, 0)
}

/// `bytes` with every 14th changed, which leaves matches but no copies.
pub fn edited(bytes: &[u8], seed: u64) -> Vec<u8> {
    let (mut rng, mut bytes) = (fastrand::Rng::with_seed(seed), bytes.to_vec());
    for piece in bytes.chunks_mut(14) {
        piece[0] = rng.lowercase() as u8;
    }
    bytes
}

/// Each part at the start of its own MiB, with zeros between them.
pub fn spaced(parts: &[&[u8]]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (number, part) in parts.iter().enumerate() {
        bytes.resize(number << 20, 0);
        bytes.extend(*part);
    }
    bytes
}
