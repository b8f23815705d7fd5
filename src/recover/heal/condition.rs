//! What an examination finds.

use std::ops::Range;
use std::time::SystemTime;

/// The state of a file that has parity. Positions are those of the file as it was written.
///
/// [`Repair`](super::Repair) has an example.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Condition {
    /// Whether every byte that has parity is as it was written, and where it was.
    pub is_intact: bool,
    /// The length of the repaired file.
    pub length: u64,
    /// What is wrong or missing, and can be rebuilt.
    pub damaged: Vec<Range<u64>>,
    /// What cannot be rebuilt, or cannot be checked because its parity is lost. An empty range at
    /// the end means that any amount may be missing there.
    pub lost: Vec<Range<u64>>,
    /// The share of the parity that is still spare where the damage is worst, from 0 to 1.
    pub margin: f64,
    /// About how many more bytes in a row could be lost there.
    pub margin_bytes: u64,
    /// How much parity was asked for.
    pub percent: u8,
    /// The bytes of joined streams that have no parity. They are kept, and not checked.
    pub unprotected: u64,
    /// The unknown bytes before a stream. They may be all that is left of another stream, or the start of
    /// another file, so readers fail on them. They are not within `length`.
    pub leading: u64,
    /// The bytes behind the last stream that are neither a stream nor padding. They are not within `length`.
    pub trailing: u64,
    /// Whether it was examined by a sidecar.
    pub has_sidecar: bool,
    /// The file's modification time, if a sidecar gives it.
    pub modified: Option<SystemTime>,
    /// Whether the sidecar needs to be written again.
    pub is_sidecar_damaged: bool,
}
