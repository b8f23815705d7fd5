//! What goes into an archive.

use std::path::{Path, PathBuf};

use crate::archive::error::{Error, Result};
use crate::archive::exclusions::Exclusions;
use crate::archive::options::Options;
use crate::os::public::OutputFile;
use crate::os::{self, Dir, Footprint, Identity};
use crate::store::StoreWriter;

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
    /// The archive being written, which must not take itself in.
    pub(in crate::archive) own: Footprint,
    /// A backup's catalogue, old and new.
    pub(in crate::archive) catalogue: Vec<Identity>,
    pub(super) has_base_names: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Group {
    /// Where its relative paths start.
    pub(super) directory: PathBuf,
    pub(super) paths: Vec<PathBuf>,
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

    /// Leaves out the `archive` that is being written, and any file that it is going to replace.
    pub fn without(self, archive: &OutputFile) -> Self {
        self.leaving_out(archive.footprint())
    }

    /// Leaves out the stored `archive` that is being written: its volumes and its sidecar, old and new.
    pub fn without_store(self, archive: &StoreWriter) -> Self {
        self.leaving_out(archive.footprint())
    }

    /// Leaves out the catalogue at `path`, as a [`Backup`](crate::archive::Backup) does by itself.
    pub fn without_catalogue(mut self, path: impl AsRef<Path>) -> Self {
        let found = path.as_ref().metadata();
        self.catalogue.extend(found.iter().flat_map(os::identity));
        self
    }

    fn leaving_out(mut self, archive: Footprint) -> Self {
        self.own.files.extend(archive.files);
        self.own.future_name = archive.future_name.or(self.own.future_name);
        self
    }

    /// Fails as creating the archive would at its start: for a missing base or an invalid pattern.
    pub fn check(&self, options: &Options) -> Result<()> {
        self.open_base()?;
        Exclusions::new(&options.excludes).map(drop)
    }

    /// Each given path, as a pair of its base and the path itself.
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

    /// Opens the base directory. It fails unless the directory of each group exists.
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
