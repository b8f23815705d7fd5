//! Goes through the given paths and all below them, in the order of their names.
//!
//! It holds the names in each directory on the way down, and two open files at any depth.

use std::io;
use std::ops::Range;
use std::path::PathBuf;

use super::caches;
use super::found::{self, Found};
use super::gitignore::Ignores;
use super::given::{Given, GivenPaths, Origin};
use super::namesakes::Namesakes;
use super::outward::OutwardLinks;
use super::tree::Tree;
use crate::archive::cursor::Cursor;
use crate::archive::error::Result;
use crate::archive::exclusions::Exclusions;
use crate::archive::member::{Member, MemberKind};
use crate::archive::name::{self, MAX_NAME};
use crate::archive::options::Options;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::os::{self, Dir, Errno, FileType, Footprint, Identity, Status, Symlinks, Timestamp};

/// A directory that the walk is in.
struct Level {
    found: Found,
    origin: Origin,
    names: Vec<u8>,
    /// The names still to visit, the next one last.
    unvisited: Vec<Range<usize>>,
    ignores: Ignores,
}

/// A path to visit.
struct Visit {
    path: Vec<u8>,
    origin: Origin,
    /// Whether the path was given with a final `/` or `/.`.
    is_directory: bool,
    is_given: bool,
}

pub(super) struct Walk<'a> {
    base: PathBuf,
    given: GivenPaths,
    levels: Vec<Level>,
    /// The innermost level's directory, if it is open.
    directory: Option<Dir>,
    cursor: Cursor<'a>,
    exclusions: Exclusions,
    /// The names so far. `None` if all lose the same prefix, so that two paths cannot get one name.
    namesakes: Option<Namesakes>,
    outward_links: OutwardLinks,
    own: Footprint,
    catalogue: Vec<Identity>,
    options: &'a Options,
    reporter: &'a Reporter<'a>,
}

impl<'a> Walk<'a> {
    /// `base` is the tree's base directory, opened.
    pub(super) fn new(
        base: &'a Dir,
        mut tree: Tree,
        options: &'a Options,
        reporter: &'a Reporter<'a>,
    ) -> Result<Self> {
        let own = std::mem::take(&mut tree.own);
        let catalogue = std::mem::take(&mut tree.catalogue);
        let outward_links = OutwardLinks::new(tree.base().into(), !options.is_shallow);
        let (path, given) = (tree.base().into(), GivenPaths::new(tree, reporter));
        let prefixes_differ = (given.all().windows(2)).any(|it| it[0].prefix() != it[1].prefix());
        Ok(Self {
            base: path,
            given,
            levels: Vec::new(),
            directory: None,
            cursor: Cursor::free(base),
            exclusions: Exclusions::new(&options.excludes)?,
            namesakes: prefixes_differ.then(Namesakes::default),
            outward_links,
            own,
            catalogue,
            options,
            reporter,
        })
    }

    /// Visits the next path. `Some(None)` is one that gives no member.
    pub(super) fn step(&mut self) -> Option<Option<(Member, Found)>> {
        let Some(level) = self.levels.last_mut() else {
            let given = self.given.pop();
            if given.is_none()
                && let Some(note) = self.outward_links.take_note()
            {
                self.reporter.warn_of_archive(note);
            }
            return given.map(|given| self.visit_given(given));
        };
        let Some(next) = level.unvisited.pop() else {
            self.leave();
            return Some(None);
        };
        let origin = level.origin;
        let path = name::join(&level.found.path, &level.names[next]);
        let is_given = self.given.pass(&path, origin.name(&path));
        if self.is_excluded(&path, origin) {
            return Some(None);
        }
        self.note_if_spared(&path, origin);
        let visit = Visit {
            path,
            origin,
            is_directory: false,
            is_given,
        };
        match self.take_directory() {
            Ok(directory) => Some(self.visit(directory, visit)),
            Err(error) => {
                let level = self.leave()?;
                Some(self.refuse(&level.found.path, Cause::Unlistable(error)))
            }
        }
    }

    fn leave(&mut self) -> Option<Level> {
        self.directory = None;
        self.levels.pop()
    }

    /// The innermost directory. One that is opened again must be the one that was listed, or a
    /// symlink put in its place would lead the walk elsewhere.
    fn take_directory(&mut self) -> io::Result<Dir> {
        if let Some(directory) = self.directory.take() {
            return Ok(directory);
        }
        let found = &self.levels.last().ok_or(Errno::NOENT)?.found;
        let directory = self.cursor.existing(&found.path)?;
        found.recognize(directory.file())?;
        directory.try_clone()
    }

    fn is_excluded(&self, path: &[u8], origin: Origin) -> bool {
        self.exclusions
            .exclude(origin.spelling(path), origin.name(path))
    }

    fn note_if_spared(&mut self, path: &[u8], origin: Origin) {
        if let Some(note) = self.exclusions.note_on_kept(origin.spelling(path)) {
            self.reporter.warn(path, note);
        }
    }

    fn visit_given(&mut self, given: Given) -> Option<(Member, Found)> {
        let origin = given.origin;
        if given.lineage().any(|path| self.is_excluded(path, origin)) {
            return None;
        }
        given
            .lineage()
            .for_each(|path| self.note_if_spared(path, origin));
        let visit = Visit {
            path: given.path.into(),
            origin,
            is_directory: given.is_directory,
            is_given: true,
        };
        let parent = self.cursor.parent_of(&visit.path).map_err(io::Error::from);
        match parent.and_then(|(parent, _)| parent.try_clone()) {
            Ok(parent) => self.visit(parent, visit),
            Err(error) => self.refuse(&visit.path, Cause::Unreadable(error)),
        }
    }

    fn visit(&mut self, parent: Dir, visit: Visit) -> Option<(Member, Found)> {
        let Visit { path, origin, .. } = visit;
        let last = os::split(&path).1;
        let entry = if visit.is_directory {
            name::join(last, b".")
        } else {
            last.to_vec()
        };
        let follows = self.options.dereference;
        let examined = examine(&parent, &entry, origin.name(&path), follows);
        self.directory = Some(parent);
        // As for git, a path that was asked for by name is not ignored.
        let is_directory = (examined.as_ref()).is_ok_and(|(_, it)| it.kind == FileType::Directory);
        let is_ignored = |level: &Level| level.ignores.ignore(last, is_directory);
        if !visit.is_given && self.levels.last().is_some_and(is_ignored) {
            return None;
        }
        let (member, status) = match examined {
            Ok((Some(member), status)) => (member, status),
            Ok((None, _)) => return self.refuse(&path, Cause::Socket),
            Err(error) => return self.refuse(&path, Cause::Unreadable(error)),
        };
        if self.own.files.contains(&status.identity) {
            return self.refuse(&path, Cause::OwnArchive);
        }
        if self.catalogue.contains(&status.identity) {
            return self.refuse(&path, Cause::OwnCatalogue);
        }
        if !is_directory && self.is_too_old(&status) {
            return None;
        }
        let is_here = |level: &Level| level.found.status.identity == status.identity;
        if follows && self.levels.iter().any(is_here) {
            let error = io::Error::other("it leads back to a directory above it, in a loop");
            return self.refuse(&path, Cause::Unreadable(error));
        }
        if let Some(namesakes) = &mut self.namesakes
            && !namesakes.admit(&member, status.identity)
        {
            self.reporter.warn(&path, Cause::SameName);
        }
        let mut found = Found {
            path,
            status,
            symlinks: Symlinks::follow_if(follows),
        };
        match member.kind {
            MemberKind::Symlink => self.outward_links.consider(&member, &self.given),
            MemberKind::Directory if self.options.is_shallow => {}
            MemberKind::Directory if !visit.is_given && self.leaves_file_system(status) => {
                self.reporter.warn(&found.path, Cause::MountPoint);
            }
            MemberKind::Directory => {
                match list(self.directory.as_ref()?, &entry, found.clone(), origin) {
                    Ok((directory, level)) => self.enter(directory, level),
                    Err(error) => self.reporter.warn(&member.name, Cause::Unlistable(error)),
                }
            }
            _ => {}
        }
        if visit.is_directory {
            name::push(&mut found.path, b".");
        }
        Some((member, found))
    }

    /// Whether `newer` or `newer_mtime` leaves a file out. A status change in the same clock tick counts as newer.
    fn is_too_old(&self, status: &Status) -> bool {
        let is_unmodified = |time| status.modified <= time;
        let is_unchanged = |time: Timestamp| status.changed < [time.seconds, time.nanos.into()];
        (self.options.newer).is_some_and(|time| is_unmodified(time) && is_unchanged(time))
            || self.options.newer_mtime.is_some_and(is_unmodified)
    }

    /// Whether the walk must stay on a file system that this entry of its directory is not on.
    fn leaves_file_system(&self, status: Status) -> bool {
        let is_elsewhere = |level: &Level| level.found.status.identity.0 != status.identity.0;
        self.options.one_file_system && self.levels.last().is_some_and(is_elsewhere)
    }

    fn enter(&mut self, directory: Dir, mut level: Level) {
        let path = &level.found.path;
        if self.options.gitignore {
            level.ignores = match self.levels.last() {
                Some(above) => above.ignores.below(&directory, path, self.reporter),
                None => Ignores::of_given(&self.base, path, self.reporter),
            };
        }
        if self.options.exclude_caches && caches::is_cache(&directory) {
            (level.unvisited).retain(|name| level.names[name.clone()] == *caches::TAG);
        }
        if let Some((home, name)) = &self.own.future_name
            && *home == level.found.status.identity
        {
            let path = name::join(&level.found.path, name);
            if !self.is_excluded(&path, level.origin) {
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

fn examine(
    parent: &Dir,
    entry: &[u8],
    name: &[u8],
    follows: bool,
) -> io::Result<(Option<Member>, Status)> {
    if name.len() >= MAX_NAME {
        return Err(Errno::NAMETOOLONG.into());
    }
    let mut status = parent.status(entry, Symlinks::Keep)?;
    if follows && status.kind == FileType::Symlink {
        status = parent
            .status(entry, Symlinks::Follow)
            .map_err(unfollowable)?;
    }
    let mut member = found::member(name.to_vec(), &status);
    if let Some(symlink) = member.as_mut().filter(|it| it.kind == MemberKind::Symlink) {
        symlink.link = parent.read_link(entry)?;
    }
    Ok((member, status))
}

fn unfollowable(errno: Errno) -> io::Error {
    match errno {
        Errno::NOENT | Errno::NOTDIR => io::Error::new(errno.kind(), "it is a dangling symlink"),
        Errno::LOOP => io::Error::new(errno.kind(), "it is a symlink in a loop"),
        _ => errno.into(),
    }
}

fn list(parent: &Dir, entry: &[u8], mut found: Found, origin: Origin) -> io::Result<(Dir, Level)> {
    let directory = parent.read(entry, found.symlinks)?;
    // Opening it may have mounted something there.
    found.status = Status::of(directory.file())?;
    let (mut names, mut unvisited) = (Vec::new(), Vec::new());
    directory.list(|name| {
        unvisited.push(names.len()..names.len() + name.len());
        names.extend_from_slice(name);
    })?;
    unvisited.sort_unstable_by(|a, b| names[b.clone()].cmp(&names[a.clone()]));
    let level = Level {
        found,
        origin,
        names,
        unvisited,
        ignores: Ignores::default(),
    };
    Ok((directory, level))
}
