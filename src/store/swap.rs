//! Puts several new files in the place of several old ones: all of them, or none.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::error::{Cause, Error};
use crate::Escaped;
use crate::os::{Identity, paths};

/// The changes so far. All files are in one directory.
#[derive(Default)]
pub(super) struct Swap {
    /// Where the old files wait under their own names, for whoever has to tidy up after `kill -9`.
    aside: Option<PathBuf>,
    old: Vec<PathBuf>,
    new: Vec<(PathBuf, Identity)>,
}

impl Swap {
    /// Moves the `old` files aside in their order, and lets `publish` name the new ones. If that
    /// succeeds, the old ones are removed; with `sync`, once the names beside `path` are on the disk.
    pub(super) fn run<'a>(
        path: &Path,
        old: impl IntoIterator<Item = &'a Path>,
        sync: bool,
        publish: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut swap = Self::default();
        let moved = old.into_iter().try_for_each(|path| swap.move_aside(path));
        if let Err(error) = moved.and_then(|()| publish(&mut swap)) {
            return Err(swap.undo(error));
        }
        let synced = if sync { paths::sync_home(path) } else { Ok(()) };
        let removed = synced.and_then(|()| swap.aside.iter().try_for_each(fs::remove_dir_all));
        removed.map_err(|error| {
            let mut text = format!("{error}; it has got its name");
            if let Some(aside) = swap.aside.as_deref().map(Escaped::path) {
                text += &format!(", and the old files may be left in {aside}");
            }
            io::Error::other(text)
        })
    }

    fn move_aside(&mut self, path: &Path) -> io::Result<()> {
        let aside = match &self.aside {
            Some(aside) => aside,
            None => (self.aside).insert(paths::make_directory_beside(path, "old")?),
        };
        fs::rename(path, aside.join(path.file_name().unwrap_or_default())).map_err(|error| {
            let text = format!("cannot replace {}: {error}", Escaped::path(path));
            io::Error::new(error.kind(), text)
        })?;
        self.old.push(path.into());
        Ok(())
    }

    /// Gives the file at `staged` the name `path`, which must be free. Of two writers, one gets it.
    pub(super) fn name(&mut self, staged: &Path, path: &Path) -> io::Result<()> {
        let identity = paths::identity(&staged.metadata()?);
        paths::move_out(staged, path).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Error::at(path, Cause::Exists).into(),
            _ => error,
        })?;
        self.add(path, identity);
        Ok(())
    }

    /// Notes a new file that has got its name in another way.
    pub(super) fn add(&mut self, path: &Path, identity: Identity) {
        self.new.push((path.into(), identity));
    }

    /// Returns `error`, with where the old files are if they cannot go back.
    fn undo(self, error: io::Error) -> io::Error {
        for (path, identity) in self.new.iter().rev() {
            if (path.symlink_metadata()).is_ok_and(|it| paths::identity(&it) == *identity) {
                let _ = fs::remove_file(path);
            }
        }
        let Some(aside) = self.aside else {
            return error;
        };
        let put_back = |path: &PathBuf| {
            paths::move_out(&aside.join(path.file_name().unwrap_or_default()), path)
        };
        // The first volume comes last, and only if all the others are back.
        match (self.old.iter().rev().try_for_each(put_back)).and_then(|()| fs::remove_dir(&aside)) {
            Ok(()) => error,
            Err(_) => {
                let aside = Escaped::path(&aside);
                io::Error::other(format!("{error}; the old files are in {aside}"))
            }
        }
    }
}
