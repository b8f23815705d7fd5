//! Finds a column's distinct cells with a hash table.

use std::hint::{black_box, select_unpredictable};
use std::ops::Range;

use super::cells::{Cells, MASKS, MOST_WORDS};
use super::memory::Free;
use crate::cpu::{Kernel, prefetch, run_on};
use crate::huffman::peek;

/// After so many slots that are taken, a cell counts as new. So no cells can make a look-up slow.
const PROBES: usize = 8;
const ODD: [u64; MOST_WORDS] = [
    0x9e37_79b9_7f4a_7c15,
    0xd6e8_feb8_6659_fd93,
    0xc2b2_ae3d_27d4_eb4f,
    0x8d5a_1f47_b3c6_e929,
    0xa076_1d64_78bd_642f,
    0xe703_7ed1_a0b4_28db,
];

/// A hash of all the bytes of a `cell` in `text`.
#[inline(always)]
pub(super) fn hash(text: &[u8], cell: Range<usize>) -> u64 {
    let (mut at, mut hash) = (cell.start, 0);
    while at + 16 < cell.end {
        hash = mix(peek(text, at) ^ hash, peek(text, at + 8));
        at += 16;
    }
    let masks = MASKS[cell.end - at];
    mix(
        peek(text, at) & masks[0] ^ hash,
        peek(text, at + 8) & masks[1],
    )
}

#[inline(always)]
fn mix(first: u64, second: u64) -> u64 {
    let product = u128::from(first ^ ODD[0]) * u128::from(second ^ ODD[1]);
    (product >> 64) as u64 ^ product as u64
}

const SLOTS: usize = 1 << 16;

/// How many other rows have a row's cell, on average and in eighths, from a random sample.
#[inline(always)]
pub(super) fn repeats(cells: Cells) -> usize {
    const SLOTS: usize = 1 << 11;
    const ENOUGH: usize = 12;
    let (rows, mut seen) = (cells.rows(), [0u32; SLOTS]);
    let (mut random, mut sampled, mut pairs) = (1u32, 0, 0);
    while pairs < ENOUGH && sampled * sampled < 16 * rows {
        random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let row = ((u64::from(random) * rows as u64) >> 32) as usize;
        let hash = hash(cells.text, cells.range(row));
        let own = (hash >> 32) as u32 & 0xffff_0000 | row as u32;
        let other = std::mem::replace(&mut seen[hash as usize % SLOTS], own);
        pairs += usize::from((other != own) & ((other ^ own) >> 16 == 0));
        sampled += 1;
    }
    16 * pairs * rows / (sampled * sampled)
}

/// Gives each row the rank of its entry, and each entry its first row. Returns how many entries
/// there are. Most cells are at most `usual` bytes long, and many may be new.
pub(super) fn find(
    kernel: Kernel,
    cells: Cells,
    (usual, many_are_new): (usize, bool),
    out: [&mut [u16]; 2],
    free: Free,
) -> usize {
    let find = match (usual.div_ceil(8), many_are_new) {
        (..=1, false) => find_by::<1, false>,
        (..=1, true) => find_by::<1, true>,
        (2, false) => find_by::<2, false>,
        (2, true) => find_by::<2, true>,
        (3, false) => find_by::<3, false>,
        (3, true) => find_by::<3, true>,
        (4, _) => find_by::<4, false>,
        _ => find_by::<MOST_WORDS, false>,
    };
    find(kernel, cells, out, free)
}

/// A cell has no zeros, so if it fits into `WORDS`, those tell it from all others.
fn find_by<const WORDS: usize, const MANY: bool>(
    kernel: Kernel,
    cells: Cells,
    [ranks, firsts]: [&mut [u16]; 2],
    mut free: Free,
) -> usize {
    let bits = (cells.rows().ilog2() + 2).min(SLOTS.ilog2());
    let mut entries = Entries::<WORDS> {
        slots: free.take(SLOTS).try_into().expect("the length is right"),
        keys: free.take(cells.rows() + 1),
        firsts,
        count: 0,
        shift: 64 - bits,
    };
    entries.slots[..SLOTS.min((1 << bits) + PROBES)].fill(0);
    // No cell has this key, so an empty slot needs no test of its own.
    entries.keys[0] = [0xfe << 8; WORDS];
    let mut row = 0;
    loop {
        row = run_on!(kernel, entries.in_first_slots::<MANY>(cells, row, ranks));
        let Some(rank) = ranks.get_mut(row) else {
            return entries.count.into();
        };
        *rank = entries.in_any_slot(cells, row);
        row += 1;
    }
}

struct Entries<'a, const WORDS: usize> {
    slots: &'a mut [u16; SLOTS],
    keys: &'a mut [[u64; WORDS]],
    firsts: &'a mut [u16],
    count: u16,
    shift: u32,
}

impl<const WORDS: usize> Entries<'_, WORDS> {
    #[inline(always)]
    fn short_key(text: &[u8], cell: Range<usize>) -> Option<[u64; WORDS]> {
        let masks = MASKS[..=8 * WORDS].get(cell.end.wrapping_sub(cell.start))?;
        let words = text.get(cell.start..cell.start + 8 * WORDS)?.as_chunks().0;
        Some(std::array::from_fn(|at| {
            u64::from_le_bytes(words[at]) & masks[at]
        }))
    }

    #[inline(always)]
    fn slot(&self, key: [u64; WORDS]) -> u16 {
        let products = key
            .iter()
            .zip(ODD)
            .map(|(word, odd)| word.wrapping_mul(odd));
        (products.fold(0, u64::wrapping_add) >> self.shift) as u16
    }

    /// It is 0 if the entry of this `rank` has this `key`.
    #[inline(always)]
    fn difference(&self, rank: u16, key: [u64; WORDS]) -> u64 {
        let pairs = self.keys[usize::from(rank)].iter().zip(key);
        pairs.fold(0, |any, (own, word)| any | own ^ word)
    }

    /// Sets the `ranks` from the row `first` on, while their keys are in their first slots, and returns
    /// the row that it stops at. With `MANY` new ones, it also enters those whose first slot is free,
    /// and does so without a branch.
    #[inline(always)]
    fn in_first_slots<const MANY: bool>(
        &mut self,
        cells: Cells,
        first: usize,
        ranks: &mut [u16],
    ) -> usize {
        let mut own = Entries {
            slots: self.slots,
            keys: self.keys,
            firsts: self.firsts,
            ..*self
        };
        let (rows, mut row) = (ranks.len(), first);
        let (starts, ends, ahead) = (
            &cells.starts[..rows],
            &cells.ends[..rows],
            &cells.ahead[..rows],
        );
        while row < rows
            && let Some(key) = Self::short_key(cells.text, starts[row] as usize..ends[row] as usize)
        {
            prefetch(cells.text, ahead[row] as usize);
            let slot = usize::from(own.slot(key));
            let mut rank = own.slots[slot];
            let mut difference = own.difference(rank, key);
            if MANY {
                own.firsts[usize::from(own.count)] = row as u16;
                own.keys[usize::from(own.count + 1)] = key;
                own.count += u16::from(rank == 0);
                // It is 0 for a new key too. The compiler must not make a branch of its own for that.
                difference = black_box(difference.min(rank.into()));
                rank = select_unpredictable(rank == 0, own.count, rank);
                own.slots[slot] = rank;
            }
            if difference != 0 {
                break;
            }
            ranks[row] = rank;
            row += 1;
        }
        self.count = own.count;
        row
    }

    /// The rank of any `row`'s entry, which it adds if it is new.
    fn in_any_slot(&mut self, cells: Cells, row: usize) -> u16 {
        let is_short = cells.range(row).len() <= 8 * WORDS;
        let key = match Self::short_key(cells.text, cells.range(row)) {
            Some(key) => key,
            None if is_short => last_key(cells.get(row)),
            // A long cell's key is a hash behind a zero.
            None => [(hash(cells.text, cells.range(row)) | 1) << 8; WORDS],
        };
        let mut slot = self.slot(key);
        for _ in 0..PROBES {
            let rank = self.slots[usize::from(slot)];
            if rank == 0 {
                break;
            }
            let first = || cells.get(self.firsts[usize::from(rank) - 1].into());
            if self.difference(rank, key) == 0 && (is_short || first() == cells.get(row)) {
                return rank;
            }
            slot = slot.wrapping_add(1);
        }
        self.firsts[usize::from(self.count)] = row as u16;
        self.count += 1;
        (
            self.slots[usize::from(slot)],
            self.keys[usize::from(self.count)],
        ) = (self.count, key);
        self.count
    }
}

/// The key of a short cell that lies too near the text's end for whole words to be loaded.
#[cold]
fn last_key<const WORDS: usize>(cell: &[u8]) -> [u64; WORDS] {
    std::array::from_fn(|at| peek(cell, 8 * at))
}
