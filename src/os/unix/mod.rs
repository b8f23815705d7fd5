//! Unix. Names and paths are bytes here, as they are in an archive.

#[cfg(feature = "archive")]
pub(crate) mod accounts;
pub(crate) mod acl;
#[cfg(target_vendor = "apple")]
mod apple;
mod directory;
#[cfg(test)]
mod fenced;
mod file;
mod node;
mod output;
mod pages;
pub(crate) mod paths;
mod staged;
mod status;
pub(crate) mod xattr;

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

#[cfg(target_vendor = "apple")]
pub(crate) use apple::{FILLS_GAPS, punch_hole, sync};
pub(crate) use directory::{Dir, Symlinks};
#[cfg(test)]
pub(crate) use fenced::Fenced;
#[cfg(not(target_vendor = "apple"))]
pub(crate) use file::{FILLS_GAPS, punch_hole, sync};
pub(super) use file::{check_writes, copy_range, file_system, may_append, reserve, write};
pub(crate) use file::{
    free_space, next_data, read_at, read_vectored_at, read_within, skip_hole, start_read_ahead,
    start_write_back, widen_pipe,
};
pub(crate) use node::Node;
pub(crate) use output::Footprint;
pub(crate) use pages::{HalfPage, prefault, prefer_huge_pages};
pub(crate) use rustix::io::{Errno, Result};
pub(crate) use staged::{OnClash, Staged, publish, temporary_file};
pub(crate) use status::{FileType, Status, Version, identity};

use super::Timestamp;

/// What [`crate::io`] offers only on this system.
pub(crate) mod public {
    pub use super::file::Blocking;
    pub use super::output::OutputFile;
}

/// Whether [`read_within`] keeps to its time-out.
pub(crate) const CAN_TIME_OUT: bool = true;

pub(crate) fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub(crate) fn to_path(bytes: &[u8]) -> std::path::PathBuf {
    as_path(bytes).into()
}

pub(crate) fn as_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// The directory that holds `path`, and its last component.
pub(crate) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memrchr(b'/', path) {
        Some(slash) => (&path[..slash.max(1)], &path[slash + 1..]),
        None => (b"", path),
    }
}

/// Whether the disk failed. That has no `ErrorKind`.
pub(crate) fn is_medium_error(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// How many files the process may have open.
pub(crate) fn open_file_limit() -> u64 {
    use rustix::process::{Resource, getrlimit};
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}
