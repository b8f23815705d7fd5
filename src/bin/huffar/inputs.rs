//! The FILE arguments, and the files that `-r` finds in the directories among them.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use huffar::Escaped;

use super::flags::Common;
use super::input::{Start, is_standard};
use super::message;
use super::status::Status;
use super::volumes::{LAST_PADDED, Volumes};
use super::{naming, sidecar};

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Inputs {
    /// The inputs; `-` or none means standard input
    ///
    /// Each may be an s3://, http:// or https:// URL.
    #[arg(value_name = "FILE")]
    pub(super) paths: Vec<PathBuf>,
    /// Process the files in directories, recursively
    ///
    /// Symlinks are not followed. Files that the command does not apply to are skipped.
    #[arg(short, long)]
    pub(super) recursive: bool,
}

/// The files that `-r` takes. A sidecar goes with its file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Uncompressed,
    /// A `.hfr` file too, which must not stay as it is among encrypted ones.
    Unencrypted,
    Compressed,
    /// huffar's files under any name, other programs' tars, and whatever has a sidecar.
    Checkable,
    Unprotected,
    Any,
}

impl Wanted {
    /// Whether a set of volumes is one input, and a sidecar stands for its file.
    fn takes_stored_files(self) -> bool {
        !matches!(self, Self::Uncompressed | Self::Unencrypted)
    }

    /// `whole` is the file at `path`, or the set that it is a volume of.
    fn includes(self, path: &Path, whole: &Path) -> bool {
        let has_sidecar = || {
            [path, whole]
                .iter()
                .any(|it| sidecar::path_for(it).is_file())
        };
        match self {
            Self::Uncompressed => !naming::is_compressed(whole),
            Self::Unencrypted => !(naming::is_compressed(whole) && naming::is_encrypted(whole)),
            Self::Compressed => naming::is_compressed(whole),
            Self::Checkable => {
                naming::is_compressed(whole)
                    || naming::is_readable_tar(whole)
                    || has_sidecar()
                    || Start::of_file(path) == Some(Start::Stream)
            }
            Self::Unprotected => !has_sidecar(),
            Self::Any => true,
        }
    }
}

/// What one argument stands for.
pub(super) struct Operand {
    /// The directory that has been searched, if it is one.
    pub(super) directory: Option<PathBuf>,
    pub(super) files: Vec<PathBuf>,
    /// How many files there are not wanted.
    pub(super) others: usize,
}

impl Inputs {
    pub(super) fn uses_stdin(&self) -> bool {
        self.paths.is_empty() || self.paths.iter().any(|path| is_standard(path))
    }

    /// The files to work on, found before any output is made. What cannot be listed is named.
    pub(super) fn find(&self, wanted: Wanted, common: &Common) -> (Vec<PathBuf>, Status) {
        let (operands, status) = self.operands(wanted);
        for operand in operands.iter().filter(|it| it.files.is_empty()) {
            let wanted = match wanted {
                Wanted::Compressed => ".hfr file",
                _ => "file to compress",
            };
            let directory = operand.directory.as_deref().unwrap_or(Path::new(""));
            common.note(format_args!(
                "{}: holds no {wanted}",
                Escaped::path(directory)
            ));
        }
        (
            operands.into_iter().flat_map(|it| it.files).collect(),
            status,
        )
    }

    /// The same, by argument.
    pub(super) fn operands(&self, wanted: Wanted) -> (Vec<Operand>, Status) {
        let paths = match wanted.takes_stored_files() {
            _ if self.paths.is_empty() => vec!["-".into()],
            true => each_stored_file_once(&self.paths),
            false => self.paths.clone(),
        };
        let mut status = Status::Complete;
        let expand = |path: PathBuf| {
            if !self.recursive || is_standard(&path) || !path.is_dir() {
                return Operand {
                    directory: None,
                    files: vec![path],
                    others: 0,
                };
            }
            let (mut found, mut unvisited) = (BTreeSet::new(), vec![path.clone()]);
            while let Some(directory) = unvisited.pop() {
                if let Err(error) = list(&directory, &mut found, &mut unvisited) {
                    message::warn(format_args!("{}: {error}", Escaped::path(&directory)));
                    status = Status::Failed;
                }
            }
            let (files, others) = choose(&found, wanted);
            Operand {
                directory: Some(path),
                files,
                others,
            }
        };
        (paths.into_iter().map(expand).collect(), status)
    }
}

/// The volumes behind `first`, if it starts a set.
fn later_volumes(first: &Path) -> Vec<PathBuf> {
    let set = Volumes::starting_with(first).ok().flatten();
    let volumes = set.iter().flat_map(Volumes::files).map(|(path, _)| path);
    volumes.filter(|&it| it != first).map(Into::into).collect()
}

/// A wildcard names a file's sidecar and later volumes beside it.
fn each_stored_file_once(paths: &[PathBuf]) -> Vec<PathBuf> {
    let mut given = HashSet::<_>::from_iter(paths.iter().cloned());
    let for_sidecar = |path: &PathBuf| match sidecar::file_of(path) {
        // One whose file is gone stays, to be named.
        Some(file) if file.exists() || naming::volume(&file).is_some() => {
            given.insert(file.clone()).then_some(file)
        }
        _ => Some(path.clone()),
    };
    let mut paths = Vec::from_iter(paths.iter().filter_map(for_sidecar));
    if paths.len() > 1 {
        let later = HashSet::<_>::from_iter(paths.iter().flat_map(|it| later_volumes(it)));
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
                files.insert(if naming::volume(&file).is_some() {
                    file
                } else {
                    path.clone()
                });
            }
            continue;
        }
        let (file, whole) = match naming::volume(path) {
            Some((whole, 1)) => (path.clone(), whole),
            Some((whole, _)) if !wanted.takes_stored_files() => (path.clone(), whole),
            Some((whole, ..=LAST_PADDED)) if has_lost_first(&whole, path, found) => {
                (naming::volume_of(&whole, 1), whole)
            }
            _ => (path.clone(), path.clone()),
        };
        let is_wanted = wanted.includes(&file, &whole);
        if wanted.takes_stored_files() && (is_wanted || wanted == Wanted::Unprotected) {
            in_sets.extend(later_volumes(&file));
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
    (naming::is_compressed(whole)
        || naming::is_readable_tar(whole)
        || is_there(sidecar::path_for(whole)))
        && !is_there(whole.into())
        && !is_there(naming::volume_of(whole, 1))
        && !is_there(sidecar::path_for(path))
        && Start::of_file(path).is_none()
}
