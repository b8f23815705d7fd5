//! How a caller, such as a transfer, has a say in where members are written.

use std::io;

use super::basis::Agreed;
use crate::archive::member::Member;
use crate::os::{Dir, OnClash, Staged};

/// Lets a caller have a say in how members take their places. Names are plain.
pub(crate) trait Placement: Sync {
    /// What to do about something that has a member's name, if it is not to be overwritten anyway.
    fn on_clash(&self, _name: &[u8]) -> OnClash {
        OnClash::Keep
    }

    /// Whether a directory that is there already gets its member's time.
    fn dates_directories(&self) -> bool {
        false
    }

    /// Tells that a directory will be made in `parent`, unless something has its name.
    fn making_directory(&self, _parent: &Dir, _name: &[u8]) {}

    /// Whether an earlier run has made this directory, so that it still gets all its attributes.
    fn has_made_directory(&self, _name: &[u8]) -> bool {
        false
    }

    /// The file to write a member to that spans frames, in place of a new one. It must hold the
    /// `omitted` bytes that the archive leaves out of the member's start, and no more.
    fn stage(
        &self,
        _directory: &Dir,
        _member: &Member,
        _omitted: u64,
    ) -> io::Result<Option<Staged>> {
        Ok(None)
    }

    /// The parts of the existing file of this name that the archive's writer has too.
    fn agreed(&self, _name: &[u8]) -> Option<&Agreed> {
        None
    }

    /// Tells that a member other than a directory has got its name, which ends in `directory`.
    fn placed(&self, _directory: &Dir, _name: &[u8]) {}
}

/// The placement of an ordinary extraction, where only the options decide.
pub(in crate::archive) struct Plainly;

impl Placement for Plainly {}

/// The error for a member with a part that is neither in the archive nor at hand.
pub(crate) fn missing_start() -> io::Error {
    io::Error::other("it continues a file whose earlier part is not here")
}
