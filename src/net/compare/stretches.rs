//! Stretches: the runs of chunks that a sender can ask about.
//!
//! A receiver answers only for its **own** stretches, which do not overlap. If it answered for one
//! from any chunk on, a sender who knew a MiB could guess its way on from there a chunk at a time.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::iter::successors;
use std::ops::Range;

use super::chunks::Chunk;
use super::question::Digest;
use crate::net::digest::Hasher;

/// The least length of a stretch, unless it ends its file.
pub(super) const STRETCH: u64 = 1 << 20;

/// The stretches of one file. One starts at each chunk.
pub(super) struct Stretches {
    chunks: Vec<Chunk>,
    size: u64,
    /// The own ones, by their digests.
    index: OnceCell<HashMap<Digest, Range<u64>>>,
}

#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    chunks: &'a [Chunk],
    /// The start of the next chunk, or the end of the file.
    end: u64,
}

impl Stretches {
    pub(super) fn new(mut chunks: Vec<Chunk>, size: u64) -> Self {
        chunks.shrink_to_fit();
        let index = OnceCell::new();
        Self {
            chunks,
            size,
            index,
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Stretch<'_>> {
        (0..).map_while(|first| self.starting_at(first))
    }

    /// They follow each other from the second chunk on. The first is left out since no cut starts
    /// it, so that a sender could not find it behind something new.
    pub(super) fn own(&self) -> impl Iterator<Item = Stretch<'_>> {
        let is_long = |it: &Stretch| it.end - it.range().start >= STRETCH;
        let mut first = 1;
        successors(self.starting_at(first).filter(is_long), move |previous| {
            first += previous.chunks.len();
            self.starting_at(first)
        })
    }

    /// Where the file has an own stretch with this `digest`.
    pub(super) fn find(&self, digest: &Digest) -> Option<Range<u64>> {
        let index = || self.own().map(|it| (it.digest(), it.range())).collect();
        self.index.get_or_init(index).get(digest).cloned()
    }

    fn starting_at(&self, first: usize) -> Option<Stretch<'_>> {
        let least_end = self.chunks.get(first)?.start + STRETCH;
        let rest = &self.chunks[first..];
        let count = rest.iter().take_while(|it| it.start < least_end).count();
        Some(Stretch {
            chunks: &rest[..count],
            end: rest.get(count).map_or(self.size, |next| next.start),
        })
    }
}

impl Stretch<'_> {
    pub(super) fn range(self) -> Range<u64> {
        self.chunks[0].start..self.end
    }

    pub(super) fn digest(self) -> Digest {
        let mut hasher = Hasher::new();
        for chunk in self.chunks {
            hasher.add_at(self.end - chunk.start, &chunk.digest);
        }
        hasher.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The stretches that a file with so many chunks of 100,000 bytes answers for, in those units.
    fn answered(count: u8) -> Vec<(u64, u64)> {
        const LENGTH: u64 = 100_000;
        let chunk = |number| Chunk {
            start: u64::from(number) * LENGTH,
            digest: [number; 32],
        };
        let file = Stretches::new((0..count).map(chunk).collect(), u64::from(count) * LENGTH);
        let found = file.all().filter_map(|it| file.find(&it.digest()));
        Vec::from_iter(found.map(|it| (it.start / LENGTH, it.end / LENGTH)))
    }

    #[test]
    fn guesses_do_not_overlap_and_only_the_end_of_a_large_file_is_under_a_mib() {
        assert_eq!(answered(30), [(1, 12), (12, 23), (23, 30)]);
        assert_eq!(answered(12), [(1, 12)]);
        (0..12).for_each(|count| assert_eq!(answered(count), []));
    }
}
