//! Copies: long repeats of earlier frames, which are cut out of a frame before it is coded.
//!
//! What they leave is the *rest*. A copy points only into the rest of its source, never into another
//! copy, so every rest can be decoded on its own and the copies filled in afterwards.
//!
//! The search goes from [`anchors`] through a [`table`] to hits, which [`extend`] makes repeats of,
//! from which [`select`] makes copies.

mod anchors;
mod extend;
mod select;
mod table;

use std::ops::Range;

pub(crate) use anchors::{Anchor, KEY_BYTES, Spread, find_anchors};
pub(crate) use extend::{Repeat, common_end, common_start, continue_repeat, find_repeats};
pub(crate) use select::{Earlier, NEAR, Policy, select};
pub(crate) use table::Table;

/// The most frames that the copies of one list draw on. It bounds the work of a seek.
pub(crate) const MAX_SOURCES: usize = 8;
/// The shortest copy. It bounds the length of a list.
pub(crate) const MIN_COPY: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Copy {
    /// Where it starts in the whole.
    pub(crate) position: u32,
    /// How many bytes of the rest come before it.
    pub(crate) rest: u32,
    pub(crate) length: u32,
    /// Its place among the [`Copies::sources`].
    pub(crate) source: u8,
    /// Where it starts in the rest of that source.
    pub(crate) start: u32,
}

impl Copy {
    pub(crate) fn end(self) -> u32 {
        self.position + self.length
    }
}

/// An earlier frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Source {
    /// How much lower its number is.
    pub(crate) distance: u32,
    /// See [`Copies::identity`].
    pub(crate) identity: u32,
}

/// Copies by rising position, which do not overlap.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Copies {
    pub(crate) sources: Vec<Source>,
    pub(crate) list: Vec<Copy>,
}

/// What a source gives to copies.
#[derive(Clone, Copy)]
pub(crate) struct Offered<'a> {
    pub(crate) bytes: &'a [u8],
    /// The stretches that damage has cost it, in order.
    pub(crate) holes: &'a [Range<u32>],
}

impl Copies {
    pub(crate) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// How many bytes they make.
    pub(crate) fn length(&self) -> usize {
        let before_end = |last: &Copy| (last.end() - last.rest) as usize;
        self.list.last().map_or(0, before_end)
    }

    /// A checksum that tells this rest from any other. `of_whole` is the identity of the bytes that
    /// the copies were cut out of, which for a frame's body is its CRC.
    pub(crate) fn identity(&self, of_whole: u32) -> u32 {
        identity(
            of_whole,
            self.list.iter().map(|copy| [copy.position, copy.length]),
        )
    }

    /// Each stretch of the rest, by its place in a whole of `length` bytes and its start in the rest.
    pub(crate) fn gaps(&self, length: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
        let behind = |copy: &Copy| (copy.end() as usize, copy.rest as usize);
        let starts = [(0, 0)].into_iter().chain(self.list.iter().map(behind));
        let ends = self.list.iter().map(|copy| copy.position as usize);
        let gaps = starts.zip(ends.chain([length]));
        gaps.map(|((start, rest), end)| (start..end, rest))
    }

    /// Fills `rest` with what the copies leave of `whole`.
    pub(crate) fn cut_out(&self, whole: &[u8], rest: &mut [u8]) {
        for (gap, start) in self.gaps(whole.len()) {
            rest[start..][..gap.len()].copy_from_slice(&whole[gap]);
        }
    }

    /// Undoes [`cut_out`](Self::cut_out), with `None` for a source that is lost. Returns the holes of
    /// `whole`, which hold zeros, or `None` if a copy reaches past its source.
    pub(crate) fn fill_in(
        &self,
        rest: Offered,
        sources: &[Option<Offered>],
        whole: &mut [u8],
    ) -> Option<Vec<Range<u32>>> {
        let mut holes = Holes::default();
        let copies = self.list.iter().map(Some).chain([None]);
        for ((gap, start), copy) in self.gaps(whole.len()).zip(copies) {
            holes.copy(rest, start, whole, gap)?;
            let Some(copy) = copy else { break };
            let target = copy.position as usize..copy.end() as usize;
            match sources[usize::from(copy.source)] {
                Some(source) => holes.copy(source, copy.start as usize, whole, target)?,
                None => {
                    whole[target].fill(0);
                    holes.push(copy.position..copy.end());
                }
            }
        }
        Some(holes.0)
    }
}

/// The CRC-32 `of_whole`, continued over the position and the length of each stretch that is cut out.
pub(super) fn identity(of_whole: u32, places: impl Iterator<Item = [u32; 2]>) -> u32 {
    let places = Vec::from_iter(places.map(|place| place.map(u32::to_le_bytes)));
    let mut crc = crc32fast::Hasher::new_with_initial(of_whole);
    crc.update(places.as_flattened().as_flattened());
    crc.finalize()
}

#[derive(Default)]
pub(super) struct Holes(pub(super) Vec<Range<u32>>);

impl Holes {
    /// Copies from `start` in `source` to `target`, holes and all.
    #[inline]
    fn copy(
        &mut self,
        source: Offered,
        start: usize,
        whole: &mut [u8],
        target: Range<usize>,
    ) -> Option<()> {
        let (end, position) = (start + target.len(), target.start as u32);
        whole[target].copy_from_slice(source.bytes.get(start..end)?);
        self.inherit(source.holes, start as u32..end as u32, position);
        Some(())
    }

    /// Adds those of `holes` that lie in a stretch which has been copied to `position`.
    #[inline]
    pub(super) fn inherit(
        &mut self,
        holes: &[Range<u32>],
        Range { start, end }: Range<u32>,
        position: u32,
    ) {
        let first = holes.partition_point(|hole| hole.end <= start);
        for hole in holes[first..].iter().take_while(|it| it.start < end) {
            let moved = |at: u32| at.clamp(start, end) - start + position;
            self.push(moved(hole.start)..moved(hole.end));
        }
    }

    pub(super) fn push(&mut self, hole: Range<u32>) {
        match self.0.last_mut() {
            _ if hole.is_empty() => {}
            Some(last) if last.end == hole.start => last.end = hole.end,
            _ => self.0.push(hole),
        }
    }
}
