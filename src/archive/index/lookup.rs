//! Reads the index of a file from its end, and fetches only the leaves that are needed.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;

use super::leaf::Leaf;
use super::root::Summary;
use super::{Listed, Part};
use crate::archive::error::{Error, Result};
use crate::engine::Indexed;
use crate::source::Tail;

/// An archive's roots.
pub(in crate::archive) struct Index<'a> {
    pub(in crate::archive) stream: Arc<Indexed<Tail<'a>>>,
    /// Each leaf's summary, and its ordinal among the members frames.
    leaves: Vec<(Summary, usize)>,
    /// Where the first member starts.
    lead: u64,
}

impl<'a> Index<'a> {
    /// Reads the roots. `None` if the stream has no index that covers it all and that this version can read.
    pub(in crate::archive) fn open(stream: Arc<Indexed<Tail<'a>>>) -> Result<Option<Self>> {
        let frames = stream.members_frames();
        if frames == 0 || !stream.is_one_stream() {
            return Ok(None);
        }
        let (mut leaves, mut unread, mut lead) = (Vec::new(), frames, 0);
        while let Some(ordinal) = unread.checked_sub(1) {
            let root = match Part::parse(&stream.members_frame(ordinal)?.body)? {
                Part::Root(root) => root,
                Part::Leaf(_) => return Err(Error::Index),
                Part::Later => return Ok(None),
            };
            if unread == frames && root.tar_length != Some(stream.length()) {
                lead = root.lead.min(stream.length());
            }
            if root.tar_length != (unread == frames).then(|| stream.length() - lead) {
                return Ok(None);
            }
            unread = ordinal.checked_sub(root.leaves.len()).ok_or(Error::Index)?;
            leaves.extend(root.leaves.into_iter().zip(unread..ordinal).rev());
        }
        leaves.reverse();
        for (summary, _) in &mut leaves {
            summary.start = summary.start.saturating_add(lead);
        }
        Ok(Some(Self {
            stream,
            leaves,
            lead,
        }))
    }

    /// Visits in order the members of each leaf that can hold one of the plain `names`, or
    /// something below one.
    pub(in crate::archive) fn search(
        &self,
        names: &[Vec<u8>],
        visit: impl FnMut(&Listed) -> Result<()>,
    ) -> Result<()> {
        self.search_with(names, &BTreeSet::new(), visit)
    }

    /// Like [`search`](Self::search), but also visits each leaf that can list one of the `directories`.
    pub(in crate::archive) fn search_with(
        &self,
        names: &[Vec<u8>],
        directories: &BTreeSet<&[u8]>,
        mut visit: impl FnMut(&Listed) -> Result<()>,
    ) -> Result<()> {
        let may_hold = |&number: &usize| {
            let leaf = &self.leaves[number].0;
            names.iter().any(|it| leaf.may_hold(it))
                || directories.iter().any(|it| leaf.may_name(it))
        };
        let numbers = Vec::from_iter((0..self.leaves.len()).filter(may_hold));
        self.prefetch(numbers.iter().copied());
        for number in numbers {
            let mut leaf = self.leaf(number)?;
            while let Some(listed) = leaf.next()? {
                visit(listed)?;
            }
        }
        Ok(())
    }

    fn prefetch(&self, numbers: impl Iterator<Item = usize>) {
        let leaves = numbers.filter_map(|number| self.leaves.get(number));
        self.stream
            .prefetch_members(leaves.map(|&(_, ordinal)| ordinal));
    }

    pub(in crate::archive) fn listing(&self) -> Listing<'_> {
        Listing {
            index: self,
            next_leaf: 0,
            leaf: None,
        }
    }

    fn leaf(&self, number: usize) -> Result<Leaf<Bytes>> {
        let (summary, ordinal) = self.leaves.get(number).ok_or(Error::Index)?;
        let leaf = Leaf::new(self.stream.members_frame(*ordinal)?.body, self.lead)?;
        (leaf.offset() == summary.start)
            .then_some(leaf)
            .ok_or(Error::Index)
    }
}

/// Goes through the index in step with a reader of the tar.
pub(in crate::archive) struct Listing<'a> {
    index: &'a Index<'a>,
    next_leaf: usize,
    leaf: Option<Leaf<Bytes>>,
}

impl Listing<'_> {
    /// The member that the tar must hold next.
    pub(in crate::archive) fn next(&mut self) -> Result<&Listed> {
        let leaf = match self.leaf.take().filter(|leaf| !leaf.is_finished()) {
            Some(leaf) => leaf,
            None => {
                // A leaf stands behind its members, perhaps far ahead of what is being read.
                self.index.prefetch(self.next_leaf..self.next_leaf + 2);
                self.fetch(self.next_leaf)?
            }
        };
        self.leaf.insert(leaf).next()?.ok_or(Error::Index)
    }

    /// Goes forward to the member that starts at `offset`.
    pub(in crate::archive) fn seek(&mut self, offset: u64) -> Result<()> {
        let leaves = &self.index.leaves;
        let reached = leaves.partition_point(|(summary, _)| summary.start <= offset);
        if reached > self.next_leaf {
            self.leaf = Some(self.fetch(reached - 1)?);
        }
        while self.leaf.as_ref().is_some_and(|it| it.offset() < offset) {
            self.next()?;
        }
        Ok(())
    }

    fn fetch(&mut self, number: usize) -> Result<Leaf<Bytes>> {
        self.next_leaf = number + 1;
        self.index.leaf(number)
    }
}
