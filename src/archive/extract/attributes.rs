//! Gives something new its owner, extended attributes, mode and time, as far as they are asked for.

use std::os::fd::BorrowedFd;
use std::{io, mem};

use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, UTIME_OMIT, Uid};

use crate::archive::member::{MemberKind, Timestamp};
use crate::archive::options::Options;
use crate::archive::tar::{Entry, Xattr};
use crate::archive::{acl, xattr};
use crate::escape::Escaped;

pub(super) const SET_ID: u32 = 0o6000;

#[derive(Debug)]
pub(super) struct Attributes {
    /// `None` for a symlink, which has no mode of its own.
    mode: Option<u32>,
    owner: Option<(u32, u32)>,
    modified: Timestamp,
    xattrs: Box<[Xattr]>,
    /// Why an ACL or an attribute that was asked for is not among `xattrs`.
    omission: Option<Box<str>>,
}

impl Attributes {
    /// Takes those of `entry`.
    pub(super) fn take(entry: &mut Entry, options: &Options) -> Self {
        let withheld = if options.set_id { 0 } else { SET_ID };
        let mode = mode_without_acl(entry) & !withheld;
        let (xattrs, omission) = match options.xattrs {
            true => take_xattrs(entry),
            false => Default::default(),
        };
        let member = &entry.member;
        Self {
            mode: (member.kind != MemberKind::Symlink).then_some(mode),
            owner: options.owners.then_some((member.uid, member.gid)),
            modified: member.modified,
            xattrs: xattrs.into(),
            omission: omission.map(Into::into),
        }
    }

    /// The permission bits, which give nobody more than the member's mode and ACL do.
    pub(super) fn permissions(&self) -> Mode {
        mode(self.mode.unwrap_or(0) & 0o777)
    }

    pub(super) fn heap_size(&self) -> usize {
        let texts = self
            .xattrs
            .iter()
            .map(|(name, value)| name.len() + value.len());
        let omission = self.omission.as_deref().map_or(0, str::len);
        size_of_val(&*self.xattrs) + texts.sum::<usize>() + omission
    }

    /// Sets all that can be set on an open file or directory, and returns the first failure.
    pub(super) fn apply(&self, file: BorrowedFd<'_>) -> io::Result<()> {
        // A new owner clears capabilities and set-id bits, and a mode can forbid attributes.
        // The ACL follows the mode, which would change its mask.
        let owned = self.set_owner(|user, group| fs::fchown(file, user, group));
        let write = |is_acl: bool| {
            let xattrs = self
                .xattrs
                .iter()
                .filter(|(name, _)| (name == acl::ACCESS) == is_acl);
            let written =
                xattrs.map(|each| xattr::write(file, each).map_err(|error| named(&each.0, &error)));
            written.fold(Ok(()), Result::and)
        };
        let marked = write(false);
        let opened = self.set_mode(&owned, |mode| fs::fchmod(file, mode));
        let marked = marked.and(write(true)).and(self.check_omission());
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
        let marked = self
            .xattrs
            .first()
            .map_or(Ok(()), |(name, _)| Err(unsupported(name)));
        owned.and(opened).and(marked).and(self.check_omission())
    }

    fn check_omission(&self) -> io::Result<()> {
        let omission = self.omission.as_deref();
        omission.map_or(Ok(()), |text| Err(io::Error::other(text)))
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

/// The member's mode for as long as it lacks its ACL.
fn mode_without_acl(entry: &Entry) -> u32 {
    let attribute = entry.xattrs.iter().find(|(name, _)| name == acl::ACCESS);
    match (attribute, &entry.foreign.access_acl) {
        (Some((_, value)), _) => acl::narrowed(entry.member.mode, value),
        (_, Some(text)) => acl::narrowed_by_text(entry.member.mode, text),
        _ => entry.member.mode,
    }
}

/// The member's extended attributes with its ACLs among them, and what is missing there.
fn take_xattrs(entry: &mut Entry) -> (Vec<Xattr>, Option<String>) {
    let (mut xattrs, foreign) = (mem::take(&mut entry.xattrs), &entry.foreign);
    let mut omission = foreign.unreadable.as_deref().map(unsupported);
    for (name, text) in [
        (acl::ACCESS, &foreign.access_acl),
        (acl::DEFAULT, &foreign.default_acl),
    ] {
        // Where GNU tar has stored both forms, the attribute needs no names looked up.
        let is_missing = xattrs.iter().all(|xattr| xattr.0 != name);
        let text = text.as_ref().filter(|_| is_missing);
        match text.map(|text| acl::from_text(text, entry.member.mode)) {
            Some(Ok(value)) => xattrs.push((name.into(), value)),
            Some(Err(error)) => omission = Some(named(name, &error)),
            None => {}
        }
    }
    (xattrs, omission.map(|error| error.to_string()))
}

fn unsupported(attribute: &[u8]) -> io::Error {
    named(attribute, &io::ErrorKind::Unsupported.into())
}

fn named(attribute: &[u8], error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", Escaped(attribute)))
}

pub(super) fn mode(bits: u32) -> Mode {
    Mode::from_bits_truncate(bits as _)
}
