//! Sets the owner, mode, time and extended attributes of anything in a file system.

use std::fs::File;
use std::io;

use rustix::fs::{self, AtFlags, Gid, Timespec, Timestamps, UTIME_OMIT, Uid};

use super::directory::mode;
use super::xattr::{self, Xattr};
use super::{Dir, Errno, Timestamp};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Node<'a> {
    Open(&'a File),
    /// A symlink, FIFO or device, none of which can be opened.
    Named(&'a Dir, &'a [u8]),
}

const ITSELF: AtFlags = AtFlags::SYMLINK_NOFOLLOW;

impl Node<'_> {
    pub(crate) fn set_owner(self, user: Option<u32>, group: Option<u32>) -> io::Result<()> {
        // To the system, this id means "no change".
        if [user, group].contains(&Some(u32::MAX)) {
            return Err(Errno::INVAL.into());
        }
        let (user, group) = (user.map(Uid::from_raw), group.map(Gid::from_raw));
        Ok(match self {
            Self::Open(file) => fs::fchown(file, user, group),
            Self::Named(home, name) => fs::chownat(home.file(), name, user, group, ITSELF),
        }?)
    }

    /// Not for a symlink, which has no mode of its own.
    pub(crate) fn set_mode(self, bits: u32) -> io::Result<()> {
        Ok(match self {
            Self::Open(file) => fs::fchmod(file, mode(bits)),
            Self::Named(home, name) => fs::chmodat(home.file(), name, mode(bits), AtFlags::empty()),
        }?)
    }

    pub(crate) fn set_modified(self, modified: Timestamp) -> io::Result<()> {
        let time = |tv_sec, tv_nsec| Timespec { tv_sec, tv_nsec };
        let times = &Timestamps {
            last_access: time(0, UTIME_OMIT),
            last_modification: time(modified.seconds, modified.nanos as _),
        };
        Ok(match self {
            Self::Open(file) => fs::futimens(file, times),
            Self::Named(home, name) => fs::utimensat(home.file(), name, times, ITSELF),
        }?)
    }

    pub(crate) fn set_xattr(self, attribute: &Xattr) -> io::Result<()> {
        match self {
            Self::Open(file) => xattr::write(file, attribute),
            Self::Named(..) => Err(io::ErrorKind::Unsupported.into()),
        }
    }
}
