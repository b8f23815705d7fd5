//! How a member can differ from the disk.

use std::io;

/// One way in which a member differs from what has its name on the disk.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Difference {
    /// Nothing has the name, or only a symlink leads there.
    #[error("missing")]
    Missing,
    /// The name holds another kind of file, such as a directory in place of a file.
    #[error("kind differs")]
    Kind,
    /// A file has another length. Its content is then not read.
    #[error("size differs ({archived} in the archive, {found} on the disk)")]
    #[non_exhaustive]
    Size {
        /// The member's length.
        archived: u64,
        /// The length of the file on the disk.
        found: u64,
    },
    /// A file has the same length, and other bytes.
    #[error("content differs")]
    Content,
    /// A symlink has another target, or a hard link is not the same file as its target.
    #[error("link differs")]
    Link,
    /// A device has other numbers.
    #[error("device differs")]
    Device,
    /// The permission, set-id or sticky bits differ.
    #[error("mode differs ({archived:04o} in the archive, {found:04o} on the disk)")]
    #[non_exhaustive]
    Mode {
        /// The member's mode.
        archived: u32,
        /// The mode on the disk.
        found: u32,
    },
    /// The user or the group differs.
    #[error("owner differs ({}/{} in the archive, {}/{} on the disk)", archived.0, archived.1, found.0, found.1)]
    #[non_exhaustive]
    Owner {
        /// The member's user and group id.
        archived: (u32, u32),
        /// The user and group id on the disk.
        found: (u32, u32),
    },
    /// A file was modified at another time.
    #[error("time differs")]
    Time,
    /// The extended attributes or the ACLs differ, as far as extraction would restore them.
    #[error("extended attributes or ACLs differ")]
    Attributes,
    /// The file or its attributes could not be read.
    #[error("cannot be compared: {0}")]
    Unreadable(io::Error),
}
