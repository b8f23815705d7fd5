//! Restores members below a directory, with the result that doing them one by one would have.

use std::collections::HashSet;
use std::sync::Arc;
use std::{io, mem};

use bytes::Bytes;

use super::attributes::{Applied, OWNER_BITS, Withheld};
use super::basis::Basis;
use super::batch::Batch;
use super::destination::{Destination, PendingMember};
use super::directories::Directories;
use super::placement::missing_start;
use super::policy::Policy;
use super::router::Target;
use super::spanning::{Spanning, Step};
use crate::archive::cursor::Cursor;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::name_set::{Key, Names};
use crate::archive::report::Cause;
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::engine::schedule::{FollowUp, Turns};
use crate::format::MAX_FRAME;
use crate::os::{self, FileType, Identity, Node, accounts};
use crate::sync::lock;

/// The most files that a frame leaves open for its batch: as a rule its first and its last.
const SPANNING: usize = 2;

/// The file in progress.
#[expect(clippy::large_enum_variant, reason = "there is only one")]
enum Current {
    /// None of its content has come, so it may yet come in one piece.
    Waiting(PendingMember),
    Open(Arc<Spanning>),
}

pub(super) struct TreeWriter<'a> {
    destination: &'a Destination<'a>,
    policy: Policy<'a>,
    cursor: Cursor<'a>,
    directories: Directories<'a>,
    /// The members so far that are no directories, whether they are done, in flight or failed.
    claimed: Names,
    current: Option<Current>,
    /// The longest file left to a batch. A longer one fills all frames in flight, whose threads would only wait.
    longest_out_of_turn: u64,
    /// The files with several names that have been left in place for a member.
    kept: HashSet<Identity>,
    /// This frame's whole files.
    batch: Vec<(PendingMember, Bytes)>,
    spanning: Vec<Arc<Spanning>>,
    /// The order of the batches: each holds one turn.
    turns: Turns,
    has_noted_incremental: bool,
}

impl<'a> TreeWriter<'a> {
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
            has_noted_incremental: false,
        }
    }

    /// Waits for every file so far, before something that depends on one of them.
    fn settle(&mut self) -> Result<()> {
        let own = self.pause().run();
        self.turns.next().wait();
        own
    }

    /// Makes way for the next member: waits for those that it meets on its path, and frees memory.
    /// Returns its key.
    fn approach(&mut self, name: &[u8]) -> Result<Key> {
        if self.directories.is_full() {
            self.settle()?;
            self.directories.finish(&mut self.cursor, Some(name));
        }
        let (mut key, mut meets) = (Key::default(), false);
        for ancestor in Key::lineage(name) {
            (key, meets) = (ancestor, meets || self.claimed.contains(&ancestor));
        }
        if meets {
            self.settle()?;
        }
        Ok(key)
    }

    /// Reserves `member`'s name, and returns whether an earlier member has it.
    fn claim(&mut self, member: &Member) -> Result<bool> {
        let key = self.approach(&member.name)?;
        let was_claimed = match member.kind {
            MemberKind::Directory => self.claimed.remove(&key),
            _ => !self.claimed.insert(key),
        };
        let has_failed = lock(&self.destination.failed).remove(&key);
        Ok(was_claimed && !has_failed)
    }

    /// Restores a member, or starts to. `start` is the offset of the first byte that the archive holds.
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
            MemberKind::File if is_patch => self.patch(pending, omitted, start)?,
            MemberKind::File if omitted > 0 => self.open(pending, omitted, None)?,
            MemberKind::File if member.size == 0 => self.batch.push((pending, Bytes::new())),
            MemberKind::File => self.current = Some(Current::Waiting(pending)),
            _ => self.make_node(&pending)?,
        }
        Ok(())
    }

    /// Leaves the file that has the member's name in place if it can, and else starts a new one from it.
    fn patch(&mut self, pending: PendingMember, omitted: u64, start: u64) -> io::Result<()> {
        let (destination, options) = (self.destination, self.destination.options);
        let basis = destination.basis(&mut self.cursor, &pending.member, omitted)?;
        let Basis { file, status, .. } = &basis;
        let (home, _) = self.cursor.parent_of(&pending.member.name)?;
        // Two members that are no links to each other must not share one file.
        let mut can_adjust = || {
            (status.links == 1 || self.kept.insert(status.identity))
                && pending.attributes.adjust(file, status, home)
        };
        let holds_nothing = start == pending.member.size;
        if basis.is_same && holds_nothing && (!options.overwrite || can_adjust()) {
            if options.overwrite {
                lock(&destination.shortfall).withhold(pending.attributes.withheld);
            }
            destination.reporter.count(&pending.member);
            return Ok(());
        }
        self.open(pending, omitted, Some(basis))
    }

    /// Starts a file that gets some of its content from elsewhere than the archive.
    fn open(&mut self, file: PendingMember, omitted: u64, basis: Option<Basis>) -> io::Result<()> {
        let staged = self.destination.stage(&mut self.cursor, &file, omitted)?;
        self.current = Some(Current::Open(Spanning::new(file, staged, basis).into()));
        Ok(())
    }

    /// Makes a link, a FIFO or a device.
    fn make_node(&mut self, pending: &PendingMember) -> io::Result<()> {
        let (member, destination) = (&pending.member, self.destination);
        let (directory, name) = self.cursor.parent_of(&member.name)?;
        let mut applied = Applied::default();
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
            applied = pending.attributes.apply(Node::Named(directory, name));
            Ok(())
        };
        os::publish(directory, name, make, || {
            destination.resolve_clash(directory, pending)
        })?;
        destination.placed(directory, member, applied);
        Ok(())
    }

    /// Queues a `step` for the file in progress, and opens that file first if need be.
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

impl<'a> Visitor for TreeWriter<'a> {
    type Later = Batch<'a>;

    fn begin(&mut self, mut entry: Entry, _: u64) -> Result<()> {
        let (destination, options) = (self.destination, self.destination.options);
        let member = &entry.member;
        let supersedes = self.claim(member)?;
        if member.kind == MemberKind::Other {
            destination.refuse(&member.name, Cause::UnknownKind);
            return Ok(());
        }
        if member.kind.is_device() && !options.devices {
            lock(&destination.failed).insert(Key::of(&member.name));
            lock(&destination.shortfall).devices += 1;
            return Ok(());
        }
        if entry.is_incremental && !mem::replace(&mut self.has_noted_incremental, true) {
            destination.reporter.warn_of_archive(Cause::Incremental);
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

impl Target for TreeWriter<'_> {
    const TAKES_ANCESTORS: bool = true;

    fn ancestor(&mut self, mut entry: Entry) -> Result<()> {
        self.approach(&entry.member.name)?;
        // A later extraction of other members must not find itself locked out.
        if !accounts::is_root() {
            entry.member.mode |= OWNER_BITS;
        }
        let mut attributes = self.policy.take(&mut entry);
        attributes.withheld = Withheld::default();
        let pending = PendingMember {
            attributes,
            member: entry.member,
            supersedes: false,
        };
        // Whatever is in the way, the selected member will say so.
        let _ = self.directories.imply(&mut self.cursor, pending);
        Ok(())
    }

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
        existing.is_some_and(|it| options.keeps(&it, member))
    }

    fn finish(&mut self, is_checked: bool) -> Result<()> {
        self.abandon();
        let (settled, destination) = (self.settle(), self.destination);
        if let Some(replaced) = &destination.replaced {
            replaced.settle(&mut self.cursor, is_checked, destination.reporter);
        }
        self.directories.finish(&mut self.cursor, None);
        mem::take(&mut *lock(&destination.shortfall)).tell(destination.reporter);
        match destination.options.sync {
            true => settled.and(destination.sync()),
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
