//! Restores members below a directory, with the result that doing them one by one would have.

use std::collections::HashSet;
use std::sync::Arc;
use std::{io, mem};

use bytes::Bytes;

use super::attributes::{Policy, SET_ID};
use super::basis::Basis;
use super::batch::Batch;
use super::destination::{Destination, PendingMember};
use super::directories::Directories;
use super::missing_start;
use super::names::{Key, Names};
use super::router::Target;
use super::spanning::{Spanning, Step};
use crate::archive::cursor::Cursor;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::report::Cause;
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::format::MAX_FRAME;
use crate::io::schedule::{FollowUp, Turns, lock};
use crate::os::{self, FileType, Identity, Node};

/// A frame leaves so many files open for its batch: as a rule its first and its last.
const SPANNING: usize = 2;

/// The file in progress.
#[expect(clippy::large_enum_variant, reason = "there is only one")]
enum Current {
    /// None of its content has come, so it may yet come in one piece.
    Waiting(PendingMember),
    Open(Arc<Spanning>),
}

pub(super) struct Tree<'a> {
    destination: &'a Destination<'a>,
    policy: Policy<'a>,
    cursor: Cursor<'a>,
    directories: Directories<'a>,
    /// The members so far that are no directories, whether they are done, in flight or failed.
    claimed: Names,
    current: Option<Current>,
    /// A longer file is written in turn: it fills all frames in flight, whose threads would only wait.
    longest_out_of_turn: u64,
    /// The files with several names that have been left in place for a member.
    kept: HashSet<Identity>,
    /// This frame's whole files.
    batch: Vec<(PendingMember, Bytes)>,
    spanning: Vec<Arc<Spanning>>,
    /// One for each batch.
    turns: Turns,
    has_noted_set_id: bool,
}

impl<'a> Tree<'a> {
    pub(super) fn new(destination: &'a Destination<'a>, policy: Policy<'a>) -> Self {
        let threads = destination.options.within_file_limit().thread_count();
        Self {
            destination,
            policy,
            cursor: destination.cursor(),
            directories: Directories::new(destination),
            claimed: Names::new(),
            current: None,
            longest_out_of_turn: (2 * threads * MAX_FRAME) as u64,
            kept: HashSet::new(),
            batch: Vec::new(),
            spanning: Vec::new(),
            turns: Turns::default(),
            has_noted_set_id: false,
        }
    }

    /// Waits for every file so far, before something that depends on one of them.
    fn settle(&mut self) -> Result<()> {
        let own = self.pause().run();
        self.turns.next().wait();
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

    /// `start` is the offset of the first byte that the archive holds.
    fn restore(
        &mut self,
        pending: PendingMember,
        (omitted, start): (u64, u64),
        is_patch: bool,
    ) -> io::Result<()> {
        let member = &pending.member;
        self.directories
            .reach(&mut self.cursor, os::split(&member.name).0)?;
        match member.kind {
            MemberKind::Directory => self.directories.make(&mut self.cursor, pending)?,
            MemberKind::File if omitted > start => return Err(missing_start()),
            MemberKind::File if is_patch => {
                let holds_nothing = start == member.size;
                self.patch(pending, omitted, holds_nothing)?;
            }
            MemberKind::File if omitted > 0 => {
                let staged = self
                    .destination
                    .stage(&mut self.cursor, &pending, omitted)?;
                self.current = Some(Current::Open(Spanning::new(pending, staged, None).into()));
            }
            MemberKind::File if member.size == 0 => self.batch.push((pending, Bytes::new())),
            MemberKind::File => self.current = Some(Current::Waiting(pending)),
            _ => self.make_node(&pending)?,
        }
        Ok(())
    }

    /// Leaves the file that has the member's name in place if it can, and else starts a new one from it.
    fn patch(
        &mut self,
        pending: PendingMember,
        omitted: u64,
        holds_nothing: bool,
    ) -> io::Result<()> {
        let (destination, options) = (self.destination, self.destination.options);
        let basis = destination.basis(&mut self.cursor, &pending.member, omitted)?;
        let Basis { file, status, .. } = &basis;
        // Two members that are no links to each other must not share one file.
        let mut can_adjust = || {
            (status.links == 1 || self.kept.insert(status.identity))
                && pending.attributes.adjust(file, status, options)
        };
        if basis.is_same && holds_nothing && (!options.overwrite || can_adjust()) {
            destination.reporter.count(&pending.member);
            return Ok(());
        }
        let staged = destination.stage(&mut self.cursor, &pending, omitted)?;
        let file = Spanning::new(pending, staged, Some(basis));
        self.current = Some(Current::Open(file.into()));
        Ok(())
    }

    /// Makes a link, a FIFO or a device.
    fn make_node(&mut self, pending: &PendingMember) -> io::Result<()> {
        let (member, destination) = (&pending.member, self.destination);
        let (directory, name) = self.cursor.parent_of(&member.name)?;
        let mut attributed = Ok(());
        let make = |name: &[u8]| {
            match member.kind {
                MemberKind::HardLink => {
                    let mut cursor = destination.cursor();
                    let (home, target) = cursor.parent_of(&member.link)?;
                    return directory.make_hard_link(name, home, target);
                }
                MemberKind::Symlink => directory.make_symlink(name, &member.link)?,
                kind => directory.make_special(name, special_type(kind), member.device)?,
            }
            attributed = pending.attributes.apply(Node::Named(directory, name));
            Ok(())
        };
        os::publish(directory, name, make, || {
            destination.resolve_clash(directory, pending)
        })?;
        destination.placed(directory, member, attributed);
        Ok(())
    }

    /// Has a step taken on the file in progress, and opens it first if it must.
    fn queue(&mut self, step: Step) -> Result<()> {
        let file = match self.current.take() {
            None => return Ok(()),
            Some(Current::Open(file)) => file,
            Some(Current::Waiting(pending)) => {
                match self.destination.stage(&mut self.cursor, &pending, 0) {
                    Ok(staged) => Spanning::new(pending, staged, None).into(),
                    Err(error) => return self.destination.fail(&pending.member.name, error),
                }
            }
        };
        if !matches!(step, Step::Complete) {
            self.current = Some(Current::Open(Arc::clone(&file)));
        }
        file.queue(step);
        if (self.spanning.last()).is_some_and(|last| Arc::ptr_eq(last, &file)) {
            Ok(())
        } else if self.spanning.len() < SPANNING
            && file.pending.member.size <= self.longest_out_of_turn
        {
            self.spanning.push(file);
            Ok(())
        } else {
            file.work_off(self.destination, &mut self.cursor)
        }
    }
}

impl<'a> Visitor for Tree<'a> {
    type Later = Batch<'a>;

    fn begin(&mut self, mut entry: Entry, _: u64) -> Result<()> {
        let (destination, options) = (self.destination, self.destination.options);
        let member = &entry.member;
        if self.directories.is_full() {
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
        let (name, omitted, start) = (member.name.clone(), entry.omitted, entry.stored_start());
        let is_patch = entry.is_patch;
        let pending = PendingMember {
            attributes: self.policy.take(&mut entry),
            member: entry.member,
            supersedes,
        };
        self.restore(pending, (omitted, start), is_patch)
            .or_else(|error| destination.fail(&name, error))
    }

    fn data(&mut self, offset: u64, bytes: Bytes) -> Result<()> {
        let is_all = |current: &mut Current| matches!(current, Current::Waiting(file) if file.member.size == bytes.len() as u64);
        if let Some(Current::Waiting(pending)) = self.current.take_if(is_all) {
            self.batch.push((pending, bytes));
            return Ok(());
        }
        self.queue(Step::Write(bytes, offset))
    }

    fn end(&mut self) -> Result<()> {
        self.queue(Step::Complete)
    }

    fn abandon(&mut self) {
        let key = match self.current.take() {
            None => return,
            Some(Current::Waiting(pending)) => Key::of(&pending.member.name),
            Some(Current::Open(file)) => Key::of(&file.pending.member.name),
        };
        lock(&self.destination.failed).insert(key);
    }

    fn pause(&mut self) -> Batch<'a> {
        Batch {
            destination: self.destination,
            spanning: mem::take(&mut self.spanning),
            files: mem::take(&mut self.batch),
            _turn: self.turns.next(),
        }
    }
}

impl Target for Tree<'_> {
    fn holds(&mut self, name: &[u8]) -> Result<bool> {
        let key = Key::of(name);
        self.settle()?;
        Ok(self.claimed.contains(&key) && !lock(&self.destination.failed).contains(&key))
    }

    fn keeps(&mut self, name: &[u8], member: &Member) -> bool {
        let options = self.destination.options;
        if !options.may_keep() {
            return false;
        }
        // Of two members with one name, the later still wins.
        let key = Key::of(name);
        if self.claimed.contains(&key) || self.directories.has_made(key) {
            return false;
        }
        let place = self.cursor.parent_of(name).ok();
        let existing = place.and_then(|(directory, name)| directory.find(name));
        existing.is_some_and(|it| options.skip_existing || it.modified >= member.modified)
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

fn special_type(kind: MemberKind) -> FileType {
    match kind {
        MemberKind::CharacterDevice => FileType::CharacterDevice,
        MemberKind::BlockDevice => FileType::BlockDevice,
        _ => FileType::Fifo,
    }
}
