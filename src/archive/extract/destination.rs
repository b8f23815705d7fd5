//! The directory being extracted into, and what any thread can do there.

use std::collections::HashSet;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::attributes::{Applied, Attributes, Withheld};
use super::basis::Basis;
use super::placement::{Placement, missing_start};
use super::replaced::Replaced;
use super::shortfall::Shortfall;
use super::spelling::Spellings;
use crate::archive::container::Container;
use crate::archive::cursor::Cursor;
use crate::archive::error::{Error, Result};
use crate::archive::member::{Member, MemberKind};
use crate::archive::name;
use crate::archive::name_set::{Key, Names};
use crate::archive::options::Options;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::base::BaseFinder;
use crate::os::{self, Dir, Errno, FileType, Identity, Node, OnClash, Staged, Symlinks, as_path};
use crate::sync::lock;

/// A file's mode until it is whole.
pub(super) const PRIVATE: u32 = 0o600;

/// A member on its way into the destination.
#[derive(Debug)]
pub(super) struct PendingMember {
    pub(super) member: Member,
    pub(super) attributes: Attributes,
    /// Whether an earlier member of this archive has the name. As in any tar, the later one wins.
    pub(super) supersedes: bool,
}

pub(super) struct Destination<'a> {
    root: Dir,
    path: &'a Path,
    /// The archive being read, which is spared like the files that the options name.
    archive: HashSet<Identity>,
    /// Knows the archive's bases, which are spared too.
    bases: Option<Arc<dyn BaseFinder>>,
    /// Whether the archive comes through a pipe or a link, and so cannot be read again after a crash.
    is_live: bool,
    /// The old files to put back if a late checksum fails. `None` if members are checked first.
    pub(super) replaced: Option<Replaced>,
    /// Whether the root was made for this extraction.
    pub(super) is_new: bool,
    pub(super) options: &'a Options,
    pub(super) reporter: &'a Reporter<'a>,
    pub(super) placement: &'a dyn Placement,
    /// The members that did not get their names.
    pub(super) failed: Mutex<Names>,
    pub(super) shortfall: Mutex<Shortfall>,
    spellings: Spellings,
}

impl<'a> Destination<'a> {
    pub(super) fn open(
        path: &'a Path,
        archive: &Container<'_>,
        options: &'a Options,
        reporter: &'a Reporter<'a>,
        placement: &'a dyn Placement,
    ) -> Result<Self> {
        let is_new = !path.exists();
        let made = is_new.then(|| std::fs::create_dir_all(path)).transpose();
        let root = made.and_then(|_| Ok(Dir::open(path)?));
        Ok(Self {
            root: root.map_err(|error| Error::file(os::as_bytes(path), error))?,
            path,
            is_new,
            options,
            reporter,
            archive: archive.input.files.iter().copied().collect(),
            bases: archive.input.base_finder.clone(),
            is_live: archive.input.tail().is_none(),
            replaced: archive.is_checked_late().then(Replaced::default),
            placement,
            failed: Mutex::default(),
            shortfall: Mutex::default(),
            spellings: Spellings::default(),
        })
    }

    pub(super) fn cursor(&self) -> Cursor<'_> {
        Cursor::confined(&self.root)
    }

    /// What to do about the thing in `directory` that has the member's name.
    fn on_clash(&self, directory: &Dir, pending: &PendingMember) -> OnClash {
        let name = &pending.member.name;
        match self.options.overwrite {
            _ if self.is_spared(directory, name) => OnClash::Keep,
            true if self.other_spelling(name).is_some() => OnClash::Keep,
            false if !pending.supersedes => self.placement.on_clash(name),
            _ => OnClash::Replace,
        }
    }

    /// Like [`on_clash`](Self::on_clash), for the caller that then does it.
    pub(super) fn resolve_clash(&self, directory: &Dir, pending: &PendingMember) -> OnClash {
        let (member, on_clash) = (&pending.member, self.on_clash(directory, pending));
        if !matches!(on_clash, OnClash::Replace) || pending.supersedes {
            return on_clash;
        }
        let is_cutting = cuts_off_directory(directory, member);
        // The other kinds are all in their headers, which have checksums of their own.
        let has_content = matches!(member.kind, MemberKind::File | MemberKind::HardLink);
        let replaced = self.replaced.as_ref().filter(|_| has_content);
        if replaced.is_some_and(|it| it.keep(directory, &member.name).is_err()) {
            return OnClash::Keep;
        }
        if is_cutting {
            self.reporter
                .warn(&member.name, Cause::DirectoryLinkReplaced);
        }
        on_clash
    }

    fn is_spared(&self, directory: &Dir, name: &[u8]) -> bool {
        directory.find(os::split(name).1).is_some_and(|found| {
            self.archive.contains(&found.identity)
                || self.bases.iter().any(|it| it.has_opened(found.identity))
                || self.options.spared.contains(&found.identity)
        })
    }

    /// The reason why the existing file at `name` was not replaced.
    fn clash(&self, name: &[u8]) -> Cause {
        if (self.cursor().parent_of(name)).is_ok_and(|(home, _)| self.is_spared(home, name)) {
            return Cause::Spared;
        }
        self.other_spelling(name).map_or(Cause::Exists, |existing| {
            let existing = as_path(&existing).into();
            Cause::CaseClash { existing }
        })
    }

    /// What the file system calls the thing at `name`, if that differs in case.
    pub(super) fn other_spelling(&self, name: &[u8]) -> Option<Vec<u8>> {
        self.spellings.other(&mut self.cursor(), name)
    }

    /// Opens what a patch applies to. The member's first `omitted` bytes come from elsewhere.
    pub(super) fn basis(
        &self,
        cursor: &mut Cursor<'_>,
        member: &Member,
        omitted: u64,
    ) -> io::Result<Basis> {
        let (directory, name) = cursor.parent_of(&member.name)?;
        match self.placement.agreed(&member.name) {
            Some(agreed) => Basis::open((directory, name), agreed, omitted..member.size),
            None if !self.options.overwrite && directory.find(name).is_some() => {
                Err(Errno::EXIST.into())
            }
            None => Err(missing_start()),
        }
    }

    /// Opens a file that spans frames, and whose first `omitted` bytes are not in the archive.
    pub(super) fn stage(
        &self,
        cursor: &mut Cursor<'_>,
        pending: &PendingMember,
        omitted: u64,
    ) -> io::Result<Staged> {
        let member = &pending.member;
        let (directory, name) = cursor.parent_of(&member.name)?;
        let must_stay = || {
            directory.find(name).is_some()
                && matches!(self.on_clash(directory, pending), OnClash::Keep)
        };
        match self.placement.stage(directory, member, omitted)? {
            Some(staged) => Ok(staged),
            None if omitted > 0 => Err(missing_start()),
            // Spares writing it all only to find that out.
            None if must_stay() => Err(Errno::EXIST.into()),
            None => Staged::create(directory, PRIVATE),
        }
    }

    /// Gives a file that has all its content its attributes and its name.
    pub(super) fn complete(
        &self,
        cursor: &mut Cursor<'_>,
        pending: &PendingMember,
        mut staged: Staged,
    ) -> io::Result<()> {
        staged.sink.skip_to(pending.member.size)?;
        staged.sink.finish()?;
        let applied = pending.attributes.apply(Node::Open(staged.sink.file()));
        let (directory, name) = cursor.parent_of(&pending.member.name)?;
        // A power cut could otherwise leave neither the old content nor the new.
        let may_replace = self.options.overwrite && !self.is_new && !pending.supersedes;
        if self.options.sync || self.is_live && may_replace && directory.find(name).is_some() {
            os::sync(staged.sink.file())?;
        }
        staged.publish(directory, name, || self.resolve_clash(directory, pending))?;
        self.placed(directory, &pending.member, applied);
        Ok(())
    }

    /// Accounts for a member that has its name in `directory`.
    pub(super) fn placed(&self, directory: &Dir, member: &Member, applied: Applied) {
        self.account(&member.name, applied);
        self.placement.placed(directory, &member.name);
        self.reporter.count(member);
    }

    /// Reports or counts the attributes that could not be given to a member.
    pub(super) fn account(&self, name: &[u8], applied: Applied) {
        if applied.withheld != Withheld::default() {
            lock(&self.shortfall).withhold(applied.withheld);
        }
        if let Some(error) = applied.owner {
            lock(&self.shortfall).owners.add(name, &error);
        }
        if let Some(error) = applied.refused_xattr {
            lock(&self.shortfall).xattrs.add(name, &error);
        }
        if let Some(error) = applied.other {
            self.reporter.warn(name, Cause::Attributes(error));
        }
    }

    /// Reports a member that could not be restored. It fails if the error would hit all others too.
    pub(super) fn fail(&self, name: &[u8], error: io::Error) -> Result<()> {
        let error = match crate::Error::from(error) {
            crate::Error::Io(error) => error,
            cancelled => return Err(cancelled.into()),
        };
        let cause = match Errno::from_io_error(&error) {
            Some(Errno::NOSPC | Errno::DQUOT | Errno::IO | Errno::ROFS) => {
                return Err(self.error(name, error));
            }
            Some(Errno::EXIST) => self.clash(name),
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
        Error::file(&name::join(os::as_bytes(self.path), name), error)
    }

    /// Waits until every name is on the disk.
    pub(super) fn sync(&self) -> Result<()> {
        self.root
            .sync_file_system()
            .map_err(|error| self.error(b"", error))
    }
}

/// Whether `member` would take the place of a symlink to a directory, and is not that same link.
fn cuts_off_directory(directory: &Dir, member: &Member) -> bool {
    let name = os::split(&member.name).1;
    directory
        .read_link(name)
        .is_ok_and(|target| target != member.link)
        && (directory.status(name, Symlinks::Follow)).is_ok_and(|it| it.kind == FileType::Directory)
}
