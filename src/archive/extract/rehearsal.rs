//! Tells what an extraction would do, and changes nothing.

use std::collections::{HashMap, HashSet};
use std::io;

use super::policy::Policy;
use super::router::Target;
use super::shortfall::Shortfall;
use crate::archive::container::Container;
use crate::archive::cursor::Cursor;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::name_set::Key;
use crate::archive::options::Options;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::os::{Dir, Errno, FileType, Identity, Status};

/// What an extraction would do with a member.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Nothing has its name yet.
    Create,
    /// It takes the place of what has its name.
    Replace,
    /// It is a directory, and one has its name already.
    Merge,
}

pub(super) type OnAction<'a> = dyn FnMut(&Member, Action) -> io::Result<()> + Send + 'a;

pub(super) struct Rehearsal<'a, 'f> {
    /// `None` if the destination does not exist yet.
    cursor: Option<Cursor<'a>>,
    policy: Policy<'a>,
    /// The files of the archive itself.
    archive: HashSet<Identity>,
    /// The members so far, and whether each is a directory.
    placed: HashMap<Key, bool>,
    shortfall: Shortfall,
    options: &'a Options,
    reporter: &'a Reporter<'a>,
    each: &'a mut OnAction<'f>,
}

impl<'a, 'f> Rehearsal<'a, 'f> {
    pub(super) fn new(
        root: Option<&'a Dir>,
        archive: &Container<'_>,
        options: &'a Options,
        reporter: &'a Reporter<'a>,
        each: &'a mut OnAction<'f>,
    ) -> Self {
        Self {
            cursor: root.map(Cursor::confined),
            policy: Policy::new(archive, options),
            archive: archive.input.files.iter().copied().collect(),
            placed: HashMap::new(),
            shortfall: Shortfall::default(),
            options,
            reporter,
            each,
        }
    }

    /// What has this name on the disk.
    fn existing(&mut self, name: &[u8]) -> Result<Option<Status>, Cause> {
        match self.cursor.as_mut().map(|it| it.parent_of(name)) {
            Some(Ok((directory, last))) => Ok(directory.find(last)),
            None | Some(Err(Errno::NOENT)) => Ok(None),
            // What is in the way may be going to give way to a directory.
            Some(Err(Errno::NOTDIR | Errno::LOOP)) => match Key::above(name).last() {
                Some(parent) if self.placed.contains_key(&parent) => Ok(None),
                _ => Err(Cause::Obstructed),
            },
            Some(Err(error)) => Err(Cause::Unwritable(error.into())),
        }
    }

    fn action(&mut self, member: &Member) -> Result<Action, Cause> {
        if member.kind == MemberKind::Other {
            return Err(Cause::UnknownKind);
        }
        if Key::above(&member.name).any(|it| self.placed.get(&it) == Some(&false)) {
            return Err(Cause::Obstructed);
        }
        // Whether what has the name is a directory, and whether it may be replaced if not.
        let (is_directory, may_go) = match self.placed.get(&Key::of(&member.name)) {
            Some(&is_directory) => (is_directory, true),
            None => match self.existing(&member.name)? {
                None => return Ok(Action::Create),
                Some(Status { identity, .. })
                    if self.archive.contains(&identity)
                        || self.options.spared.contains(&identity) =>
                {
                    return Err(Cause::Spared);
                }
                Some(found) => (found.kind == FileType::Directory, self.options.overwrite),
            },
        };
        match (is_directory, member.kind) {
            (true, MemberKind::Directory) => Ok(Action::Merge),
            (false, _) if may_go => Ok(Action::Replace),
            _ => Err(Cause::Exists),
        }
    }
}

impl Visitor for Rehearsal<'_, '_> {
    type Later = ();

    const TAKES_CONTENT: bool = false;

    fn begin(&mut self, mut entry: Entry, _: u64) -> Result<()> {
        if entry.member.kind.is_device() && !self.options.devices {
            self.shortfall.devices += 1;
            return Ok(());
        }
        match self.action(&entry.member) {
            Ok(action) => {
                let withheld = self.policy.take(&mut entry).withheld;
                self.shortfall.withhold(withheld);
                let member = &entry.member;
                let is_directory = member.kind == MemberKind::Directory;
                self.placed.insert(Key::of(&member.name), is_directory);
                self.reporter.count(member);
                (self.each)(member, action).map_err(crate::Error::from)?;
            }
            Err(cause) => self.reporter.warn(&entry.member.name, cause),
        }
        Ok(())
    }

    fn pause(&mut self) {}
}

impl Target for Rehearsal<'_, '_> {
    fn holds(&mut self, name: &[u8]) -> Result<bool> {
        Ok(self.placed.get(&Key::of(name)) == Some(&false))
    }

    fn keeps(&mut self, name: &[u8], member: &Member) -> bool {
        let options = self.options;
        options.may_keep()
            && !self.placed.contains_key(&Key::of(name))
            && matches!(self.existing(name), Ok(Some(it)) if options.keeps(&it, member))
    }

    fn finish(&mut self, _: bool) -> Result<()> {
        std::mem::take(&mut self.shortfall).tell(self.reporter);
        Ok(())
    }
}
