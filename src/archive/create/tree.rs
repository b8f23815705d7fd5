//! What goes into an archive.

use std::collections::HashSet;
use std::fs::Metadata;
use std::path::{Path, PathBuf};

use super::found::Found;
use super::given::GivenPaths;
use super::walk::Walk;
use crate::archive::error::{Error, Result};
use crate::archive::exclusions::Exclusions;
use crate::archive::member::Member;
use crate::archive::options::Options;
use crate::archive::report::Reporter;
use crate::archive::tar::{RECORD, padded};
use crate::io::OutputFile;
use crate::os::{self, Dir, FileType, Identity, Status, Symlinks, Timestamp};

/// The paths to archive, with all below them.
///
/// ```
/// // As `tar -C project src README.md -C /etc hosts` has it.
/// let tree = huffar::archive::Tree::new("project", ["src", "README.md"]).and("/etc", ["hosts"]);
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Tree {
    pub(super) groups: Vec<Group>,
    pub(super) own: OwnArchive,
    pub(super) has_base_names: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Group {
    /// Where its relative paths start.
    pub(super) directory: PathBuf,
    pub(super) paths: Vec<PathBuf>,
}

/// The archive being written, which must not take itself in.
#[derive(Debug, Clone, Default)]
pub(super) struct OwnArchive {
    pub(super) files: HashSet<Identity>,
    /// The directory and the name that it will have, while nothing has that name.
    pub(super) future_place: Option<(Identity, Vec<u8>)>,
}

impl Tree {
    /// Relative `paths` start at `base`, which is no part of the members' names.
    pub fn new(base: impl Into<PathBuf>, paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Self::default().and(base, paths)
    }

    /// Adds more paths, with a base of their own.
    pub fn and(
        mut self,
        base: impl Into<PathBuf>,
        paths: impl IntoIterator<Item: Into<PathBuf>>,
    ) -> Self {
        let (directory, paths) = (base.into(), paths.into_iter().map(Into::into));
        match self.groups.last_mut() {
            Some(last) if last.directory == directory => last.paths.extend(paths),
            _ => self.groups.push(Group {
                directory,
                paths: paths.collect(),
            }),
        }
        self
    }

    /// Names each absolute path by its last component, as a transfer does: `/home/me/photos` becomes
    /// `photos`. It fails with [`Error::SameName`] if two of the paths so far then have one name.
    pub fn base_names(mut self) -> Result<Self> {
        self.has_base_names = true;
        GivenPaths::new(self.clone(), &Reporter::new(&Options::new())).check_distinct()?;
        Ok(self)
    }

    /// Leaves out the `archive` that is being written, and any file that it is going to replace.
    pub fn without(mut self, archive: &OutputFile) -> Self {
        let mut files = vec![Status::of(archive.get_ref()).ok()];
        match archive.target() {
            Some((home, name)) if home.status(name, Symlinks::Follow).is_ok() => {
                files.push(home.find(name))
            }
            Some((home, name)) => {
                self.own.future_place = Status::of(home.file())
                    .ok()
                    .map(|home| (home.identity, name.into()));
            }
            None => {}
        }
        let regular = files
            .iter()
            .flatten()
            .filter(|it| it.kind == FileType::RegularFile);
        self.own.files.extend(regular.map(|it| it.identity));
        self
    }

    /// Leaves out a file or a directory that holds a part of the archive, or of the one that it is
    /// going to replace, such as a volume.
    pub fn without_part(mut self, part: &Metadata) -> Self {
        self.own.files.extend(os::identity(part));
        self
    }

    /// Fails as creating the archive would at its start: for a missing base or an invalid pattern.
    pub fn check(&self, options: &Options) -> Result<()> {
        self.open_base()?;
        Exclusions::new(&options.excludes).map(drop)
    }

    /// Walks the tree, and estimates what [`Totals::original`](crate::Totals::original) will come
    /// to, for a progress bar. It blocks, and calls no hook.
    pub fn measure(&self, options: &Options) -> Result<u64> {
        let mut length = 0;
        self.walk_silently(&self.open_base()?, options, |member, found| {
            let size = member.size.min(found.status.allocated);
            length += Self::estimate(options.fixed_time.unwrap_or(member.modified), size);
            Ok::<(), Error>(())
        })?;
        Ok(length)
    }

    /// About what a member with this time and so much data takes in the tar.
    pub(crate) fn estimate(modified: Timestamp, size: u64) -> u64 {
        RECORD as u64 * if modified.nanos == 0 { 1 } else { 3 } + padded(size)
    }

    /// Gives `each` what an archive would hold, and calls no hook. `base` is the tree's, opened.
    pub(crate) fn walk_silently<E: From<Error>>(
        &self,
        base: &Dir,
        options: &Options,
        mut each: impl FnMut(Member, Found) -> Result<(), E>,
    ) -> Result<(), E> {
        let silent = Options::new();
        let reporter = Reporter::new(&silent);
        let mut walk = Walk::new(base, self.clone(), options, &reporter)?;
        for (member, found) in std::iter::from_fn(|| walk.step()).flatten() {
            options.stream.check_cancelled().map_err(Error::from)?;
            each(member, found)?;
        }
        Ok(())
    }

    /// Each given path, behind its base.
    pub fn paths(&self) -> impl Iterator<Item = (&Path, &Path)> {
        let groups = self.groups.iter();
        groups.flat_map(|group| group.paths.iter().map(|path| (&*group.directory, &**path)))
    }

    /// Where the walk's relative paths start. With several groups, each leads with its directory.
    pub(super) fn base(&self) -> &Path {
        match &self.groups[..] {
            [only] => &only.directory,
            _ => Path::new("."),
        }
    }

    /// Fails unless the directory of each group is there.
    pub(crate) fn open_base(&self) -> Result<Dir> {
        let open =
            |path: &Path| Dir::open(path).map_err(|error| Error::file(os::as_bytes(path), error));
        let base = self.base();
        for group in self.groups.iter().filter(|group| group.directory != base) {
            open(&group.directory)?;
        }
        open(base)
    }
}
