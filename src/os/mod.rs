//! The system's calls behind safe types: the library's one home of `rustix`, `nix` and `cfg(unix)`.
//!
//! Streams work on any system. Staged files, archives and transfers need Unix.

mod sink;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod system;
mod timestamp;

pub(crate) use sink::{Sink, zeros};
pub(crate) use system::*;
pub(crate) use timestamp::Timestamp;

/// The smallest size of a page.
pub(crate) const PAGE: usize = 4096;
/// The size of the pages that [`prefer_huge_pages`] asks for.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// A file's device and inode.
pub(crate) type Identity = (u64, u64);

/// What matters about a file system to a writer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(crate) enum FileSystem {
    /// It books a write's space block by block, which takes a third of the write's time, unless the
    /// space is there already. Elsewhere reserving can do harm: btrfs then stops compressing.
    Ext4,
    /// Like ext4, it has nothing more to report when a file is closed.
    Local,
    Other,
}
