//! Linked frames: the earlier frames of a group, which a frame's matches may reach into.
//!
//! Each stands at the start of a slot of its own, so distances do not depend on their lengths.
//!
//! Links gain on short repeats. They start only at level 6, as one damaged frame can cost the rest of its group.

use super::WIDE;
use super::compare::Compare;
use crate::cpu::prefetch;

/// How many frames a group has.
pub(crate) const GROUP: usize = 16;
pub(crate) const MAX_LINKS: usize = GROUP - 1;
pub(super) const SLOT: usize = 1 << 20;

/// The earlier frames of a group, nearest first. A frame that is not linked is empty.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Links<'a>(pub(crate) [&'a [u8]; MAX_LINKS]);

impl<'a> Links<'a> {
    pub(super) fn has_any(&self) -> bool {
        self.0.iter().any(|frame| !frame.is_empty())
    }

    /// The rest of a linked frame, from `count` bytes before the current one.
    pub(super) fn before(&self, count: usize) -> &'a [u8] {
        let frame = self.0.get((count - 1) / SLOT);
        let rest = frame.and_then(|frame| frame.get(count.wrapping_neg() % SLOT..));
        rest.unwrap_or_default()
    }
}

/// A frame and its links, as a search compares them.
#[derive(Clone, Copy)]
pub(super) struct Text<'a, C> {
    cpu: C,
    /// The frame itself comes first.
    slots: [&'a [u8]; GROUP],
}

impl<'a, C: Compare> Text<'a, C> {
    #[inline(always)]
    pub(super) fn new(cpu: C, body: &'a [u8], links: &Links<'a>) -> Self {
        let mut slots = [body; GROUP];
        slots[1..].copy_from_slice(&links.0);
        Self { cpu, slots }
    }

    #[inline(always)]
    pub(super) fn body(&self) -> &'a [u8] {
        self.slots[0]
    }

    /// The frame that `distance` leads to, and the place in it. It must not lead out of the group.
    #[inline(always)]
    fn source(&self, position: usize, distance: u32) -> (&'a [u8], usize) {
        (
            self.slots[slots_back(position, distance) % GROUP],
            position.wrapping_sub(distance as usize) % SLOT,
        )
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, position: usize, distance: u32) {
        let (frame, start) = self.source(position, distance);
        prefetch(frame, start);
    }

    /// How many of the bytes `ahead` of `position` match. It gives 0 at the very end of a frame.
    #[inline(always)]
    pub(super) fn common_start(&self, position: usize, ahead: &[u8; WIDE], distance: u32) -> usize {
        let (frame, start) = self.source(position, distance);
        match frame.get(start..start + WIDE) {
            Some(source) => self.cpu.common(ahead, &source.as_chunks().0[0]),
            None => 0,
        }
    }

    /// The length of a match. Once that has reached `enough`, it may be cut short.
    #[inline(always)]
    pub(super) fn common(&self, position: usize, distance: u32, enough: usize) -> usize {
        let (frame, start) = self.source(position, distance);
        let mut length = 0;
        while let Some(ahead) = self.body().get(position + length..position + length + WIDE)
            && let Some(source) = frame.get(start + length..start + length + WIDE)
        {
            let common = self
                .cpu
                .common(&ahead.as_chunks().0[0], &source.as_chunks().0[0]);
            length += common;
            if common < WIDE || length >= enough {
                return length;
            }
        }
        let source = frame.get(start + length..).unwrap_or_default();
        length + common_bytes(&self.body()[position + length..], source)
    }

    /// How many bytes before `position`, up to `most`, would belong to a match there.
    #[inline(always)]
    pub(super) fn common_before(&self, position: usize, distance: u32, most: usize) -> usize {
        let (frame, start) = self.source(position, distance);
        let before = self.body()[position - most..position].iter().rev();
        let pairs = before.zip(frame[..start].iter().rev());
        pairs.take_while(|(a, b)| a == b).count()
    }
}

/// 0 for a match within the frame, and else which link it needs, from 1.
#[inline(always)]
pub(super) fn slots_back(position: usize, distance: u32) -> usize {
    (distance as usize + (SLOT - 1)).wrapping_sub(position) / SLOT
}

#[cold]
fn common_bytes(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}
