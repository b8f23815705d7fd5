//! Excerpts: stretches of a frame that are taken from a base, as they are or with differences.
//!
//! They are cut out of the body before anything else, so what they leave can be decoded and checked
//! with no base at hand.
//!
//! The [`search`] walks through a frame. It finds equal bytes through the base's [`index`], and
//! changed numbers at the same shift as their neighbours, or where the [`tensors`] of a model say.

mod bits;
mod differences;
mod floats;
mod index;
mod search;
mod tensors;

use std::ops::Range;

use super::copies::Holes;
pub(crate) use differences::{DIFFERENCE_STREAMS, Differences, Joiner, Values};
pub(crate) use index::AnchorIndex;
pub(crate) use search::{BaseView, Nearby, Search};
pub(crate) use tensors::{Hint, Tensors};

/// The shortest excerpt. It bounds the length of a list.
pub(crate) const MIN_EXCERPT: usize = 8;
/// How many different MiBs of its bases one frame may draw on. It bounds the work of a seek.
pub(crate) const MAX_REGIONS: usize = 256;

/// How an excerpt's bytes follow from those of its base.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Equal,
    /// Each value has a difference.
    Dense(Values),
    /// Each value has a flag, and only those that have changed have a difference.
    Sparse(Values),
}

impl Form {
    pub(crate) fn values(self) -> Option<Values> {
        match self {
            Self::Equal => None,
            Self::Dense(values) | Self::Sparse(values) => Some(values),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Excerpt {
    /// Where it starts in the body.
    pub(crate) position: u32,
    pub(crate) length: u32,
    /// The CRC-32 of its base's content.
    pub(crate) base: u32,
    /// Where it starts in that content.
    pub(crate) start: u64,
    pub(crate) form: Form,
}

impl Excerpt {
    pub(crate) fn range(self) -> Range<usize> {
        self.position as usize..(self.position + self.length) as usize
    }

    /// How much further on its bytes stand in the base than in the body.
    pub(crate) fn shift(self) -> i64 {
        self.start as i64 - i64::from(self.position)
    }
}

/// Excerpts by rising position, which do not overlap.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Excerpts(pub(crate) Vec<Excerpt>);

impl Excerpts {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many bytes they make.
    pub(crate) fn length(&self) -> usize {
        self.0.iter().map(|it| it.length as usize).sum()
    }

    /// How many of those have differences.
    pub(crate) fn changed(&self) -> usize {
        let changed = self.0.iter().filter(|it| it.form != Form::Equal);
        changed.map(|it| it.length as usize).sum()
    }

    /// As [`Copies::identity`](super::copies::Copies::identity).
    pub(crate) fn identity(&self, of_body: u32) -> u32 {
        super::copies::identity(of_body, self.0.iter().map(|it| [it.position, it.length]))
    }

    /// Each stretch that they leave of a body of `length` bytes, and its start among those.
    pub(crate) fn gaps(&self, length: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
        let (mut start, mut left) = (0, 0);
        let ranges = self.0.iter().map(|it| it.range());
        ranges.chain(Some(length..length)).map(move |next| {
            let gap = std::mem::replace(&mut start, next.end)..next.start;
            left += gap.len();
            (gap.clone(), left - gap.len())
        })
    }

    /// Each of the [`gaps`](Self::gaps), with the excerpt behind it. The last has none.
    pub(crate) fn with_gaps(
        &self,
        length: usize,
    ) -> impl Iterator<Item = ((Range<usize>, usize), Option<&Excerpt>)> {
        self.gaps(length).zip(self.0.iter().map(Some).chain([None]))
    }

    /// The holes of a body of `length` bytes whose excerpts are lost, and whose rest has the `others`.
    pub(crate) fn holes(&self, others: &[Range<u32>], length: usize) -> Vec<Range<u32>> {
        let mut holes = Holes::default();
        for ((gap, start), excerpt) in self.with_gaps(length) {
            holes.inherit(
                others,
                start as u32..(start + gap.len()) as u32,
                gap.start as u32,
            );
            excerpt
                .into_iter()
                .for_each(|it| holes.push(it.position..it.position + it.length));
        }
        holes.0
    }

    /// Fills `rest` with what they leave of `body`.
    pub(crate) fn cut_out(&self, body: &[u8], rest: &mut [u8]) {
        for (gap, start) in self.gaps(body.len()) {
            rest[start..][..gap.len()].copy_from_slice(&body[gap]);
        }
    }

    /// Undoes [`cut_out`](Self::cut_out), and leaves the excerpts' own places as they are.
    pub(crate) fn spread(&self, rest: &[u8], body: &mut [u8]) {
        for (gap, start) in self.gaps(body.len()) {
            body[gap.clone()].copy_from_slice(&rest[start..][..gap.len()]);
        }
    }
}
