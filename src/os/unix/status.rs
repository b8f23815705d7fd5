//! What the system says about a file.

use std::fs::{File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::sync::LazyLock;

pub(crate) use rustix::fs::FileType;
use rustix::fs::{Stat, major, minor};

use crate::os::{Identity, Timestamp};

/// The fields of [`Stat`], whose types differ from system to system.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Status {
    pub(crate) kind: FileType,
    pub(crate) identity: Identity,
    pub(crate) links: u64,
    pub(crate) size: u64,
    /// The bytes that it takes on the disk.
    pub(crate) allocated: u64,
    /// The permission, set-id and sticky bits.
    pub(crate) mode: u32,
    /// The user's and the group's id.
    pub(crate) owner: (u32, u32),
    pub(crate) modified: Timestamp,
    /// The seconds and nanoseconds of its last change of any kind, which its owner cannot set.
    pub(crate) changed: [i64; 2],
    /// A device's major and minor number.
    pub(crate) device: (u32, u32),
}

impl Status {
    pub(crate) fn of(file: &File) -> io::Result<Self> {
        Ok(rustix::fs::fstat(file)?.into())
    }

    /// Whether it takes less space than its size, and so is worth searching for holes.
    pub(crate) fn is_sparse(&self) -> bool {
        self.allocated < self.size
    }

    /// Whether a block device holds it. Elsewhere, as in `/proc`, its size may be made up.
    pub(crate) fn is_on_device(&self) -> bool {
        major(self.identity.0 as _) != 0
    }
}

impl From<Stat> for Status {
    fn from(stat: Stat) -> Self {
        const BLOCK: u64 = 512;
        let (blocks, mode): (u64, u32) = (stat.st_blocks as _, stat.st_mode as _);
        Self {
            kind: FileType::from_raw_mode(stat.st_mode as _),
            identity: (stat.st_dev as _, stat.st_ino as _),
            links: stat.st_nlink as _,
            size: stat.st_size as _,
            allocated: blocks.saturating_mul(BLOCK),
            mode: mode & 0o7777,
            owner: (stat.st_uid, stat.st_gid),
            changed: [stat.st_ctime as _, stat.st_ctime_nsec as _],
            modified: Timestamp {
                seconds: stat.st_mtime as _,
                nanos: stat.st_mtime_nsec as _,
            },
            device: (major(stat.st_rdev as _), minor(stat.st_rdev as _)),
        }
    }
}

/// Tells a file from one that has replaced it, and from itself after a change.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Version {
    hash: u64,
    covers_change_time: bool,
}

impl Version {
    pub(crate) fn of(status: &Status) -> Self {
        Self::covering(status, true)
    }

    /// For a file that may lose some of its other names, which counts as a change to the system.
    pub(crate) fn apart_from_links(status: &Status) -> Self {
        Self::covering(status, status.links == 1)
    }

    fn covering(status: &Status, covers_change_time: bool) -> Self {
        static STATE: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        let changed = covers_change_time.then_some(status.changed);
        Self {
            hash: STATE.hash_one((status.identity, status.size, status.modified, changed)),
            covers_change_time,
        }
    }

    pub(crate) fn matches(self, status: &Status) -> bool {
        Self::covering(status, self.covers_change_time).hash == self.hash
    }
}

/// A file's device and inode. It is `None` only on systems other than Unix.
pub(crate) fn identity(metadata: &Metadata) -> Option<Identity> {
    Some((metadata.dev(), metadata.ino()))
}
