//! Finds out which of the sender's files the receiver has already.
//!
//! The sender asks and the receiver answers, about a batch of files at a time. The sender gives
//! every digest, so it learns nothing of a file that it cannot guess.

mod answer;
mod ask;
mod chunks;
mod fingerprint;
pub(super) mod question;
mod stretches;

pub(super) use self::answer::{Agreements, answer};
pub(super) use self::ask::{Comparison, ask};

/// The most files in a batch, and the most bytes in their names. They bound both ends' memory.
const BATCH_FILES: usize = 1 << 16;
const BATCH_NAME_BYTES: usize = 8 << 20;

/// What the receiver would change in an existing file, and so what the comparison covers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct CompareFlags {
    pub(super) replaces: bool,
    pub(super) owners: bool,
    pub(super) xattrs: bool,
}
