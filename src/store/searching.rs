//! Finds the stored files below a directory, or among many names, so that each counts once.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::error::Error;
use super::volumes::{LAST_PADDED, Volumes, kind_at, own_kind};
use super::{names, sidecar};
use crate::format::FileKind;

/// The files that a [`search`] takes. A sidecar goes with its file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wanted {
    /// Files whose names do not end in `.hfr` or `.hfr.age`.
    Uncompressed,
    /// Files whose names do not end in `.hfr.age`.
    Unencrypted,
    /// Files whose names end in `.hfr` or `.hfr.age`.
    Compressed,
    /// Files in gzip, zstd, xz or bzip2, under any name.
    Foreign,
    /// Those that are [`Compressed`](Self::Compressed) or [`Foreign`](Self::Foreign), or are named as the latter.
    Decodable,
    /// All files, but only compressed ones form sets of volumes. Others with such names may be rotated logs.
    DecodableOrPlain,
    /// Compressed files under any name, what is named as one or as a tar, and whatever has a sidecar.
    Checkable,
    /// Files that have no sidecar.
    Unprotected,
    /// All files.
    Any,
}

impl Wanted {
    /// Whether a set of volumes is one input, and a sidecar stands for its file.
    fn takes_stored_files(self) -> bool {
        !matches!(self, Self::Uncompressed | Self::Unencrypted)
    }

    /// `whole` is the file at `path`, or the set that it is a volume of.
    fn includes(self, path: &Path, whole: &Path) -> bool {
        let is_protected = |it| names::sidecar_of(it).is_file();
        let has_sidecar = || is_protected(path) || is_protected(whole);
        let is_named_foreign = |it: &Path| names::without_foreign_ending(it).is_some();
        match self {
            Self::Uncompressed => !names::is_compressed(whole),
            Self::Unencrypted => !(names::is_compressed(whole) && names::is_encrypted(whole)),
            Self::Compressed => names::is_compressed(whole),
            Self::Foreign => match kind_at(path) {
                // A sidecar can heal a damaged start.
                Some(kind) => {
                    kind.is_foreign_compressed() || is_named_foreign(whole) && has_sidecar()
                }
                // Its reader is to say why it cannot be opened.
                None => is_named_foreign(whole),
            },
            Self::Decodable => {
                names::is_compressed(whole)
                    || is_named_foreign(&names::decrypted(whole))
                    || Self::Foreign.includes(path, whole)
            }
            Self::Checkable => {
                let is_compressed =
                    |it: FileKind| it == FileKind::Stream || it.is_foreign_compressed();
                names::is_readable(whole)
                    || has_sidecar()
                    || kind_at(path).is_some_and(is_compressed)
            }
            Self::Unprotected => !has_sidecar(),
            Self::Any | Self::DecodableOrPlain => true,
        }
    }
}

/// What a [`search`] has found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Found {
    /// The wanted files, in order. A set is named by its first volume, even if that is missing.
    pub files: Vec<PathBuf>,
    /// How many other files there are.
    pub others: usize,
    /// The directories that could not be listed.
    pub errors: Vec<Error>,
}

/// Finds the `wanted` files at any depth below `directory`. It follows no symlink.
///
/// ```
/// use huffar::store::{self, Store, Wanted};
///
/// # let home = tempfile::tempdir()?;
/// # let backups = home.path();
/// # std::fs::write(backups.join("a.hfr"), huffar::compress(b"abracadabra"))?;
/// for path in store::search(backups, Wanted::Compressed).files {
///     assert!(Store::open(path)?.verify(&huffar::Options::new())?.is_intact);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn search(directory: impl Into<PathBuf>, wanted: Wanted) -> Found {
    let (mut found, mut files) = (Found::default(), BTreeSet::new());
    let mut unvisited = vec![directory.into()];
    while let Some(directory) = unvisited.pop() {
        if let Err(error) = list(&directory, &mut files, &mut unvisited) {
            found.errors.push(Error::at(&directory, error));
        }
    }
    (found.files, found.others) = choose(&files, wanted);
    found
}

/// The volumes behind `first`, if it starts a set.
fn later_volumes(first: &Path, wanted: Wanted) -> Vec<PathBuf> {
    let is_compressed =
        || own_kind(first).is_some() || Wanted::Decodable.includes(first, &names::whole(first));
    let set = Volumes::starting_with(first).ok().flatten();
    let set = set.filter(|_| wanted != Wanted::DecodableOrPlain || is_compressed());
    let volumes = set.iter().flat_map(Volumes::files).map(|(path, _)| path);
    volumes.filter(|&it| it != first).map(Into::into).collect()
}

/// `paths`, with each stored file once. A wildcard names a file's sidecar and later volumes beside it.
pub fn distinct(paths: &[PathBuf], wanted: Wanted) -> Vec<PathBuf> {
    let mut given = HashSet::<_>::from_iter(paths.iter().cloned());
    let for_sidecar = |path: &PathBuf| match sidecar::file_of(path) {
        // One whose file is gone stays, to be named.
        Some(file) if file.exists() || names::volume(&file).is_some() => {
            given.insert(file.clone()).then_some(file)
        }
        _ => Some(path.clone()),
    };
    let mut paths = Vec::from_iter(paths.iter().filter_map(for_sidecar));
    if paths.len() > 1 {
        let later = HashSet::<_>::from_iter(paths.iter().flat_map(|it| later_volumes(it, wanted)));
        paths.retain(|path| !later.contains(path));
    }
    paths
}

fn list(
    directory: &Path,
    files: &mut BTreeSet<PathBuf>,
    directories: &mut Vec<PathBuf>,
) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => directories.push(entry.path()),
            kind if kind.is_file() => drop(files.insert(entry.path())),
            _ => {}
        }
    }
    Ok(())
}

/// The wanted ones among the files that were `found`, and the number of the others.
fn choose(found: &BTreeSet<PathBuf>, wanted: Wanted) -> (Vec<PathBuf>, usize) {
    let (mut files, mut others, mut in_sets) = (BTreeSet::new(), 0, HashSet::new());
    // A first volume sorts before the rest of its set.
    for path in found {
        if in_sets.contains(path) {
            continue;
        }
        if let Some(file) = sidecar::file_of(path) {
            if wanted == Wanted::Checkable && !found.contains(&file) {
                // That names a file that is gone, and checks one behind a symlink.
                let is_set = names::volume(&file).is_some();
                files.insert(if is_set { file } else { path.clone() });
            }
            continue;
        }
        let (file, whole) = match names::volume(path) {
            Some((whole, 1)) => (path.clone(), whole),
            Some((whole, _)) if !wanted.takes_stored_files() => (path.clone(), whole),
            Some((whole, ..=LAST_PADDED)) if has_lost_first(&whole, path, found) => {
                (names::volume_of(&whole, 1), whole)
            }
            _ => (path.clone(), path.clone()),
        };
        let is_wanted = wanted.includes(&file, &whole);
        if wanted.takes_stored_files() && (is_wanted || wanted == Wanted::Unprotected) {
            in_sets.extend(later_volumes(&file, wanted));
        }
        match is_wanted {
            true => drop(files.insert(file)),
            false => others += 1,
        }
    }
    (Vec::from_iter(files), others)
}

/// Whether the file at `path` is what is left of the set `whole`.
fn has_lost_first(whole: &Path, path: &Path, found: &BTreeSet<PathBuf>) -> bool {
    let is_there = |path: PathBuf| found.contains(&path);
    (names::is_readable(whole) || is_there(names::sidecar_of(whole)))
        && !is_there(whole.into())
        && !is_there(names::volume_of(whole, 1))
        && !is_there(names::sidecar_of(path))
        && own_kind(path).is_none()
}
