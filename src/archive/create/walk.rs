//! Goes through the given paths and all below them, in the order of their names.
//!
//! It holds the names in each directory on the way down, and two open files at any depth.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use globset::GlobSet;
use rustix::fs::{AtFlags, Dir, Mode, OFlags, Stat, openat, readlinkat, statat};
use rustix::io::Errno;

use super::OwnArchive;
use super::found::{self, Found, Status};
use super::namesakes::Namesakes;
use crate::archive::cursor::{Cursor, READ};
use crate::archive::error::Result;
use crate::archive::glob;
use crate::archive::member::{Member, MemberKind, as_path};
use crate::archive::name::{self, MAX_NAME};
use crate::archive::options::Options;
use crate::archive::report::{Cause, Reporter};

/// A path that the caller gave.
#[derive(Debug, PartialEq, Eq)]
struct Given {
    /// Plain, but for a leading `/`.
    path: Box<[u8]>,
    /// How much of the path's start is not part of the name: the `/`, and all up to the last `..`.
    prefix: usize,
    /// Whether it ended in `/` or `/.`, which asks for the directory behind a symlink.
    is_directory: bool,
}

impl Given {
    fn new(given: &[u8]) -> Self {
        let mut path = Vec::from(if given.starts_with(b"/") { "/" } else { "" });
        let mut prefix = path.len();
        for component in name::components(given) {
            name::push(&mut path, component);
            if component == b".." {
                prefix = path.len() + 1;
            }
        }
        Self {
            prefix: prefix.min(path.len()),
            is_directory: matches!(name::split(given).1, b"" | b"."),
            path: path.into(),
        }
    }

    fn name(&self) -> &[u8] {
        &self.path[self.prefix..]
    }

    fn lost(&self) -> &[u8] {
        &self.path[..self.prefix]
    }
}

/// A directory that the walk is in.
struct Level {
    found: Found,
    /// As in [`Given`].
    prefix: usize,
    names: Vec<u8>,
    /// The names still to visit, the next one last.
    unvisited: Vec<Range<usize>>,
}

pub(super) struct Walk<'a> {
    given: VecDeque<Given>,
    /// Given paths that sort within a directory that was walked, but did not turn up in it.
    passed: VecDeque<Given>,
    levels: Vec<Level>,
    /// The innermost level's directory, if it is open.
    directory: Option<OwnedFd>,
    cursor: Cursor<'a>,
    excludes: GlobSet,
    recurses: bool,
    /// `None` if all names lose the same prefix, so that two paths cannot get one name.
    namesakes: Option<Namesakes>,
    own: &'a OwnArchive,
    reporter: &'a Reporter<'a>,
}

impl<'a> Walk<'a> {
    pub(super) fn new(
        base: BorrowedFd<'a>,
        paths: Vec<PathBuf>,
        own: &'a OwnArchive,
        options: &Options,
        reporter: &'a Reporter<'a>,
    ) -> Result<Self> {
        let mut given = Vec::with_capacity(paths.len());
        for path in paths
            .into_iter()
            .map(|path| path.into_os_string().into_vec())
        {
            match &path[..] {
                [] => reporter.warn(&path, Cause::Unreadable(Errno::NOENT.into())),
                path => given.push(Given::new(path)),
            }
        }
        given.sort_unstable_by(|a, b| {
            let rest = || (&a.path, b.is_directory).cmp(&(&b.path, a.is_directory));
            name::compare(a.name(), b.name()).then_with(rest)
        });
        given.dedup_by(|a, b| a.path == b.path);
        if let Some(first) = given.iter().find(|given| given.prefix > 0) {
            reporter.warn(&first.path, Cause::PrefixRemoved);
        }
        let prefixes_differ = given.windows(2).any(|two| two[0].lost() != two[1].lost());
        let globs = options
            .excludes
            .iter()
            .map(|glob| glob::compile("**/", glob));
        Ok(Self {
            given: given.into(),
            passed: VecDeque::new(),
            levels: Vec::new(),
            directory: None,
            cursor: Cursor::free(base),
            excludes: glob::set(globs.collect::<Result<Vec<_>>>()?)?,
            recurses: !options.is_shallow,
            namesakes: prefixes_differ.then(Namesakes::default),
            own,
            reporter,
        })
    }

    /// Visits the next path. `Some(None)` is one that gives no member.
    pub(super) fn step(&mut self) -> Option<Option<(Member, Found)>> {
        let Some(level) = self.levels.last_mut() else {
            let given = self.passed.pop_front().or_else(|| self.given.pop_front())?;
            return Some(self.visit_given(given));
        };
        let Some(next) = level.unvisited.pop() else {
            self.leave();
            return Some(None);
        };
        let (path, prefix) = (
            name::join(&level.found.path, &level.names[next]),
            level.prefix,
        );
        self.pass(&path, prefix);
        if self.is_excluded(&path) {
            return Some(None);
        }
        match self.take_directory() {
            Ok(directory) => Some(self.visit(directory, path, prefix, false)),
            Err(error) => {
                let level = self.leave()?;
                self.reporter
                    .warn(&level.found.path, Cause::Unlistable(error));
                Some(None)
            }
        }
    }

    fn leave(&mut self) -> Option<Level> {
        self.directory = None;
        self.levels.pop()
    }

    /// The innermost directory. One that is opened again must be the one that was listed, or a
    /// symlink put in its place would lead the walk elsewhere.
    fn take_directory(&mut self) -> io::Result<OwnedFd> {
        if let Some(directory) = self.directory.take() {
            return Ok(directory);
        }
        let found = &self.levels.last().ok_or(Errno::NOENT)?.found;
        let directory = self.cursor.existing(&found.path)?;
        found.recognize(directory)?;
        directory.try_clone_to_owned()
    }

    /// Drops the given path that the walk has reached by itself, as happens with lists from `find`.
    fn pass(&mut self, path: &[u8], prefix: usize) {
        let is_reached = |given: &Given| name::compare(given.name(), name_of(path, prefix)).is_le();
        while self.given.front().is_some_and(is_reached) {
            let given = self.given.pop_front();
            self.passed
                .extend(given.filter(|given| *given.path != *path));
        }
    }

    fn is_excluded(&self, path: &[u8]) -> bool {
        !self.excludes.is_empty() && self.excludes.is_match(as_path(path))
    }

    fn visit_given(&mut self, given: Given) -> Option<(Member, Found)> {
        let named = given.prefix + 1;
        let mut ancestry = name::lineage(&given.path).filter(|path| path.len() >= named);
        if ancestry.any(|path| self.is_excluded(path)) {
            return None;
        }
        let parent = self.cursor.parent_of(&given.path).map_err(io::Error::from);
        match parent.and_then(|(parent, _)| parent.try_clone_to_owned()) {
            Ok(parent) => self.visit(
                parent,
                given.path.to_vec(),
                given.prefix,
                given.is_directory,
            ),
            Err(error) => self.refuse(&given.path, Cause::Unreadable(error)),
        }
    }

    fn visit(
        &mut self,
        parent: OwnedFd,
        mut path: Vec<u8>,
        prefix: usize,
        is_directory: bool,
    ) -> Option<(Member, Found)> {
        let last = name::split(&path).1;
        let entry = if is_directory {
            name::join(last, b".")
        } else {
            last.to_vec()
        };
        let examined = examine(parent.as_fd(), &entry, name_of(&path, prefix));
        let parent = &*self.directory.insert(parent);
        let (member, status) = match examined {
            Ok((Some(member), stat)) => (member, Status::from(&stat)),
            Ok((None, _)) => return self.refuse(&path, Cause::Socket),
            Err(error) => return self.refuse(&path, Cause::Unreadable(error)),
        };
        if self.own.files.contains(&status.identity) {
            return self.refuse(&path, Cause::OwnArchive);
        }
        if let Some(namesakes) = &mut self.namesakes
            && !namesakes.admit(&member, status.identity)
        {
            self.reporter.warn(&path, Cause::SameName);
        }
        if member.kind == MemberKind::Directory && self.recurses {
            let path = path.clone();
            match list(parent.as_fd(), &entry, Found { path, status }, prefix) {
                Ok((directory, level)) => self.enter(directory, level),
                Err(error) => self.reporter.warn(&member.name, Cause::Unlistable(error)),
            }
        }
        if is_directory {
            name::push(&mut path, b".");
        }
        Some((member, Found { path, status }))
    }

    fn enter(&mut self, directory: OwnedFd, level: Level) {
        if let Some((home, name)) = &self.own.future_place
            && *home == level.found.status.identity
        {
            let path = name::join(&level.found.path, name);
            if !self.is_excluded(&path) {
                self.reporter.warn(&path, Cause::OwnArchive);
            }
        }
        self.directory = Some(directory);
        self.levels.push(level);
    }

    fn refuse<T>(&self, path: &[u8], cause: Cause) -> Option<T> {
        self.reporter.warn(path, cause);
        None
    }
}

/// The name of what lies at `path`, at or below a given path with this `prefix`.
fn name_of(path: &[u8], prefix: usize) -> &[u8] {
    let name = &path[prefix..];
    name.strip_prefix(b"/").unwrap_or(name)
}

fn examine(
    parent: BorrowedFd<'_>,
    entry: &[u8],
    name: &[u8],
) -> io::Result<(Option<Member>, Stat)> {
    if name.len() >= MAX_NAME {
        return Err(Errno::NAMETOOLONG.into());
    }
    let stat = statat(parent, entry, AtFlags::SYMLINK_NOFOLLOW)?;
    let mut member = found::member(name.to_vec(), &stat);
    if let Some(symlink) = member
        .as_mut()
        .filter(|member| member.kind == MemberKind::Symlink)
    {
        symlink.link = readlinkat(parent, entry, Vec::new())?.into_bytes();
    }
    Ok((member, stat))
}

fn list(
    parent: BorrowedFd<'_>,
    entry: &[u8],
    mut found: Found,
    prefix: usize,
) -> io::Result<(OwnedFd, Level)> {
    let directory = openat(parent, entry, READ | OFlags::DIRECTORY, Mode::empty())?;
    // Opening it may have mounted something there.
    found.status = Status::from(&rustix::fs::fstat(&directory)?);
    let (mut names, mut unvisited) = (Vec::new(), Vec::new());
    for child in Dir::new(directory.try_clone()?)? {
        let child = child?;
        let name = child.file_name().to_bytes();
        if name != b"." && name != b".." {
            unvisited.push(names.len()..names.len() + name.len());
            names.extend_from_slice(name);
        }
    }
    unvisited.sort_unstable_by(|a, b| names[b.clone()].cmp(&names[a.clone()]));
    let level = Level {
        found,
        prefix,
        names,
        unvisited,
    };
    Ok((directory, level))
}
