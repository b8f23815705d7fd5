//! Leads from an anchor's key to a place in the base that has it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::cpu::{Kernel, prefetch};
use crate::os;
use crate::transform::copies::{Anchor, Spread, find_anchors};

/// The table has a slot for so many bytes of a small base, which is about one for each anchor.
const BYTES_PER_SLOT: u64 = 128;
/// That holds up to these slots, which fill 32 MiB. Beyond, the anchors are thinned.
const FREE_SLOTS: u64 = 4 << 20;
/// A large base gets a further slot for so many bytes.
const BYTES_PER_FURTHER_SLOT: u64 = 40 << 10;
/// How many anchors ahead a slot is fetched.
const AHEAD: usize = 16;

/// Any number of threads can fill it, and it comes out the same.
pub(crate) struct AnchorIndex {
    /// Bits of the key above the offset's bits, all inverted. The greatest entry keeps a slot, so
    /// that of equal keys the first does.
    slots: Box<[AtomicU64]>,
    offset_bits: u32,
    /// Only a key whose top half is at most this is entered.
    threshold: u32,
}

impl AnchorIndex {
    /// An empty index for a base of `length` bytes.
    pub(crate) fn new(length: u64) -> Option<Self> {
        let wanted = length / BYTES_PER_SLOT + 1;
        let count = wanted.min(FREE_SLOTS + length / BYTES_PER_FURTHER_SLOT);
        let mut slots = Vec::new();
        slots.try_reserve_exact(usize::try_from(count).ok()?).ok()?;
        os::prefer_huge_pages(&mut slots);
        slots.resize_with(count as usize, AtomicU64::default);
        Some(Self {
            slots: slots.into(),
            offset_bits: length.max(1).ilog2() + 1,
            threshold: (u128::from(u32::MAX) * u128::from(count) / u128::from(wanted)) as u32,
        })
    }

    fn takes(&self, anchor: &Anchor) -> bool {
        (anchor.key >> 32) as u32 <= self.threshold
    }

    /// The slot of `anchor`, and its entry for the offset 0.
    fn place(&self, anchor: &Anchor) -> (usize, u64) {
        let product =
            u128::from(anchor.key.wrapping_mul(0x9e37_79b9_7f4a_7c15)) * self.slots.len() as u128;
        ((product >> 64) as usize, !(anchor.key << self.offset_bits))
    }

    /// Enters `bytes`, which are up to a frame of the base from `offset` on.
    pub(crate) fn enter(
        &self,
        kernel: Kernel,
        bytes: &[u8],
        offset: u64,
        anchors: &mut Vec<Anchor>,
    ) {
        find_anchors(kernel, bytes, Spread::suiting(kernel, bytes), anchors);
        anchors.retain(|anchor| self.takes(anchor));
        for (at, anchor) in anchors.iter().enumerate() {
            prefetch(
                &self.slots,
                self.place(anchors.get(at + AHEAD).unwrap_or(anchor)).0,
            );
            let (slot, entry) = self.place(anchor);
            let (slot, entry) = (
                &self.slots[slot],
                entry - (offset + u64::from(anchor.position)),
            );
            if slot.load(Relaxed) < entry {
                slot.fetch_max(entry, Relaxed);
            }
        }
    }

    /// Appends the position of each of `anchors` that the base probably has too, and the shift to there.
    /// They are those of the bytes from `start` on.
    pub(super) fn look_up(&self, anchors: &[Anchor], start: usize, hits: &mut Vec<(usize, i64)>) {
        let taken = anchors.iter().filter(|anchor| self.takes(anchor));
        (taken.clone()).for_each(|anchor| prefetch(&self.slots, self.place(anchor).0));
        for anchor in taken {
            let (slot, first) = self.place(anchor);
            let offset = first.wrapping_sub(self.slots[slot].load(Relaxed));
            if offset >> self.offset_bits == 0 {
                let position = start + anchor.position as usize;
                hits.push((position, offset as i64 - position as i64));
            }
        }
    }
}
