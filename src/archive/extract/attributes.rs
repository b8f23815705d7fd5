//! Gives something new its owner, extended attributes, mode and time, as far as they are asked for.

use std::io;
use std::os::fd::BorrowedFd;

use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, UTIME_OMIT, Uid};

use crate::archive::member::{MemberKind, Timestamp};
use crate::archive::options::Options;
use crate::archive::tar::{Entry, Xattr};
use crate::archive::xattr;

pub(super) const SET_ID: u32 = 0o6000;

#[derive(Debug)]
pub(super) struct Attributes {
    /// `None` for a symlink, which has no mode of its own.
    mode: Option<u32>,
    owner: Option<(u32, u32)>,
    modified: Timestamp,
    xattrs: Box<[Xattr]>,
}

impl Attributes {
    /// Takes those of `entry`.
    pub(super) fn take(entry: &mut Entry, options: &Options) -> Self {
        let (member, xattrs) = (&entry.member, std::mem::take(&mut entry.xattrs));
        let mode = if options.set_id {
            member.mode
        } else {
            member.mode & !SET_ID
        };
        Self {
            mode: (member.kind != MemberKind::Symlink).then_some(mode),
            owner: options.owners.then_some((member.uid, member.gid)),
            modified: member.modified,
            xattrs: if options.xattrs {
                xattrs.into()
            } else {
                Box::default()
            },
        }
    }

    pub(super) fn heap_size(&self) -> usize {
        let texts = self
            .xattrs
            .iter()
            .map(|(name, value)| name.len() + value.len());
        size_of_val(&*self.xattrs) + texts.sum::<usize>()
    }

    /// Sets all that can be set on an open file or directory, and returns the first failure.
    pub(super) fn apply(&self, file: BorrowedFd<'_>) -> io::Result<()> {
        // A new owner clears capabilities and set-id bits, and a mode can forbid attributes.
        let owned = self.set_owner(|user, group| fs::fchown(file, user, group));
        let xattrs = self.xattrs.iter().map(|each| xattr::write(file, each));
        let marked = xattrs.fold(Ok(()), Result::and);
        let opened = self.set_mode(&owned, |mode| fs::fchmod(file, mode));
        let dated = fs::futimens(file, &self.times());
        owned.and(marked).and(opened).and(dated.map_err(Into::into))
    }

    /// The same for a symlink, FIFO or device that has just been made, none of which can be opened.
    pub(super) fn apply_at(&self, directory: BorrowedFd<'_>, name: &[u8]) -> io::Result<()> {
        let itself = AtFlags::SYMLINK_NOFOLLOW;
        let owned = self.set_owner(|user, group| fs::chownat(directory, name, user, group, itself));
        let opened = self.set_mode(&owned, |mode| {
            fs::chmodat(directory, name, mode, AtFlags::empty())
        });
        fs::utimensat(directory, name, &self.times(), itself)?;
        let marked = self.xattrs.is_empty().then_some(());
        owned
            .and(opened)
            .and(marked.ok_or(io::ErrorKind::Unsupported.into()))
    }

    fn set_owner(
        &self,
        set: impl FnOnce(Option<Uid>, Option<Gid>) -> rustix::io::Result<()>,
    ) -> io::Result<()> {
        match self.owner {
            None => Ok(()),
            // To the system, this id means "no change".
            Some((u32::MAX, _) | (_, u32::MAX)) => Err(rustix::io::Errno::INVAL.into()),
            Some((user, group)) => Ok(set(Some(Uid::from_raw(user)), Some(Gid::from_raw(group)))?),
        }
    }

    /// Set-id bits must not pass to an owner that they were not meant for.
    fn set_mode(
        &self,
        owned: &io::Result<()>,
        set: impl FnOnce(Mode) -> rustix::io::Result<()>,
    ) -> io::Result<()> {
        let withheld = if owned.is_ok() { 0 } else { SET_ID };
        Ok(self
            .mode
            .map_or(Ok(()), |bits| set(mode(bits & !withheld)))?)
    }

    fn times(&self) -> Timestamps {
        let time = |tv_sec, tv_nsec| Timespec { tv_sec, tv_nsec };
        Timestamps {
            last_access: time(0, UTIME_OMIT),
            last_modification: time(self.modified.seconds, self.modified.nanos as _),
        }
    }
}

pub(super) fn mode(bits: u32) -> Mode {
    Mode::from_bits_truncate(bits as _)
}
