//! What the vector kernels do with a shuffle of bytes.

use super::BATCH;

/// An instruction set that picks bytes by their indices. An index of `0x80` gives 0.
pub(super) trait Shuffle: Copy {
    fn eight(self, bytes: [u8; 8], order: [u8; 8]) -> [u8; 8];
    fn widening(self, bytes: [u8; 16], order: &[u8; 32]) -> [u8; 32];
}

/// For each 8 bits, the shuffles that gather the bytes whose bits are set, and that spread them again.
static SHUFFLES: [[[u8; 8]; 256]; 2] = {
    let [mut gather, mut spread] = [[[0x80; 8]; 256]; 2];
    let mut at = 0;
    while at < 256 * 8 {
        let (bits, bit) = (at / 8, at % 8);
        if bits >> bit & 1 == 1 {
            let rank = (bits % (1 << bit) as usize).count_ones();
            gather[bits][rank as usize] = bit as u8;
            spread[bits][bit] = rank as u8;
        }
        at += 1;
    }
    [gather, spread]
};

/// The shuffles that give the words at 8 places in a row, from each of the first 5 on.
pub(super) static WORDS: [[u8; 32]; 5] = {
    let (mut orders, mut at) = ([[0; 32]; 5], 0);
    while at < 5 * 32 {
        orders[at / 32][at % 32] = (at / 32 + at % 32 / 4 + at % 4) as u8;
        at += 1;
    }
    orders
};

#[inline(always)]
fn first_eight(bytes: &[u8]) -> [u8; 8] {
    *bytes.first_chunk().expect("there are 8 bytes")
}

/// Moves the `bytes` whose bits are set to the start of `kept`, and returns their number.
#[inline(always)]
pub(super) fn keep(
    cpu: impl Shuffle,
    bits: [u64; BATCH / 64],
    bytes: &[u8; BATCH],
    kept: &mut [u8; BATCH],
) -> usize {
    let mut count = 0;
    for (word, bytes) in bits.into_iter().zip(bytes.as_chunks::<64>().0) {
        // One check of the bounds serves eight shuffles, which do not wait for each other.
        let kept = &mut kept[count..count + 64];
        for (at, eight) in bytes.as_chunks::<8>().0.iter().enumerate() {
            let before = (word & !(u64::MAX << (8 * at))).count_ones() as usize;
            let order = SHUFFLES[0][usize::from((word >> (8 * at)) as u8)];
            kept[before..before + 8].copy_from_slice(&cpu.eight(*eight, order));
        }
        count += word.count_ones() as usize;
    }
    count
}

/// Undoes [`keep`], with zeros for the other bytes.
#[inline(always)]
pub(super) fn spread(
    cpu: impl Shuffle,
    bits: [u64; BATCH / 64],
    kept: &[u8; BATCH],
    bytes: &mut [u8; BATCH],
) -> usize {
    let mut count = 0;
    for (word, bytes) in bits.into_iter().zip(bytes.as_chunks_mut::<64>().0) {
        let kept = &kept[count..count + 64];
        for (at, eight) in bytes.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let before = (word & !(u64::MAX << (8 * at))).count_ones() as usize;
            let order = SHUFFLES[1][usize::from((word >> (8 * at)) as u8)];
            *eight = cpu.eight(first_eight(&kept[before..]), order);
        }
        count += word.count_ones() as usize;
    }
    count
}
