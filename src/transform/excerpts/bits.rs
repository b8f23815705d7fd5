//! The raw bits of differences: a few for each value, lowest first.
//!
//! One value at a time would take longer than all else. So vector units first join the fields that
//! share 32 bits, and then each store takes two such groups.

use crate::huffman::peek;

/// The most values that are handled at once.
pub(super) const RUN: usize = 256;
/// So many bits fit into a word, wherever they start in their first byte.
const WORD_BITS: u32 = 56;

/// The raw bits of a run's values, and how many each has. Both take a *lane* of 1, 2 or 4 bytes for
/// each value. A group of lanes has 4 bytes, and at most half a word of raw bits.
#[repr(align(64))]
pub(super) struct Fields {
    bits: [u8; 4 * RUN],
    counts: [u8; 4 * RUN],
    group_bits: [u32; RUN],
    group_counts: [u32; RUN],
}

impl Fields {
    pub(super) fn new() -> Self {
        Self {
            bits: [0; 4 * RUN],
            counts: [0; 4 * RUN],
            group_bits: [0; RUN],
            group_counts: [0; RUN],
        }
    }

    /// The bits and the count of each value.
    #[inline(always)]
    pub(super) fn lanes<const LANE: usize>(
        &mut self,
    ) -> impl Iterator<Item = (&mut [u8; LANE], &mut [u8; LANE])> {
        (self.bits.as_chunks_mut().0.iter_mut()).zip(self.counts.as_chunks_mut().0)
    }

    /// Fills up the lanes of `count` values to an even number of groups, and returns that.
    #[inline(always)]
    fn pad<const LANE: usize>(&mut self, count: usize) -> usize {
        let spare = LANE * count..(LANE * count).next_multiple_of(8);
        if !spare.is_empty() {
            self.bits[spare.clone()].fill(0);
            self.counts[spare.clone()].fill(0);
        }
        (spare.end / 4).min(RUN)
    }
}

/// The number in little-endian `bytes`, which are at most 4.
#[inline(always)]
pub(super) fn widen<const LENGTH: usize>(bytes: [u8; LENGTH]) -> u32 {
    let mut word = [0; 4];
    word[..LENGTH].copy_from_slice(&bytes);
    u32::from_le_bytes(word)
}

/// Undoes [`widen`].
#[inline(always)]
pub(super) fn narrow<const LENGTH: usize>(number: u32) -> [u8; LENGTH] {
    *number.to_le_bytes().first_chunk().expect("at most 4 bytes")
}

/// What each lane of a `group` holds.
#[inline(always)]
fn lanes_of<const LANE: usize>(group: [u8; 4]) -> impl Iterator<Item = u32> {
    let (group, mask) = (u32::from_le_bytes(group), u32::MAX >> (32 - 8 * LANE));
    (0..4 / LANE).map(move |at| group >> (8 * LANE * at) & mask)
}

#[derive(Default)]
pub(crate) struct BitWriter {
    /// Has room behind the bits, so that a whole word can be stored.
    bytes: Vec<u8>,
    length: usize,
    pending: u64,
    pending_count: u32,
}

impl BitWriter {
    pub(super) fn clear(&mut self) {
        (self.length, self.pending, self.pending_count) = (0, 0, 0);
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length + usize::from(self.pending_count > 0)]
    }

    /// Appends `words` of up to [`WORD_BITS`] bits each.
    #[inline(always)]
    pub(super) fn put_words(&mut self, words: impl ExactSizeIterator<Item = (u64, u32)>) {
        let needed = self.length + 8 * (words.len() + 1);
        if self.bytes.len() < needed {
            self.bytes.resize(needed, 0);
        }
        let (mut length, mut pending, mut filled) = (self.length, self.pending, self.pending_count);
        let bytes = &mut self.bytes[..];
        for (word, count) in words {
            pending |= word << filled;
            filled += count;
            bytes[length..length + 8].copy_from_slice(&pending.to_le_bytes());
            length += filled as usize / 8;
            pending >>= filled & WORD_BITS;
            filled %= 8;
        }
        (self.length, self.pending, self.pending_count) = (length, pending, filled);
    }

    /// Appends the `fields` of the first `count` values.
    #[inline(always)]
    pub(super) fn put<const LANE: usize>(&mut self, fields: &mut Fields, count: usize) {
        let groups = fields.pad::<LANE>(count);
        let lanes = (fields.bits.as_chunks().0.iter()).zip(fields.counts.as_chunks().0);
        let joined = fields.group_bits[..groups]
            .iter_mut()
            .zip(&mut fields.group_counts);
        for ((group, sum), (&bits, &counts)) in joined.zip(lanes) {
            let (mut joined, mut filled) = (0, 0);
            for (bits, count) in lanes_of::<LANE>(bits).zip(lanes_of::<LANE>(counts)) {
                (joined, filled) = (joined | bits.wrapping_shl(filled), filled + count);
            }
            (*group, *sum) = (joined, filled);
        }
        let pairs = (fields.group_bits[..groups].as_chunks().0.iter())
            .zip(fields.group_counts.as_chunks().0);
        self.put_words(pairs.map(|(&[low, high], &[first, second])| {
            (u64::from(low) | u64::from(high) << first, first + second)
        }));
    }
}

#[derive(Clone, Copy)]
pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    /// In bits. It may have passed the end, where all bits count as 0.
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub(super) fn is_used_up(&self) -> bool {
        self.position.div_ceil(8) == self.bytes.len()
    }

    /// Takes `count` bits, up to [`WORD_BITS`]. Any other bits stand above them.
    #[inline(always)]
    pub(super) fn take_word(&mut self, count: u32) -> u64 {
        let (start, skipped) = (self.position / 8, self.position % 8);
        self.position += count as usize;
        peek(self.bytes, start) >> skipped
    }

    /// Fills in the bits of the first `count` values of `fields`.
    #[inline(always)]
    pub(super) fn take<const LANE: usize>(&mut self, fields: &mut Fields, count: usize) {
        let (groups, counts) = (fields.pad::<LANE>(count), fields.counts.as_chunks().0);
        for (sum, &counts) in fields.group_counts[..groups].iter_mut().zip(counts) {
            *sum = lanes_of::<LANE>(counts).sum();
        }
        // A copy stays in registers.
        let mut reader = *self;
        let pairs = fields.group_bits[..groups].as_chunks_mut().0.iter_mut();
        for (bits, &[first, second]) in pairs.zip(fields.group_counts.as_chunks().0) {
            let word = reader.take_word(first + second);
            *bits = [word as u32, (word >> first) as u32];
        }
        *self = reader;
        let joined = fields.group_bits[..groups].iter().zip(counts);
        for (bits, (&group, &counts)) in fields.bits.as_chunks_mut().0.iter_mut().zip(joined) {
            let (mut rest, mut lanes) = (group, 0);
            for (at, count) in lanes_of::<LANE>(counts).enumerate() {
                lanes |= (rest & !u32::MAX.wrapping_shl(count)) << (8 * LANE * at);
                rest = rest.wrapping_shr(count);
            }
            *bits = lanes.to_le_bytes();
        }
    }
}
