//! Lets a transfer go on from what an earlier pair of processes has delivered.
//!
//! The receiver keeps a journal of what it writes. On the next run it lists the digests of those
//! files, and the sender leaves out each start of a file that has the same.

mod destination;
mod journal;
mod leftovers;
mod points;

use std::io;
use std::path::{Path, PathBuf};

pub(super) use self::destination::Destination;
pub(super) use self::points::ResumePoints;
use super::digest;
use super::message::TransferId;
use crate::archive::Tree;
use crate::os;

/// The most files that a receiver may list. It bounds the sender's memory.
pub(super) const MAX_RESUME_POINTS: usize = 1 << 20;

/// The same for the same paths, in any order and with any trailing slashes.
pub(super) fn transfer_id(tree: &Tree) -> io::Result<TransferId> {
    let absolute =
        |(base, path): (&Path, &Path)| Ok(std::path::absolute(base.join(path))?.iter().collect());
    let mut paths: Vec<PathBuf> = tree.paths().map(absolute).collect::<io::Result<_>>()?;
    paths.sort();
    let parts = paths.iter().flat_map(|path| [os::as_bytes(path), b"\0"]);
    Ok(digest::of_bytes(&parts.collect::<Vec<_>>()))
}
