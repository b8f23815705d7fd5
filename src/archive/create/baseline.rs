//! The data that a transfer's receiver has already, and that its archive can leave out.

use std::fs::File;
use std::io;
use std::ops::Range;

use crate::archive::tar::{MAX_EXTENTS, RECORD};
use crate::os::Status;

/// Knows what the archive's reader has. Names are as in the archive.
pub(crate) trait Baseline: Sync {
    /// The parts of this file that a comparison found at the reader, unless it has changed since.
    fn spared(&self, name: &[u8], status: &Status) -> Option<&Spared>;

    /// Whether [`omitted`](Self::omitted) needs to be asked about this file.
    fn may_omit(&self, name: &[u8]) -> bool;

    /// How many bytes at the start of `file` to leave out. An error leaves the member out.
    fn omitted(&self, name: &[u8], file: &File, size: u64) -> io::Result<u64>;

    /// Tells what has been left out of one file.
    fn count(&self, skipped: Skipped);
}

/// The parts of a member that need not be sent, given the reader's file of the same name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Spared {
    /// The content and the headers, unless a hard link is going to point at those.
    Member,
    Content,
    /// These parts of the content, in order. Each starts at a whole record.
    Stretches(Box<[Range<u64>]>),
    /// The content, which the reader would refuse. It names the loss by the headers.
    Refused,
}

impl Spared {
    /// The whole records that lie in any of the `ranges` of a file of `size`, if there are some.
    pub(crate) fn stretches(mut ranges: Vec<Range<u64>>, size: u64) -> Option<Self> {
        ranges.sort_unstable_by_key(|it| it.start);
        ranges.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            if touches {
                last.end = last.end.max(next.end);
            }
            touches
        });
        ranges.retain_mut(|it| {
            it.start = it.start.next_multiple_of(RECORD as u64);
            if it.end < size {
                it.end -= it.end % RECORD as u64;
            }
            it.start < it.end
        });
        (!ranges.is_empty()).then(|| Self::Stretches(ranges.into()))
    }
}

/// Counts of the files and bytes that were left out because the reader has them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Skipped {
    /// The files with none of their content in the archive.
    pub(crate) files: u64,
    /// Their content, and the parts left out of other files.
    pub(crate) bytes: u64,
    /// How many of those files have no headers there either, and their size.
    pub(crate) unlisted_files: u64,
    pub(crate) unlisted_bytes: u64,
}

impl Skipped {
    pub(super) fn member(size: u64) -> Self {
        Self {
            unlisted_files: 1,
            unlisted_bytes: size,
            ..Self::content(size)
        }
    }

    pub(super) fn content(bytes: u64) -> Self {
        Self {
            files: 1,
            bytes,
            ..Self::default()
        }
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.files += other.files;
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.unlisted_files += other.unlisted_files;
        self.unlisted_bytes = self.unlisted_bytes.saturating_add(other.unlisted_bytes);
    }
}

/// The parts of `extents` that lie in none of the `gaps`. Both are in order, and do not overlap.
/// Where a map could not hold them all, the last takes in more than it needs.
pub(super) fn without(
    extents: impl IntoIterator<Item = Range<u64>>,
    gaps: impl IntoIterator<Item = Range<u64>>,
) -> Vec<Range<u64>> {
    let (mut left, mut gaps) = (Vec::<Range<u64>>::new(), gaps.into_iter().peekable());
    for Range { mut start, end } in extents {
        while start < end {
            while gaps.next_if(|gap| gap.end <= start).is_some() {}
            let gap = gaps.peek().cloned().unwrap_or(end..end);
            let part = start..gap.start.min(end);
            match left.len() {
                _ if part.is_empty() => {}
                MAX_EXTENTS => left[MAX_EXTENTS - 1].end = part.end,
                _ => left.push(part),
            }
            start = gap.end;
        }
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_are_joined_and_then_rounded_inwards() {
        let ranges = vec![4000..5000, 700..1600, 1..700, 800..900, 2000..2500];
        let expected = Spared::Stretches([512..1536, 4096..5000].into());
        assert_eq!(Spared::stretches(ranges, 5000), Some(expected));
        assert_eq!(Spared::stretches(vec![1..600, 601..1100], 5000), None);
    }

    #[test]
    fn gaps_cut_extents_wherever_they_lie() {
        let extents = [0..10, 20..30, 40..50, 60..70];
        assert_eq!(without(extents.clone(), []), extents);
        assert_eq!(
            without(extents, [0..0, 0..2, 4..6, 9..22, 35..55, 69..80]),
            [2..4, 6..9, 22..30, 60..69]
        );
    }
}
