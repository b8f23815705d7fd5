//! What a new file or set takes the place of, and whether it may.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::bases::Piece;
use super::create::CreateOptions;
use super::error::{Cause, Error, Result};
use super::names::{self, volume_of};
use super::reading::Store;
use super::sidecar;
use super::url::display_name;
use super::volumes::{Volumes, own_kind};
use crate::format::FileKind;

/// The files that are removed when a local output is published.
pub(super) struct Displaced {
    /// The old file and the volumes by rising number.
    pub(super) data: Vec<PathBuf>,
    pub(super) sidecars: Vec<PathBuf>,
}

impl Displaced {
    pub(super) fn all(&self) -> impl Iterator<Item = &Path> {
        self.data.iter().chain(&self.sidecars).map(PathBuf::as_path)
    }
}

impl CreateOptions {
    /// What a new file at `whole`, or a set with `count` volumes, displaces. It fails unless all of that may go.
    /// It is asked before the output is opened, and again before it is published.
    pub(super) fn displaced(&self, whole: &Path, count: usize) -> Result<Displaced> {
        let (known, length) = self.old_data(whole, self.split)?;
        // A shell's `*` names the last archive, all of it, along with everything else.
        let is_wildcard = self.guard.takes_trees
            && !known.is_empty()
            && known.iter().all(|it| self.guard.is_input(it))
            && (self.guard).has_input_besides(known.iter().map(PathBuf::as_path));
        let mut data = known.clone();
        let check = |path: &PathBuf, is_known| self.check(whole, path, is_known, is_wildcard);
        known.iter().try_for_each(|path| check(path, true))?;
        let targets = match self.split {
            Some(_) => Vec::from_iter((1..=count).map(|it| volume_of(whole, it))),
            None => vec![whole.into()],
        };
        let number = |path: &PathBuf| names::volume(path).map(|(_, number)| number);
        for path in targets {
            let is_known = known.binary_search_by_key(&number(&path), number).is_ok();
            match path.symlink_metadata() {
                Ok(_) if !is_known => check(&path, false).map(|()| data.push(path))?,
                Err(error) if error.kind() != ErrorKind::NotFound => {
                    return Err(Error::at(&path, error));
                }
                _ => {}
            }
        }
        data.sort_by_cached_key(number);
        let other_form = match self.split {
            _ if self.is_side_by_side => Vec::new(),
            Some(_) => Vec::from_iter(whole.is_file().then(|| whole.into())),
            None => self.old_data(whole, Some(0))?.0,
        };
        other_form.iter().try_for_each(|path| check(path, true))?;
        let has_other_form = !other_form.is_empty();
        data.extend(other_form);

        let (mut sidecars, beside) = (Vec::new(), names::sidecar_of(whole));
        if self.parity > 0 && beside.symlink_metadata().is_ok() {
            check(&beside, sidecar::info(&beside).is_some())?;
            sidecars.push(beside);
        } else if self.writing.overwrite
            && (has_other_form && sidecar::info(&beside).is_some()
                || sidecar::is_own(whole, self.split.is_some(), length))
            && check(&beside, true).is_ok()
        {
            sidecars.push(beside);
        }
        // It would keep the new first volume from being read as one.
        let of_first = names::sidecar_of(&volume_of(whole, 1));
        if self.split.is_some() && sidecar::info(&of_first).is_some() {
            check(&of_first, true)?;
            sidecars.push(of_first);
        }
        Ok(Displaced { data, sidecars })
    }

    /// The files that are known to be an earlier output of this name, and the length of what is there.
    fn old_data(&self, whole: &Path, split: Option<u64>) -> Result<(Vec<PathBuf>, Option<u64>)> {
        let Some(size) = split else {
            let length = whole.metadata().ok().map(|it| it.len());
            let is_ours = || match own_kind(whole) {
                Some(FileKind::Age) => names::is_compressed(whole),
                start => start.is_some(),
            };
            // Only a wildcard among the inputs of an archive makes that matter.
            let known = (self.guard.takes_trees && is_ours()).then(|| whole.into());
            return Ok((Vec::from_iter(known), length));
        };
        // What `kill -9` leaves of a set starts with its second volume.
        if !(1..=2).any(|number| volume_of(whole, number).exists()) {
            return Ok((Vec::new(), None));
        }
        let set = Volumes::find(whole).map_err(|error| Error::at(whole, error))?;
        let known = set.certain(size).map(|(path, _)| path.into()).collect();
        Ok((known, Some(set.length())))
    }

    /// Fails if `location` is a piece of a base: of the new file's, or of its source's.
    pub(super) fn spare_bases(&self, location: &Path) -> Result<()> {
        let is_drawn_on = |source: &Store| Piece::any_at(location, |piece| source.draws_on(piece));
        match self.guard.is_base(location) || self.source.as_ref().is_some_and(is_drawn_on) {
            true => Err(Error::new(
                display_name(location),
                "is a base that is in use, so it is not replaced",
            )),
            false => Ok(()),
        }
    }

    /// Fails unless the file at `path` may go. `is_known` says that it is a piece of an earlier output.
    fn check(&self, whole: &Path, path: &Path, is_known: bool, is_wildcard: bool) -> Result<()> {
        self.spare_bases(path)?;
        let (guard, is_named_so) = (&self.guard, path == whole);
        let includes = |input: &Store| path.metadata().is_ok_and(|it| input.includes(&it));
        let is_read = || self.source.as_ref().is_some_and(includes);
        // Whoever gives an output's name means that file, but may not think of its volumes and sidecar.
        let is_input = match is_named_so {
            true => guard.takes_trees && guard.is_input(path),
            false => guard.is_input(path) || !is_known && guard.is_in_tree(path),
        };
        let old = path.symlink_metadata().map_err(|it| Error::at(path, it))?;
        let cause = match old {
            _ if guard.is_key(path) => {
                "holds a key or passphrase that is in use, so it is not replaced"
            }
            _ if is_read() || is_input && !(is_known && is_wildcard) => {
                "is the same file as an input, so it is not replaced"
            }
            _ if !self.writing.overwrite => return Err(Error::at(path, Cause::Exists)),
            old if old.is_file() || old.is_symlink() => return Ok(()),
            _ => "exists, and is not a regular file",
        };
        Err(Error::at(path, cause))
    }
}
