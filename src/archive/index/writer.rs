//! Writes the index as the members go by, so that its memory does not grow with their number.

use std::mem;

use super::Listed;
use super::leaf::LeafWriter;
use super::root::{Root, Summary};
use crate::archive::member::Member;

/// A leaf is written once it is this long. One more member adds two names of 64 KiB at most.
const FULL_LEAF: usize = 256 << 10;
/// A summary is two bounds of 1 KiB and three numbers, so this many fit in a frame.
const FULL_ROOT: usize = 500;

#[derive(Debug)]
pub(in crate::archive) struct IndexWriter {
    leaf: LeafWriter,
    /// `None` while the leaf is empty.
    summary: Option<Summary>,
    root: Root,
}

impl IndexWriter {
    pub(in crate::archive) fn new() -> Self {
        Self {
            leaf: LeafWriter::new(0),
            summary: None,
            root: Root::default(),
        }
    }

    /// Adds the next member, which takes `length` bytes of the tar. Returns the bodies to write.
    pub(in crate::archive) fn push(&mut self, member: Member, length: u64) -> Vec<Vec<u8>> {
        let start = self.leaf.last.span.end;
        let span = start..start + length;
        let listed = Listed { member, span };
        Summary::include(&mut self.summary, &listed);
        self.leaf.push(listed);
        let mut bodies = Vec::new();
        if self.leaf.body.len() >= FULL_LEAF {
            bodies.extend(self.close_leaf());
        }
        if self.root.leaves.len() == FULL_ROOT {
            bodies.push(mem::take(&mut self.root).to_bytes());
        }
        bodies
    }

    /// The last bodies, which must follow all of the tar.
    pub(in crate::archive) fn finish(mut self, tar_length: u64) -> Vec<Vec<u8>> {
        let leaf = self.close_leaf();
        self.root.tar_length = Some(tar_length);
        leaf.into_iter().chain([self.root.to_bytes()]).collect()
    }

    fn close_leaf(&mut self) -> Option<Vec<u8>> {
        self.root.leaves.push(self.summary.take()?);
        let next = LeafWriter::new(self.leaf.last.span.end);
        Some(mem::replace(&mut self.leaf, next).body)
    }
}
