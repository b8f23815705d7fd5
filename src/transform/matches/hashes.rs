//! The hash tables that lead from some bytes to an earlier position that had them.

const SHORT_BITS: u32 = 15;
const LONG_BITS: u32 = 14;
pub(super) const POSITION_BITS: u32 = 20;
/// It drops all but 7 bytes of a word: shorter matches gain little, and each costs time at both ends.
const SHORT_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15 << 8;

/// For each hash, its last position under 12 more bits of the hash. So a miss is known without a
/// look at the bytes, and the difference of two entries that agree is a distance.
pub(super) struct Tables {
    /// The slots of short hashes, then those of long ones.
    slots: Box<[u32; SHORT_SLOTS + LONG_SLOTS]>,
}

const SHORT_SLOTS: usize = 1 << SHORT_BITS;
const LONG_SLOTS: usize = 1 << LONG_BITS;
/// Up to this length, a frame clears only the slots that it can use.
const SHORT_FRAME: usize = 2048;

impl Tables {
    pub(super) fn new() -> Self {
        Self {
            slots: vec![0; SHORT_SLOTS + LONG_SLOTS]
                .try_into()
                .expect("the length is right"),
        }
    }

    /// Forgets every position that a search of `body` could find.
    pub(super) fn clear(&mut self, body: &[u8]) {
        if body.len() > SHORT_FRAME {
            return self.slots.fill(0);
        }
        for bytes in body.windows(16) {
            let (low, high) = bytes.split_at(8);
            let words = [low, high]
                .map(|word| u64::from_le_bytes(word.try_into().expect("the length is right")));
            self.slots[short_slot(words[0].wrapping_mul(SHORT_FACTOR))] = 0;
            self.slots[long_slot(long_hash(words))] = 0;
        }
    }

    /// Enters `position`. Returns the distance to the one before, or if there is none, a value for
    /// which [`is_distance`] is false.
    #[inline(always)]
    fn replace(&mut self, slot: usize, hash: u64, position: usize) -> u32 {
        let entry = (hash >> 16) as u32 & !0 << POSITION_BITS | position as u32;
        entry.wrapping_sub(std::mem::replace(&mut self.slots[slot], entry))
    }

    #[inline(always)]
    pub(super) fn replace_short(&mut self, word: u64, position: usize) -> u32 {
        let hash = word.wrapping_mul(SHORT_FACTOR);
        self.replace(short_slot(hash), hash, position)
    }

    #[inline(always)]
    pub(super) fn replace_long(&mut self, words: [u64; 2], position: usize) -> u32 {
        let hash = long_hash(words);
        self.replace(long_slot(hash), hash, position)
    }
}

#[inline(always)]
fn long_hash([low, high]: [u64; 2]) -> u64 {
    low.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ high.wrapping_mul(0xd6e8_feb8_6659_fd93)
}

#[inline(always)]
fn short_slot(hash: u64) -> usize {
    (hash >> (64 - SHORT_BITS)) as usize
}

#[inline(always)]
fn long_slot(hash: u64) -> usize {
    SHORT_SLOTS + (hash >> (64 - LONG_BITS)) as usize
}

#[inline(always)]
pub(super) fn is_distance(difference: u32, position: usize) -> bool {
    (difference.wrapping_sub(1) as usize) < position
}
