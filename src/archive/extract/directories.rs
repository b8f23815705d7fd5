//! Makes directories as they come, and gives them their attributes last: a mode can forbid
//! children, and each child changes the time.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, fchmod, fstat, mkdirat, openat, unlinkat};
use rustix::io::Errno;

use super::attributes::{Attributes, mode};
use super::destination::{Destination, Newcomer};
use super::names::{Key, Names};
use super::publish::{OnClash, kind_at};
use crate::archive::cursor::{Cursor, READ};
use crate::archive::name;
use crate::archive::report::Cause;

/// The memory for directories that wait for their attributes.
const WAITING_ROOM: usize = 32 << 20;

type Unfinished = (Box<[u8]>, Attributes);

fn memory((name, attributes): &Unfinished) -> usize {
    size_of::<Unfinished>() + name.len() + attributes.heap_size()
}

pub(super) struct Directories<'a> {
    destination: &'a Destination<'a>,
    /// Those that were not there before.
    made: Names,
    unfinished: Vec<Unfinished>,
    memory: usize,
}

impl<'a> Directories<'a> {
    pub(super) fn new(destination: &'a Destination<'a>) -> Self {
        Self {
            destination,
            made: destination
                .is_new
                .then(|| Key::of(b""))
                .into_iter()
                .collect(),
            unfinished: Vec::new(),
            memory: 0,
        }
    }

    /// Enters `path`, and makes what the archive has no member for as `mkdir -p` would.
    pub(super) fn reach(&mut self, cursor: &mut Cursor<'_>, path: &[u8]) -> io::Result<()> {
        let mut missing = 0;
        let entered = cursor.enter(path, |parent, name| {
            missing += 1;
            match mkdirat(parent, name, mode(0o777)) {
                Err(Errno::EXIST) => Ok(()),
                made => made,
            }
        });
        entered?;
        if missing > 0 {
            let depth = name::components(path).count();
            self.made.extend(Key::lineage(path).skip(depth - missing));
        }
        Ok(())
    }

    /// A directory that was there before keeps its attributes, unless it may be overwritten.
    /// The top one always does.
    pub(super) fn make(&mut self, cursor: &mut Cursor<'_>, newcomer: Newcomer) -> io::Result<()> {
        let (member, destination) = (&newcomer.member, self.destination);
        let (parent, name) = cursor.parent_of(&member.name)?;
        let make = || mkdirat(parent, name, newcomer.attributes.permissions() | Mode::RWXU);
        let is_ours = match make() {
            Err(Errno::EXIST) if kind_at(parent, name) == Some(FileType::Directory) => {
                if destination.options.overwrite
                    && destination.other_spelling(&member.name).is_some()
                {
                    return Err(Errno::EXIST.into());
                }
                let may_change = destination.options.overwrite || destination.resume.is_some();
                let is_taken_over = may_change && !member.name.is_empty();
                if is_taken_over {
                    // If it stays closed, its members will say so.
                    let _ = open_to_owner(parent, name);
                }
                is_taken_over || self.made.contains(&Key::of(&member.name))
            }
            Err(Errno::EXIST)
                if destination.resolve_clash(parent, &newcomer) == OnClash::Replace =>
            {
                unlinkat(parent, name, AtFlags::empty()).and_then(|()| make())?;
                true
            }
            made => made.map(|()| true)?,
        };
        destination.reporter.count(member);
        if is_ours {
            self.made.insert(Key::of(&member.name));
            let directory = (newcomer.member.name.into(), newcomer.attributes);
            self.memory += memory(&directory);
            self.unfinished.push(directory);
        }
        Ok(())
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.memory > WAITING_ROOM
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
            if is_needed && self.memory < WAITING_ROOM / 2 {
                self.memory += memory(&directory);
                self.unfinished.push(directory);
                continue;
            }
            let (name, attributes) = directory;
            let opened = cursor
                .parent_of(&name)
                .and_then(|(parent, name)| open(parent, name));
            let applied = opened
                .map_err(io::Error::from)
                .and_then(|directory| attributes.apply(directory.as_fd()));
            if let Err(error) = applied {
                self.destination
                    .reporter
                    .warn(&name, Cause::Attributes(error));
            }
        }
    }
}

fn open(parent: BorrowedFd<'_>, name: &[u8]) -> rustix::io::Result<OwnedFd> {
    openat(parent, name, READ | OFlags::DIRECTORY, Mode::empty())
}

fn open_to_owner(parent: BorrowedFd<'_>, name: &[u8]) -> rustix::io::Result<()> {
    let directory = open(parent, name)?;
    let mode = Mode::from_raw_mode(fstat(&directory)?.st_mode as _);
    match mode.contains(Mode::RWXU) {
        true => Ok(()),
        false => fchmod(directory, mode | Mode::RWXU),
    }
}
