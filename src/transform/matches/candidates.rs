//! The candidates of a lazy or optimal parse: for every position, the nearest earlier one that starts
//! with the same 4 bytes, the nearest with the same 8, and so on.
//!
//! Hash chains and trees find these by following pointers, and wait for memory at each step. A table
//! for each length is filled in one pass, in which every access is known well ahead.

use super::links::{GROUP, SLOT};
use crate::cpu::Kernel;

/// An entry is a place in the group, under 8 more bits of the hash.
const PLACE_BITS: u32 = (GROUP * SLOT).ilog2();
/// How many positions ahead a slot is fetched.
const AHEAD: usize = 32;
/// The parsers look so far past the end.
pub(super) const PADDING: usize = 64;

/// What one table is looked up by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Key {
    /// From 3 to 64.
    pub(crate) bytes: usize,
    /// The table has 2 to this power entries.
    pub(crate) bits: u32,
    /// Whether the table serves a whole group of linked frames.
    pub(crate) is_shared: bool,
}

/// For each hash, its latest place.
#[derive(Default)]
pub(crate) struct Heads(Vec<u32>);

impl Heads {
    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }
}

/// The candidates of one frame.
#[derive(Default)]
pub(crate) struct Candidates {
    /// For each key and position, a distance or 0. Those past `keys` are spare.
    rows: Vec<Vec<u32>>,
    keys: usize,
    heads: Heads,
}

impl Candidates {
    /// Starts anew with the candidates for `keys` that lie in `body` itself.
    pub(crate) fn find_own(&mut self, kernel: Kernel, keys: &[Key], body: &[u8]) {
        self.keys = 0;
        let mut heads = std::mem::take(&mut self.heads);
        for &key in keys {
            let bits = key.bits.min(body.len().max(16).ilog2() + 1);
            heads.clear();
            self.hash(kernel, key, body).look_up(bits, 0, &mut heads);
        }
        self.heads = heads;
    }

    pub(super) fn rows(&self) -> &[Vec<u32>] {
        &self.rows[..self.keys]
    }

    /// Starts to add the candidates for `key`, with the part that needs no table.
    pub(crate) fn hash(&mut self, kernel: Kernel, key: Key, body: &[u8]) -> Hashed<'_> {
        if self.rows.len() == self.keys {
            self.rows.push(Vec::new());
        }
        let row = &mut self.rows[self.keys];
        self.keys += 1;
        row.resize(body.len() + PADDING, 0);
        let count = body.len().saturating_sub(key.bytes.max(8) - 1);
        row[count..].fill(0);
        let hashes = &mut row[..count];
        kernel.run(
            #[inline(always)]
            || match key.bytes.div_ceil(8) {
                1 => hash_keys::<1>(key.bytes, body, hashes),
                2 => hash_keys::<2>(key.bytes, body, hashes),
                3 => hash_keys::<3>(key.bytes, body, hashes),
                _ => hash_keys::<4>(key.bytes, body, hashes),
            },
        );
        Hashed { kernel, row, count }
    }
}

/// Hashes `WORDS` words that are spread over each key.
#[inline(always)]
fn hash_keys<const WORDS: usize>(bytes: usize, body: &[u8], hashes: &mut [u32]) {
    const FACTORS: [u64; 4] = [
        0x9e37_79b9_7f4a_7c15,
        0xd6e8_feb8_6659_fd93,
        0xc2b2_ae3d_27d4_eb4f,
        0x8d5a_1f47_b3c6_e929,
    ];
    let unused_bits = 8 * 8usize.saturating_sub(bytes);
    for (hash, key) in hashes.iter_mut().zip(body.windows(bytes.max(8))) {
        let mut sum = 0u64;
        for (word, factor) in FACTORS.into_iter().enumerate().take(WORDS) {
            let start = (key.len() - 8) * word / (WORDS - 1).max(1);
            let word = u64::from_le_bytes(key[start..start + 8].as_chunks().0[0]);
            sum = sum.wrapping_add(word.wrapping_mul(factor << unused_bits));
        }
        *hash = (sum >> 32) as u32;
    }
}

/// A row that holds hashes so far.
pub(crate) struct Hashed<'a> {
    kernel: Kernel,
    row: &'a mut [u32],
    count: usize,
}

impl Hashed<'_> {
    /// Enters the frame that has this `slot` in its group, after those in the slots before.
    pub(crate) fn look_up(self, bits: u32, slot: usize, heads: &mut Heads) {
        let Self { kernel, row, count } = self;
        heads.0.resize(1 << bits, 0);
        let (heads, shift) = (&mut heads.0[..], u32::BITS - bits);
        kernel.run(
            #[inline(always)]
            || {
                let row = &mut row[..count + AHEAD];
                for at in 0..count {
                    kernel.prefetch(heads, (row[at + AHEAD] >> shift) as usize);
                    let (hash, place) = (row[at], (slot * SLOT + at) as u32);
                    let entry = hash >> (shift - 8) << PLACE_BITS | place;
                    let earlier = std::mem::replace(&mut heads[(hash >> shift) as usize], entry);
                    let distance = entry.wrapping_sub(earlier);
                    row[at] = std::hint::select_unpredictable(distance <= place, distance, 0);
                }
            },
        );
    }
}
