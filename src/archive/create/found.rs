//! A path that the walk has found, as it was at that moment.

use std::fs::File;
use std::io;

use rustix::fs::{FileType, Mode, OFlags, Stat, major, minor, openat};

use crate::archive::cursor::{Cursor, READ};
use crate::archive::member::{Member, MemberKind, Timestamp};

/// A file's device and inode.
pub(crate) type Identity = (u64, u64);

/// The fields of [`Stat`] that matter here, whose types differ from system to system.
#[derive(Debug, Clone, Copy)]
pub(super) struct Status {
    pub(super) identity: Identity,
    pub(super) links: u64,
    pub(super) size: u64,
    pub(super) allocated: u64,
    pub(super) modified: Timestamp,
}

impl From<&Stat> for Status {
    fn from(stat: &Stat) -> Self {
        const STAT_BLOCK: u64 = 512;
        let blocks: u64 = stat.st_blocks as _;
        Self {
            identity: (stat.st_dev as _, stat.st_ino as _),
            links: stat.st_nlink as _,
            size: stat.st_size as _,
            allocated: blocks.saturating_mul(STAT_BLOCK),
            modified: Timestamp {
                seconds: stat.st_mtime as _,
                nanos: stat.st_mtime_nsec as _,
            },
        }
    }
}

/// The member that `stat` describes, with no link target yet; `None` for a socket.
pub(super) fn member(mut name: Vec<u8>, stat: &Stat) -> Option<Member> {
    let kind = match FileType::from_raw_mode(stat.st_mode as _) {
        FileType::RegularFile => MemberKind::File,
        FileType::Directory => MemberKind::Directory,
        FileType::Symlink => MemberKind::Symlink,
        FileType::Fifo => MemberKind::Fifo,
        FileType::CharacterDevice => MemberKind::CharacterDevice,
        FileType::BlockDevice => MemberKind::BlockDevice,
        FileType::Socket | FileType::Unknown => return None,
    };
    if kind == MemberKind::Directory {
        name.extend_from_slice(if name.is_empty() { b"./" } else { b"/" });
    }
    let (status, mode, device): (Status, u32, _) =
        (stat.into(), stat.st_mode as _, stat.st_rdev as _);
    Some(Member {
        name,
        kind,
        link: Vec::new(),
        size: if kind == MemberKind::File {
            status.size
        } else {
            0
        },
        mode: mode & 0o7777,
        uid: stat.st_uid,
        gid: stat.st_gid,
        modified: status.modified,
        device: if kind.is_device() {
            (major(device), minor(device))
        } else {
            (0, 0)
        },
    })
}

/// Where a member comes from.
#[derive(Debug, Clone)]
pub(super) struct Found {
    /// Absolute, or relative to the walk's base.
    pub(super) path: Vec<u8>,
    pub(super) status: Status,
    /// Whether a symlink at the path stands for what it points to.
    pub(super) follows: bool,
}

impl Found {
    /// How to open it for reading.
    pub(super) fn flags(&self) -> OFlags {
        match self.follows {
            true => READ - OFlags::NOFOLLOW,
            false => READ,
        }
    }

    /// Opens what is at the path now. The caller must find out whether that is the same file.
    pub(super) fn open(&self, cursor: &mut Cursor<'_>) -> io::Result<File> {
        let (directory, name) = cursor.parent_of(&self.path)?;
        Ok(openat(directory, name, self.flags(), Mode::empty())?.into())
    }

    /// How the open `file` is now, if it is the one that was found.
    pub(super) fn recognize(&self, file: impl std::os::fd::AsFd) -> io::Result<Status> {
        let status = Status::from(&rustix::fs::fstat(file)?);
        if status.identity != self.status.identity {
            return Err(io::Error::other(
                "it was replaced while it was being archived",
            ));
        }
        Ok(status)
    }
}
