//! Makes directories as they come, and gives them their attributes last: a mode can forbid
//! children, and each child changes the time.

use std::io;

use super::attributes::{Attributes, OWNER_BITS};
use super::destination::{Destination, PendingMember};
use crate::archive::cursor::Cursor;
use crate::archive::name;
use crate::archive::name_set::{Key, Names};
use crate::archive::report::Cause;
use crate::os::{self, Dir, Errno, FileType, Node, OnClash, Status, Symlinks};

/// The memory for directories that wait for their attributes.
const MAX_MEMORY: usize = 32 << 20;

type Unfinished = (Box<[u8]>, Attributes);

fn memory((name, attributes): &Unfinished) -> usize {
    size_of::<Unfinished>() + name.len() + attributes.heap_size()
}

pub(super) struct Directories<'a> {
    destination: &'a Destination<'a>,
    /// The directories that this extraction has made or taken over.
    made: Names,
    unfinished: Vec<Unfinished>,
    memory: usize,
}

impl<'a> Directories<'a> {
    pub(super) fn new(destination: &'a Destination<'a>) -> Self {
        Self {
            destination,
            made: Names::from_iter(destination.is_new.then(|| Key::of(b""))),
            unfinished: Vec::new(),
            memory: 0,
        }
    }

    /// Enters `path`, and makes what the archive has no member for as `mkdir -p` would.
    pub(super) fn reach(&mut self, cursor: &mut Cursor<'_>, path: &[u8]) -> io::Result<()> {
        let mut missing = 0;
        cursor.enter(path, |parent, name| {
            missing += 1;
            match parent.make_directory(name, 0o777) {
                Err(Errno::EXIST) => Ok(()),
                made => made,
            }
        })?;
        if missing > 0 {
            let depth = name::components(path).count();
            self.made.extend(Key::lineage(path).skip(depth - missing));
        }
        Ok(())
    }

    /// Makes a member's directory. An existing one keeps its attributes unless it may be overwritten,
    /// and the top directory always keeps them.
    pub(super) fn make(
        &mut self,
        cursor: &mut Cursor<'_>,
        mut pending: PendingMember,
    ) -> io::Result<()> {
        let (member, destination) = (&pending.member, self.destination);
        let (parent, name) = cursor.parent_of(&member.name)?;
        let (placement, overwrite) = (destination.placement, destination.options.overwrite);
        let make = || parent.make_directory(name, pending.attributes.permissions() | OWNER_BITS);
        let existing = || (parent.find(name)).filter(|it| it.kind == FileType::Directory);
        let on_clash = || destination.resolve_clash(parent, &pending);
        let mut dated = None;
        placement.making_directory(parent, &member.name);
        let is_ours = match make() {
            Err(Errno::EXIST) if existing().is_some() => {
                if overwrite && destination.other_spelling(&member.name).is_some() {
                    return Err(Errno::EXIST.into());
                }
                let is_new = self.made.contains(&Key::of(&member.name));
                let is_taken_over = !member.name.is_empty()
                    && (overwrite || placement.has_made_directory(&member.name));
                if !(is_new || is_taken_over || member.name.is_empty()) {
                    dated = placement.dates_directories().then(existing).flatten();
                }
                if is_taken_over || dated.is_some() {
                    // If it stays closed, its members will say so.
                    let _ = open_to_owner(parent, name);
                }
                is_new || is_taken_over
            }
            Err(Errno::EXIST) if matches!(on_clash(), OnClash::Replace) => {
                parent.remove(name).and_then(|()| make())?;
                true
            }
            made => made.map(|()| true)?,
        };
        destination.reporter.count(member);
        if is_ours {
            self.made.insert(Key::of(&member.name));
            self.defer(pending);
        } else if let Some(status) = dated {
            pending.attributes = pending.attributes.time_only(&status);
            self.defer(pending);
        }
        Ok(())
    }

    /// Makes a directory above a selected member. One that was there before stays as it is.
    pub(super) fn imply(
        &mut self,
        cursor: &mut Cursor<'_>,
        pending: PendingMember,
    ) -> io::Result<()> {
        let path = &pending.member.name;
        self.reach(cursor, os::split(path).0)?;
        let (parent, name) = cursor.parent_of(path)?;
        let made = parent.make_directory(name, pending.attributes.permissions() | OWNER_BITS);
        self.made.extend(made.is_ok().then(|| Key::of(path)));
        if self.made.contains(&Key::of(path)) {
            self.defer(pending);
        }
        Ok(())
    }

    fn defer(&mut self, pending: PendingMember) {
        let directory = (pending.member.name.into(), pending.attributes);
        self.memory += memory(&directory);
        self.unfinished.push(directory);
    }

    pub(super) fn has_made(&self, key: Key) -> bool {
        self.made.contains(&key)
    }

    pub(super) fn is_full(&self) -> bool {
        self.memory > MAX_MEMORY
    }

    /// Sets the attributes, children first, but leaves those waiting that hold the `next` member.
    /// Of two members with one name, the later counts.
    pub(super) fn finish(&mut self, cursor: &mut Cursor<'_>, next: Option<&[u8]>) {
        let mut directories = std::mem::take(&mut self.unfinished);
        directories.sort_by(|(left, _), (right, _)| name::compare(left, right));
        directories.reverse();
        directories.dedup_by(|(left, _), (right, _)| left == right);
        self.memory = 0;
        for directory in directories {
            let is_needed = next.is_some_and(|next| name::is_below(next, &directory.0));
            if is_needed && self.memory < MAX_MEMORY / 2 {
                self.memory += memory(&directory);
                self.unfinished.push(directory);
                continue;
            }
            let (name, attributes) = directory;
            let opened = cursor
                .parent_of(&name)
                .and_then(|(parent, name)| parent.read(name, Symlinks::Keep));
            let destination = self.destination;
            match opened {
                Ok(it) => destination.account(&name, attributes.apply(Node::Open(it.file()))),
                Err(error) => (destination.reporter).warn(&name, Cause::Attributes(error.into())),
            }
        }
    }
}

fn open_to_owner(parent: &Dir, name: &[u8]) -> io::Result<()> {
    let directory = parent.read(name, Symlinks::Keep)?;
    match Status::of(directory.file())?.mode {
        mode if mode & OWNER_BITS == OWNER_BITS => Ok(()),
        mode => Node::Open(directory.file()).set_mode(mode | OWNER_BITS),
    }
}
