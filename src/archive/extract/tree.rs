//! Restores members below a directory, with the result that doing them one by one would have.

use std::os::fd::BorrowedFd;
use std::{io, mem};

use bytes::Bytes;
use rustix::fs::{AtFlags, linkat, symlinkat};

use super::attributes::{Attributes, SET_ID};
use super::batch::Batch;
use super::destination::{Destination, Newcomer};
use super::directories::Directories;
use super::names::{Key, Names};
use super::publish::publish;
use super::router::Target;
use super::staged::Staged;
use crate::archive::cursor::Cursor;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::name;
use crate::archive::report::Cause;
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::stream::{FollowUp, lock};

/// The file in progress.
enum Current {
    /// None of its content has come, so it may yet come in one piece.
    Waiting(Newcomer),
    Open(Newcomer, Staged),
}

pub(super) struct Tree<'a> {
    destination: &'a Destination<'a>,
    cursor: Cursor<'a>,
    directories: Directories<'a>,
    /// The members so far that are no directories, whether they are done, in flight or failed.
    claimed: Names,
    current: Option<Current>,
    /// This frame's whole files.
    batch: Vec<(Newcomer, Bytes)>,
    has_noted_set_id: bool,
}

impl<'a> Tree<'a> {
    pub(super) fn new(destination: &'a Destination<'a>) -> Self {
        Self {
            destination,
            cursor: destination.cursor(),
            directories: Directories::new(destination),
            claimed: Names::new(),
            current: None,
            batch: Vec::new(),
            has_noted_set_id: false,
        }
    }

    /// Waits for every file so far, before something that depends on one of them.
    fn settle(&mut self) -> Result<()> {
        let own = self.pause().run();
        self.destination.in_flight.wait();
        own
    }

    /// Waits for the members that `member` meets on its path. Returns whether one has its name.
    fn claim(&mut self, member: &Member) -> Result<bool> {
        let (mut key, mut meets) = (Key::default(), false);
        for ancestor in Key::lineage(&member.name) {
            (key, meets) = (ancestor, meets || self.claimed.contains(&ancestor));
        }
        if meets {
            self.settle()?;
        }
        let was_claimed = match member.kind {
            MemberKind::Directory => meets && self.claimed.remove(&key),
            _ => !self.claimed.insert(key),
        };
        let has_failed = lock(&self.destination.failed).remove(&key);
        Ok(was_claimed && !has_failed)
    }

    fn restore(&mut self, newcomer: Newcomer, kept: u64) -> io::Result<()> {
        let member = &newcomer.member;
        self.directories
            .reach(&mut self.cursor, name::split(&member.name).0)?;
        match member.kind {
            MemberKind::Directory => self.directories.make(&mut self.cursor, newcomer)?,
            MemberKind::File if kept > 0 => {
                let staged = self.destination.stage(&mut self.cursor, &newcomer, kept)?;
                self.current = Some(Current::Open(newcomer, staged));
            }
            MemberKind::File if member.size == 0 => self.batch.push((newcomer, Bytes::new())),
            MemberKind::File => self.current = Some(Current::Waiting(newcomer)),
            _ => self.make_node(&newcomer)?,
        }
        Ok(())
    }

    /// Makes a link, a FIFO or a device.
    fn make_node(&mut self, newcomer: &Newcomer) -> io::Result<()> {
        let (member, destination) = (&newcomer.member, self.destination);
        let (directory, name) = self.cursor.parent_of(&member.name)?;
        let mut attributed = Ok(());
        let make = |name: &[u8]| {
            match member.kind {
                MemberKind::HardLink => {
                    let mut cursor = destination.cursor();
                    let (home, target) = cursor.parent_of(&member.link)?;
                    return linkat(home, target, directory, name, AtFlags::empty());
                }
                MemberKind::Symlink => symlinkat(&member.link, directory, name)?,
                _ => make_special(directory, name, member)?,
            }
            attributed = newcomer.attributes.apply_at(directory, name);
            Ok(())
        };
        publish(directory, name, make, || {
            destination.resolve_clash(directory, newcomer)
        })?;
        destination.placed(directory, member, attributed);
        Ok(())
    }

    /// Runs a step on the open file, and opens it first if it must. After a failure it is gone.
    fn with_file(
        &mut self,
        step: impl FnOnce(&mut Cursor<'a>, &Newcomer, Staged) -> io::Result<Option<Staged>>,
    ) -> Result<()> {
        let (staged, newcomer) = match self.current.take() {
            None => return Ok(()),
            Some(Current::Open(newcomer, staged)) => (Ok(staged), newcomer),
            Some(Current::Waiting(newcomer)) => (
                self.destination.stage(&mut self.cursor, &newcomer, 0),
                newcomer,
            ),
        };
        match staged.and_then(|staged| step(&mut self.cursor, &newcomer, staged)) {
            Ok(staged) => self.current = staged.map(|staged| Current::Open(newcomer, staged)),
            Err(error) => self.destination.fail(&newcomer.member.name, error)?,
        }
        Ok(())
    }
}

impl<'a> Visitor for Tree<'a> {
    type Later = Batch<'a>;

    fn begin(&mut self, mut entry: Entry, _: u64) -> Result<()> {
        let (destination, options) = (self.destination, self.destination.options);
        let member = &entry.member;
        if self.directories.is_crowded() {
            self.settle()?;
            self.directories
                .finish(&mut self.cursor, Some(&member.name));
        }
        let supersedes = self.claim(member)?;
        let refusal = match member.kind {
            MemberKind::Other => Some(Cause::UnknownKind),
            kind => (kind.is_device() && !options.devices).then_some(Cause::Device),
        };
        if let Some(cause) = refusal {
            destination.refuse(&member.name, cause);
            return Ok(());
        }
        if member.mode & SET_ID != 0
            && !options.set_id
            && !mem::replace(&mut self.has_noted_set_id, true)
        {
            destination.reporter.warn(&member.name, Cause::SetIdDropped);
        }
        let (name, kept) = (member.name.clone(), entry.resume);
        let newcomer = Newcomer {
            attributes: Attributes::take(&mut entry, options),
            member: entry.member,
            supersedes,
        };
        self.restore(newcomer, kept)
            .or_else(|error| destination.fail(&name, error))
    }

    fn data(&mut self, offset: u64, bytes: Bytes) -> Result<()> {
        let is_all = |current: &mut Current| matches!(current, Current::Waiting(file) if file.member.size == bytes.len() as u64);
        if let Some(Current::Waiting(newcomer)) = self.current.take_if(is_all) {
            self.batch.push((newcomer, bytes));
            return Ok(());
        }
        self.with_file(|_, _, mut staged| staged.write(offset, &bytes).map(|()| Some(staged)))
    }

    fn end(&mut self) -> Result<()> {
        let destination = self.destination;
        self.with_file(|cursor, newcomer, staged| {
            destination
                .complete(cursor, newcomer, staged)
                .map(|()| None)
        })
    }

    fn abandon(&mut self) {
        if let Some(Current::Waiting(file) | Current::Open(file, _)) = self.current.take() {
            lock(&self.destination.failed).insert(Key::of(&file.member.name));
        }
    }

    fn pause(&mut self) -> Batch<'a> {
        Batch::new(self.destination, mem::take(&mut self.batch))
    }
}

impl Target for Tree<'_> {
    fn holds(&mut self, name: &[u8]) -> Result<bool> {
        let key = Key::of(name);
        self.settle()?;
        Ok(self.claimed.contains(&key) && !lock(&self.destination.failed).contains(&key))
    }

    fn finish(&mut self) -> Result<()> {
        self.abandon();
        let settled = self.settle();
        self.directories.finish(&mut self.cursor, None);
        match self.destination.options.sync {
            true => settled.and(self.destination.sync()),
            false => settled,
        }
    }
}

#[cfg(not(target_vendor = "apple"))]
fn make_special(directory: BorrowedFd<'_>, name: &[u8], member: &Member) -> rustix::io::Result<()> {
    use rustix::fs::{FileType, Mode, makedev, mknodat};
    let kind = match member.kind {
        MemberKind::CharacterDevice => FileType::CharacterDevice,
        MemberKind::BlockDevice => FileType::BlockDevice,
        _ => FileType::Fifo,
    };
    mknodat(
        directory,
        name,
        kind,
        Mode::empty(),
        makedev(member.device.0, member.device.1),
    )
}

#[cfg(target_vendor = "apple")]
fn make_special(_: BorrowedFd<'_>, _: &[u8], _: &Member) -> rustix::io::Result<()> {
    Err(rustix::io::Errno::NOTSUP)
}
