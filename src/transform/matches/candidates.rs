//! The candidates of a lazy or optimal parse: for every position, the nearest earlier one that starts
//! with the same 4 bytes, the nearest with the same 8, and so on.
//!
//! Hash chains and trees find these by following pointers, and wait for memory at each step. A table
//! for each length is filled in one pass, in which every access is known well ahead.

use std::hint::select_unpredictable;

use super::links::{GROUP, SLOT};
use crate::cpu::{Kernel, prefetch, run_on};
use crate::os;

/// An entry is a place in the group, under 8 more bits of the hash.
const PLACE_BITS: u32 = (GROUP * SLOT).ilog2();
/// How many positions ahead a slot is fetched.
const AHEAD: usize = 32;
/// The parsers look so far past the end.
pub(super) const PADDING: usize = 64;

/// What one table is looked up by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Key {
    /// The key's length: from 3 to 64.
    pub(crate) bytes: usize,
    /// The table has 2 to this power entries.
    pub(crate) bits: u32,
    /// Only one position in 2 to this power is entered and looked up, as its first bytes decide.
    pub(crate) thinning: u32,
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
    /// The positions that a thinned key has picked, and their hashes.
    picked: [Vec<u32>; 2],
}

impl Candidates {
    /// Starts anew with the candidates for `keys` that lie in `body` itself.
    pub(crate) fn find_own(&mut self, kernel: Kernel, keys: &[Key], body: &[u8]) {
        self.keys = 0;
        let mut heads = std::mem::take(&mut self.heads);
        for &key in keys {
            let bits = key.bits.min(body.len().max(16).ilog2() + 1);
            heads.clear();
            let mut hashed = self.hash(kernel, key, body);
            hashed.look_up(bits, 0, &mut heads);
            hashed.finish();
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
        resize(row, body.len() + PADDING);
        let count = body.len().saturating_sub(key.bytes.max(8) - 1);
        row[count..].fill(0);
        let [positions, thinned] = &mut self.picked;
        let positions =
            (key.thinning > 0).then(|| pick(kernel, key.thinning, &body[..count], positions));
        let count = positions.map_or(count, <[u32]>::len);
        let hashes = match positions {
            Some(_) => {
                thinned.resize(count + AHEAD, 0);
                &mut thinned[..count]
            }
            None => &mut row[..count],
        };
        run_on!(
            kernel,
            match key.bytes.div_ceil(8) {
                1 => hash_keys::<1>(key.bytes, body, positions, hashes),
                2 => hash_keys::<2>(key.bytes, body, positions, hashes),
                3 => hash_keys::<3>(key.bytes, body, positions, hashes),
                _ => hash_keys::<4>(key.bytes, body, positions, hashes),
            }
        );
        let thinned = positions.map(|positions| (positions, &mut thinned[..]));
        Hashed {
            kernel,
            row,
            count,
            start: 0,
            thinned,
        }
    }
}

fn resize(items: &mut Vec<u32>, length: usize) {
    if items.capacity() < length {
        items.reserve_exact(length - items.len());
        os::prefer_huge_pages(items);
    }
    items.resize(length, 0);
}

/// About one in 2 to the power `thinning` of the positions in `bytes`.
fn pick<'a>(kernel: Kernel, thinning: u32, bytes: &[u8], positions: &'a mut Vec<u32>) -> &'a [u32] {
    const BLOCK: usize = 64;
    let (mask, mut count) = ((1u8 << thinning) - 1, 0);
    run_on!(kernel, {
        for (index, block) in bytes.windows(BLOCK + 3).step_by(BLOCK).enumerate() {
            let mut sums = [0u8; BLOCK];
            for (at, sum) in sums.iter_mut().enumerate() {
                let pair = |at: usize| block[at].wrapping_add(block[at + 1] >> 1);
                *sum = pair(at) ^ pair(at + 2) >> 1;
            }
            let mut picked = kernel.bits_where(&sums, |sum| sum & mask == 1);
            if positions.len() < count + BLOCK {
                positions.resize(count + BLOCK * BLOCK, 0);
            }
            let eights = positions[count..count + BLOCK].as_chunks_mut::<8>().0;
            count += picked.count_ones() as usize;
            // Eight at a time, needed or not, as their number cannot be foreseen.
            for eight in eights {
                for position in eight {
                    *position = (index * BLOCK) as u32 + picked.trailing_zeros();
                    picked &= picked.wrapping_sub(1);
                }
                if picked == 0 {
                    break;
                }
            }
        }
    });
    &positions[..count]
}

/// Hashes the keys at `positions`, or else at all.
#[inline(always)]
fn hash_keys<const WORDS: usize>(
    bytes: usize,
    body: &[u8],
    positions: Option<&[u32]>,
    hashes: &mut [u32],
) {
    let length = bytes.max(8);
    if let Some(positions) = positions {
        for (hash, &at) in hashes.iter_mut().zip(positions) {
            *hash = hash_key::<WORDS>(bytes, &body[at as usize..][..length]);
        }
    } else {
        for (hash, key) in hashes.iter_mut().zip(body.windows(length)) {
            *hash = hash_key::<WORDS>(bytes, key);
        }
    }
}

/// Hashes `WORDS` words that are spread over a key.
#[inline(always)]
fn hash_key<const WORDS: usize>(bytes: usize, key: &[u8]) -> u32 {
    const FACTORS: [u64; 4] = [
        0x9e37_79b9_7f4a_7c15,
        0xd6e8_feb8_6659_fd93,
        0xc2b2_ae3d_27d4_eb4f,
        0x8d5a_1f47_b3c6_e929,
    ];
    let (unused_bits, mut sum) = (8 * 8usize.saturating_sub(bytes), 0u64);
    for (word, factor) in FACTORS.into_iter().enumerate().take(WORDS) {
        let start = (key.len() - 8) * word / (WORDS - 1).max(1);
        let word = u64::from_le_bytes(key[start..start + 8].as_chunks().0[0]);
        sum = sum.wrapping_add(word.wrapping_mul(factor << unused_bits));
    }
    (sum >> 32) as u32
}

/// A row whose keys have been hashed.
pub(crate) struct Hashed<'a> {
    kernel: Kernel,
    /// It holds the hashes, unless they are thinned.
    row: &'a mut [u32],
    count: usize,
    /// The frame's place in its group, once it has been entered.
    start: u32,
    thinned: Option<(&'a [u32], &'a mut [u32])>,
}

impl Hashed<'_> {
    /// Enters the frame that has this `slot` in its group, after those in the slots before.
    pub(crate) fn look_up(&mut self, bits: u32, slot: usize, heads: &mut Heads) {
        resize(&mut heads.0, 1 << bits);
        self.start = (slot * SLOT) as u32;
        let (kernel, heads, start) = (self.kernel, &mut heads.0[..], self.start);
        match &mut self.thinned {
            Some((positions, hashes)) => {
                replace(kernel, heads, hashes, positions.iter().map(|at| start + at))
            }
            None => replace(kernel, heads, &mut self.row[..self.count + AHEAD], start..),
        }
    }

    /// Completes the row, for which it no longer needs the table.
    pub(crate) fn finish(self) {
        if let Some((positions, distances)) = self.thinned {
            run_on!(
                self.kernel,
                spread(positions, distances, self.start, self.row)
            );
        }
    }
}

/// Enters `places` under `hashes`, and replaces each of those with the distance to the place before.
fn replace(
    kernel: Kernel,
    heads: &mut [u32],
    hashes: &mut [u32],
    places: impl Iterator<Item = u32>,
) {
    let shift = u32::BITS - heads.len().ilog2();
    run_on!(kernel, {
        for (at, place) in (0..hashes.len() - AHEAD).zip(places) {
            prefetch(heads, (hashes[at + AHEAD] >> shift) as usize);
            let hash = hashes[at];
            let entry = hash >> (shift - 8) << PLACE_BITS | place;
            let earlier = std::mem::replace(&mut heads[(hash >> shift) as usize], entry);
            let distance = entry.wrapping_sub(earlier);
            hashes[at] = select_unpredictable(distance <= place, distance, 0);
        }
    });
}

/// Gives each position the distance of the next picked one that has any, if that is near: a match
/// seldom starts just where it is found.
#[inline(always)]
fn spread(positions: &[u32], distances: &[u32], start: u32, row: &mut [u32]) {
    const REACH: usize = 8;
    row.fill(0);
    let spare = row.len() - REACH;
    for (&at, &distance) in positions.iter().zip(distances).rev() {
        let first = at.wrapping_sub(REACH as u32 - 1);
        let is_usable = (distance != 0) & (first <= at) & (distance <= start.wrapping_add(first));
        let first = select_unpredictable(is_usable, first as usize, spare);
        row[first..first + REACH].fill(distance);
    }
    row[spare..].fill(0);
}
