//! Reads and sets the owner, mode, time and extended attributes of anything in a file system.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::PathBuf;

use rustix::fs::{self, AtFlags, Gid, Timespec, Timestamps, UTIME_OMIT, Uid};

use super::directory::mode;
use super::xattr::{self, Xattr};
use super::{Dir, Errno, Status, Symlinks, Timestamp, acl, as_path};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Node<'a> {
    Open(&'a File),
    /// What cannot be opened: a symlink, a FIFO, a device, or what its mode closes.
    Named(&'a Dir, &'a [u8]),
}

const ITSELF: AtFlags = AtFlags::SYMLINK_NOFOLLOW;

impl Node<'_> {
    pub(crate) fn status(self) -> io::Result<Status> {
        match self {
            Self::Open(file) => Status::of(file),
            Self::Named(home, name) => Ok(home.status(name, Symlinks::Keep)?),
        }
    }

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

    /// Sets the mode. It is not for a symlink, which has none of its own.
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

    /// Its extended attributes, in the order of their names. Not for a symlink, which it would follow.
    pub(crate) fn xattrs(self) -> io::Result<Vec<Xattr>> {
        match self {
            Self::Open(file) => xattr::read(file),
            Self::Named(home, name) => xattr::read_at(&path(home, name)),
        }
    }

    /// Sets an extended attribute, or with no `value` removes it.
    pub(crate) fn set_xattr(self, attribute: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        match self {
            Self::Open(file) => xattr::write(file, attribute, value),
            Self::Named(home, name) => xattr::write_at(&path(home, name), attribute, value),
        }
    }

    /// The mode for a copy that does not get its ACL.
    pub(crate) fn mode_without_acl(self, mode: u32) -> u32 {
        match self {
            Self::Open(file) => acl::mode_without_acl(file, mode),
            Self::Named(home, name) => acl::mode_without_acl_at(&path(home, name), mode),
        }
    }
}

/// A path through `/proc`, as the calls for attributes take no handle. Without `/proc`, none are found.
fn path(home: &Dir, name: &[u8]) -> PathBuf {
    let home = format!("/proc/self/fd/{}/", home.file().as_raw_fd());
    as_path(&[home.as_bytes(), name].concat()).into()
}
