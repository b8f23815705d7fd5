//! The directory being extracted into, and what any thread can do there.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::sync::Mutex;

use rustix::fs::{AtFlags, FileType, Mode, readlinkat, statat};
use rustix::io::Errno;

use super::Resume;
use super::attributes::Attributes;
use super::batch::InFlight;
use super::names::{Key, Names};
use super::publish::{OnClash, kind_at};
use super::spelling::Spellings;
use super::staged::{Staged, missing_start};
use crate::archive::cursor::{Cursor, HANDLE};
use crate::archive::error::{Error, Result};
use crate::archive::member::{Member, as_path};
use crate::archive::name;
use crate::archive::options::Options;
use crate::archive::report::{Cause, Reporter};
use crate::stream::{check_writes, lock};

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
    spellings: Spellings,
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
            spellings: Spellings::default(),
        })
    }

    pub(super) fn cursor(&self) -> Cursor<'_> {
        Cursor::confined(self.root.as_fd())
    }

    /// What to do about the thing in `directory` that has the newcomer's name.
    fn on_clash(&self, directory: BorrowedFd<'_>, newcomer: &Newcomer) -> OnClash {
        let name = &newcomer.member.name;
        let must_stay = || self.is_archive(directory, name) || self.other_spelling(name).is_some();
        match self.resume {
            _ if self.options.overwrite && must_stay() => OnClash::Keep,
            _ if self.options.overwrite || newcomer.supersedes => OnClash::Replace,
            Some(resume) if resume.may_replace(name) => OnClash::Replace,
            Some(_) => OnClash::ReplaceIfIdentical,
            None => OnClash::Keep,
        }
    }

    /// Like [`on_clash`](Self::on_clash), for the caller that then does it.
    pub(super) fn resolve_clash(&self, directory: BorrowedFd<'_>, newcomer: &Newcomer) -> OnClash {
        let (member, on_clash) = (&newcomer.member, self.on_clash(directory, newcomer));
        if on_clash == OnClash::Replace
            && !newcomer.supersedes
            && cuts_off_directory(directory, member)
        {
            self.reporter
                .warn(&member.name, Cause::DirectoryLinkReplaced);
        }
        on_clash
    }

    fn is_archive(&self, directory: BorrowedFd<'_>, name: &[u8]) -> bool {
        let stat = statat(directory, name::split(name).1, AtFlags::SYMLINK_NOFOLLOW);
        stat.is_ok_and(|stat| self.options.archive == Some((stat.st_dev as _, stat.st_ino as _)))
    }

    /// What the file system calls the thing at `name`, if that differs in case.
    pub(super) fn other_spelling(&self, name: &[u8]) -> Option<Vec<u8>> {
        self.spellings.other(&mut self.cursor(), name)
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
            let is_taken = kind_at(directory, name).is_some();
            return match kept {
                1.. => Err(missing_start()),
                // Spares writing it all only to find that out.
                _ if is_taken && self.on_clash(directory, newcomer) == OnClash::Keep => {
                    Err(Errno::EXIST.into())
                }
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
        check_writes(&mut staged.file)?;
        let attributed = newcomer.attributes.apply(staged.file.as_fd());
        if self.options.sync {
            staged.file.sync_all()?;
        }
        let (directory, name) = cursor.parent_of(&newcomer.member.name)?;
        staged.publish(directory, name, || self.resolve_clash(directory, newcomer))?;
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
            Some(Errno::NOSPC | Errno::DQUOT | Errno::IO | Errno::ROFS) => {
                return Err(self.error(name, error));
            }
            Some(Errno::EXIST) => self.other_spelling(name).map_or(Cause::Exists, |existing| {
                let existing = as_path(&existing).into();
                Cause::CaseClash { existing }
            }),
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

/// Whether `member` would take the place of a symlink to a directory, and is not that same link.
fn cuts_off_directory(directory: BorrowedFd<'_>, member: &Member) -> bool {
    let name = name::split(&member.name).1;
    let is_directory = |mode| FileType::from_raw_mode(mode) == FileType::Directory;
    readlinkat(directory, name, Vec::new()).is_ok_and(|target| target.as_bytes() != member.link)
        && statat(directory, name, AtFlags::empty())
            .is_ok_and(|stat| is_directory(stat.st_mode as _))
}
