//! The system's calls behind safe types: the library's one home of `rustix`, `nix` and `cfg(unix)`.
//!
//! Streams work on any system. Staged files, archives and transfers need Unix.

mod sink;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod system;

pub(crate) use sink::{Sink, zeros};
pub(crate) use system::*;

/// A file's device and inode.
pub(crate) type Identity = (u64, u64);
