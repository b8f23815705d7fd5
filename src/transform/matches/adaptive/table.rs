//! A hash table whose keys can be hashed one by one or in vectors.

use crate::os::prefault;
use crate::transform::matches::hashes::POSITION_BITS;

/// For each hash, its last position under 12 more bits of the hash. So a miss is known without a
/// look at the bytes, and the difference of two entries that agree is a distance.
#[derive(Default)]
pub(super) struct Table {
    slots: Vec<u32>,
    /// A key is the 4 bytes at its start and the 4 at this offset.
    offset: usize,
}

/// A [`Table`] that has been cleared, as a loop can keep it in registers.
pub(super) struct Slots<'a> {
    pub(super) slots: &'a mut [u32],
    pub(super) offset: usize,
    shift: u32,
}

impl Table {
    /// Forgets every position, for keys of 4 to 8 bytes. It gets 2 to the power `bits` slots, unless `body` needs
    /// fewer: touching their pages would take ten times as long as coding a short frame.
    pub(super) fn clear(&mut self, key_bytes: usize, bits: u32, body: &[u8]) {
        self.slots.clear();
        let bits = bits.min(body.len().max(256).ilog2() + 1);
        if self.slots.capacity() < 1 << bits {
            self.slots = Vec::with_capacity(1 << bits);
            prefault(&mut self.slots, 1 << bits);
        }
        self.slots.resize(1 << bits, 0);
        self.offset = key_bytes - 4;
    }

    #[inline(always)]
    pub(super) fn slots(&mut self) -> Slots<'_> {
        assert!(self.slots.len() > 1 && self.offset <= 4);
        Slots {
            shift: u32::BITS - self.slots.len().ilog2(),
            slots: &mut self.slots,
            offset: self.offset,
        }
    }
}

impl Slots<'_> {
    /// The index of a key's slot, which is in bounds, and its entry.
    #[inline(always)]
    pub(super) fn hash(&self, [first, second]: [u32; 2], position: u32) -> (u32, u32) {
        let hash = (first.wrapping_mul(0x9e37_79b1)).wrapping_add(second.wrapping_mul(0x85eb_ca77));
        (hash >> self.shift, hash << POSITION_BITS | position)
    }

    /// Enters `position`. Returns the distance to the one before, or if there is none, a value for
    /// which [`is_distance`](super::super::hashes::is_distance) is false.
    #[inline(always)]
    pub(super) fn replace(&mut self, key: &[u8; 8], position: usize) -> u32 {
        let word = |at: usize| u32::from_le_bytes(key[at..].as_chunks().0[0]);
        let (slot, entry) = self.hash([word(0), word(self.offset)], position as u32);
        entry.wrapping_sub(std::mem::replace(&mut self.slots[slot as usize], entry))
    }
}
