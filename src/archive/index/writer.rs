//! Writes the index as the members go by, so that its memory does not grow with their number.

use std::mem;
use std::ops::Range;

use super::leaf::LeafWriter;
use super::root::{Root, Summary};
use super::{Listed, WITHDRAWN};
use crate::archive::member::Member;

/// The length at which a leaf is written. One more member adds two names of 64 KiB at most.
const FULL_LEAF: usize = 256 << 10;
/// The most summaries in a root. Each is two names of 1 KiB and three numbers, so they fit in a frame.
const FULL_ROOT: usize = 500;

#[derive(Debug)]
pub(in crate::archive) struct IndexWriter {
    leaf: LeafWriter,
    /// The leaf's summary, or `None` while the leaf is empty.
    summary: Option<Summary>,
    root: Root,
    /// Where the first member starts.
    lead: Option<u64>,
}

impl IndexWriter {
    pub(in crate::archive) fn new() -> Self {
        Self {
            leaf: LeafWriter::new(0),
            summary: None,
            root: Root::default(),
            lead: None,
        }
    }

    /// Adds the next member, with its offsets in the stream's content. Returns the bodies to write.
    pub(in crate::archive) fn push(&mut self, member: Member, span: Range<u64>) -> Vec<Vec<u8>> {
        let lead = *self.lead.get_or_insert(span.start);
        let span = span.start - lead..span.end - lead;
        let mut bodies = Vec::new();
        // Within a leaf, each member starts where the one before ends.
        if span.start != self.leaf.last.span.end {
            self.close_full(&mut bodies);
            self.leaf = LeafWriter::new(span.start);
        }
        let listed = Listed { member, span };
        Summary::include(&mut self.summary, &listed);
        self.leaf.push(listed);
        if self.leaf.body.len() >= FULL_LEAF {
            self.close_full(&mut bodies);
        }
        bodies
    }

    /// The last bodies, which must follow all the `length` bytes of content.
    pub(in crate::archive) fn finish(mut self, length: u64) -> Vec<Vec<u8>> {
        let leaf = self.close_leaf();
        self.root.lead = self.lead.unwrap_or(0);
        self.root.tar_length = Some(length - self.root.lead);
        leaf.into_iter().chain([self.root.to_bytes()]).collect()
    }

    /// The bodies that end an index which cannot be completed.
    pub(in crate::archive) fn withdraw(self) -> Vec<Vec<u8>> {
        Vec::from_iter(self.lead.map(|_| vec![WITHDRAWN]))
    }

    /// Closes the leaf, and the root if that fills it.
    fn close_full(&mut self, bodies: &mut Vec<Vec<u8>>) {
        bodies.extend(self.close_leaf());
        if self.root.leaves.len() == FULL_ROOT {
            bodies.push(mem::take(&mut self.root).to_bytes());
        }
    }

    fn close_leaf(&mut self) -> Option<Vec<u8>> {
        self.root.leaves.push(self.summary.take()?);
        let next = LeafWriter::new(self.leaf.last.span.end);
        Some(mem::replace(&mut self.leaf, next).body)
    }
}
