//! The directory being extracted into, and what any thread can do there.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::sync::Mutex;

use rustix::fs::{AtFlags, Mode, statat};
use rustix::io::Errno;

use super::Resume;
use super::attributes::Attributes;
use super::batch::InFlight;
use super::names::{Key, Names};
use super::publish::{OnClash, kind_at};
use super::staged::{Staged, missing_start};
use crate::archive::cursor::{Cursor, HANDLE};
use crate::archive::error::{Error, Result};
use crate::archive::member::Member;
use crate::archive::name;
use crate::archive::options::Options;
use crate::archive::report::{Cause, Reporter};
use crate::stream::lock;

/// A member on its way into the destination.
#[derive(Debug)]
pub(super) struct Newcomer {
    pub(super) member: Member,
    pub(super) attributes: Attributes,
    /// Whether an earlier member of this archive has the name. As in any tar, the later one wins.
    pub(super) supersedes: bool,
}

pub(super) struct Destination<'a> {
    root: OwnedFd,
    path: &'a Path,
    /// Whether the root was made for this extraction.
    pub(super) is_new: bool,
    pub(super) options: &'a Options,
    pub(super) reporter: &'a Reporter<'a>,
    pub(super) resume: Option<&'a dyn Resume>,
    pub(super) in_flight: InFlight,
    /// The members that did not get their names.
    pub(super) failed: Mutex<Names>,
}

impl<'a> Destination<'a> {
    pub(super) fn open(
        path: &'a Path,
        options: &'a Options,
        reporter: &'a Reporter<'a>,
        resume: Option<&'a dyn Resume>,
    ) -> Result<Self> {
        let is_new = !path.exists();
        let made = if is_new {
            std::fs::create_dir_all(path)
        } else {
            Ok(())
        };
        let root = made.and_then(|()| Ok(rustix::fs::open(path, HANDLE, Mode::empty())?));
        Ok(Self {
            root: root.map_err(|error| Error::file(path.as_os_str().as_bytes(), error))?,
            path,
            is_new,
            options,
            reporter,
            resume,
            in_flight: InFlight::default(),
            failed: Mutex::default(),
        })
    }

    pub(super) fn cursor(&self) -> Cursor<'_> {
        Cursor::confined(self.root.as_fd())
    }

    pub(super) fn on_clash(&self, newcomer: &Newcomer) -> OnClash {
        match self.resume {
            _ if self.options.overwrite && self.is_archive(&newcomer.member.name) => OnClash::Keep,
            _ if self.options.overwrite || newcomer.supersedes => OnClash::Replace,
            Some(resume) if resume.may_replace(&newcomer.member.name) => OnClash::Replace,
            Some(_) => OnClash::ReplaceIfIdentical,
            None => OnClash::Keep,
        }
    }

    fn is_archive(&self, name: &[u8]) -> bool {
        let mut cursor = self.cursor();
        let stat = (cursor.parent_of(name))
            .and_then(|(directory, name)| statat(directory, name, AtFlags::SYMLINK_NOFOLLOW));
        stat.is_ok_and(|stat| self.options.archive == Some((stat.st_dev as _, stat.st_ino as _)))
    }

    /// Opens a file that spans frames, of which a transfer may hold `kept` bytes already.
    pub(super) fn stage(
        &self,
        cursor: &mut Cursor<'_>,
        newcomer: &Newcomer,
        kept: u64,
    ) -> io::Result<Staged> {
        let member = &newcomer.member;
        let (directory, name) = cursor.parent_of(&member.name)?;
        let Some(resume) = self.resume else {
            return match self.on_clash(newcomer) {
                _ if kept > 0 => Err(missing_start()),
                // Spares writing it all only to find that out.
                OnClash::Keep if kind_at(directory, name).is_some() => Err(Errno::EXIST.into()),
                _ => Staged::create(directory),
            };
        };
        match resume
            .partial(&member.name, member.size)
            .map(OsStringExt::into_vec)
        {
            Some(partial) if kept == 0 || kind_at(directory, &partial).is_some() => {
                Staged::partial(directory, partial, kept)
            }
            _ if kept == 0 => Staged::create(directory),
            // Or else a sender could set the mode of a file that it may not replace.
            _ if kept == member.size && resume.may_replace(&member.name) => {
                Staged::delivered(directory, name, kept)
            }
            _ => Err(missing_start()),
        }
    }

    /// Gives a file that has all its content its attributes and its name.
    pub(super) fn complete(
        &self,
        cursor: &mut Cursor<'_>,
        newcomer: &Newcomer,
        mut staged: Staged,
    ) -> io::Result<()> {
        staged.extend_to(newcomer.member.size)?;
        let attributed = newcomer.attributes.apply(staged.file.as_fd());
        if self.options.sync {
            staged.file.sync_all()?;
        }
        let (directory, name) = cursor.parent_of(&newcomer.member.name)?;
        staged.publish(directory, name, || self.on_clash(newcomer))?;
        self.placed(directory, &newcomer.member, attributed);
        Ok(())
    }

    /// Accounts for a member that has its name in `directory`.
    pub(super) fn placed(
        &self,
        directory: BorrowedFd<'_>,
        member: &Member,
        attributed: io::Result<()>,
    ) {
        if let Err(error) = attributed {
            self.reporter.warn(&member.name, Cause::Attributes(error));
        }
        if let Some(resume) = self.resume
            && let Ok(stat) = statat(
                directory,
                name::split(&member.name).1,
                AtFlags::SYMLINK_NOFOLLOW,
            )
        {
            resume.placed(&member.name, &stat);
        }
        self.reporter.count(member);
    }

    /// Names a member that could not be restored. Fails if no other would fare better.
    pub(super) fn fail(&self, name: &[u8], error: io::Error) -> Result<()> {
        let cause = match Errno::from_io_error(&error) {
            Some(Errno::NOSPC | Errno::DQUOT | Errno::FBIG | Errno::IO | Errno::ROFS) => {
                return Err(self.error(name, error));
            }
            Some(Errno::EXIST) => Cause::Exists,
            Some(Errno::NOTDIR | Errno::LOOP) => Cause::Obstructed,
            _ => Cause::Unwritable(error),
        };
        self.refuse(name, cause);
        Ok(())
    }

    pub(super) fn refuse(&self, name: &[u8], cause: Cause) {
        lock(&self.failed).insert(Key::of(name));
        self.reporter.warn(name, cause);
    }

    fn error(&self, name: &[u8], error: io::Error) -> Error {
        Error::file(&name::join(self.path.as_os_str().as_bytes(), name), error)
    }

    /// Waits until every name is on the disk.
    pub(super) fn sync(&self) -> Result<()> {
        #[cfg(target_os = "linux")]
        rustix::fs::openat(
            &self.root,
            c".",
            crate::archive::cursor::READ,
            Mode::empty(),
        )
        .and_then(rustix::fs::syncfs)
        .map_err(|error| self.error(b"", error.into()))?;
        #[cfg(not(target_os = "linux"))]
        rustix::fs::sync();
        Ok(())
    }
}
