//! The tar format: bytes in, bytes out. It writes pax, and reads pax, ustar, GNU and V7 tars.

mod acls;
mod header;
mod parser;
mod pax;
mod pixz;
mod sparse;
mod write;

use std::ops::Range;

pub(super) use acls::TextAcls;
pub(super) use header::MAX_SIZE;
#[cfg(any(test, fuzzing))]
pub(super) use header::reseal;
pub(super) use parser::{Event, Parser};
pub(super) use pax::MAX_EXTENSION;
pub(super) use sparse::MAX_EXTENTS;
pub(super) use write::{END_MARKER, may_have_attributes, write_headers};

use super::member::Member;
pub(super) use crate::format::TAR_RECORD as RECORD;
use crate::os::xattr::Xattr;

/// Everything that a member's headers say.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Entry {
    pub(super) member: Member,
    /// The extended attributes, in the order of their names and each once.
    pub(super) xattrs: Vec<Xattr>,
    pub(super) acls: TextAcls,
    /// The parts of a file that the tar holds, in order, unless it holds all of it.
    pub(super) extents: Option<Vec<Range<u64>>>,
    /// How much of the file's start is left out, as the reader has it already.
    pub(super) omitted: u64,
    /// Whether more is left out, which the reader has in its own file of this name.
    pub(super) is_patch: bool,
    /// Whether it is a directory of an incremental backup, which lists the names that are left in it.
    pub(super) is_incremental: bool,
}

impl From<Member> for Entry {
    fn from(member: Member) -> Self {
        Self {
            member,
            ..Self::default()
        }
    }
}

impl Entry {
    /// The bytes in its extended attributes and ACLs.
    pub(super) fn attributes_size(&self) -> usize {
        let xattrs = self.xattrs.iter().flat_map(|(name, value)| [name, value]);
        let texts = [&self.acls.access, &self.acls.default, &self.acls.unreadable];
        let parts = xattrs.chain(texts.into_iter().flatten());
        parts.map(|part| size_of_val(part) + part.len()).sum()
    }

    /// Where in the file the content that follows the headers starts.
    pub(super) fn stored_start(&self) -> u64 {
        let start =
            |extents: &Vec<Range<u64>>| extents.first().map_or(self.member.size, |it| it.start);
        self.extents.as_ref().map_or(0, start)
    }

    /// How much content follows the headers.
    pub(super) fn stored_size(&self) -> u64 {
        (self.extents.as_deref()).map_or(self.member.size, total_length)
    }
}

pub(super) fn total_length(extents: &[Range<u64>]) -> u64 {
    extents.iter().map(|extent| extent.end - extent.start).sum()
}

pub(super) fn padded(length: u64) -> u64 {
    length.next_multiple_of(RECORD as u64)
}
