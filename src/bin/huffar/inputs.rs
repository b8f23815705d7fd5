//! The FILE arguments, and the files that `-r` finds in the directories among them.

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use huffar::Escaped;

use super::flags::Common;
use super::input::is_standard;
use super::message;
use super::status::Status;
use super::volumes::LAST_PADDED;
use super::{naming, sidecar};

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Inputs {
    /// The inputs; `-` or none means standard input
    ///
    /// Each may be an s3://, http:// or https:// URL.
    #[arg(value_name = "FILE")]
    pub(super) paths: Vec<PathBuf>,
    /// Take each file below a directory
    ///
    /// It follows no symlink. To compress, it passes over .hfr.age files, and .hfr unless it encrypts; else it takes only those.
    #[arg(short, long)]
    pub(super) recursive: bool,
}

/// The files that `-r` takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Compressed,
    Uncompressed,
    /// A `.hfr` file too, which must not stay as it is among encrypted ones.
    Unencrypted,
}

impl Wanted {
    fn includes(self, path: &Path) -> bool {
        let is_sealed = |path: &Path| naming::is_compressed(path) && naming::is_encrypted(path);
        match self {
            Self::Compressed => naming::is_compressed(path),
            _ if sidecar::protected_by(path).is_some_and(|file| is_sealed(&file)) => false,
            Self::Uncompressed => !naming::is_compressed(path),
            Self::Unencrypted => !is_sealed(path),
        }
    }
}

impl Inputs {
    pub(super) fn uses_stdin(&self) -> bool {
        self.paths.is_empty() || self.paths.iter().any(|path| is_standard(path))
    }

    /// The files to work on, found before any output is made. What cannot be listed is named.
    pub(super) fn find(&self, wanted: Wanted, common: &Common) -> (Vec<PathBuf>, Status) {
        let (mut files, mut status) = (Vec::new(), Status::Complete);
        files.extend(self.paths.is_empty().then(|| "-".into()));
        for path in &self.paths {
            if !self.recursive || is_standard(path) || !path.is_dir() {
                files.push(path.clone());
                continue;
            }
            let (mut found, mut unvisited) = (BTreeSet::new(), vec![path.clone()]);
            while let Some(directory) = unvisited.pop() {
                if let Err(error) = list(&directory, wanted, &mut found, &mut unvisited) {
                    message::warn(format_args!("{}: {error}", Escaped::path(&directory)));
                    status = Status::Failed;
                }
            }
            if found.is_empty() {
                let wanted = match wanted {
                    Wanted::Uncompressed | Wanted::Unencrypted => "file to compress",
                    Wanted::Compressed => ".hfr file",
                };
                common.note(format_args!("{}: holds no {wanted}", Escaped::path(path)));
            }
            files.extend(found);
        }
        (files, status)
    }
}

fn list(
    directory: &Path,
    wanted: Wanted,
    files: &mut BTreeSet<PathBuf>,
    directories: &mut Vec<PathBuf>,
) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let (kind, path) = (entry.file_type()?, entry.path());
        let volume = naming::volume(&path).filter(|(whole, _)| naming::is_compressed(whole));
        match (wanted, volume) {
            _ if kind.is_dir() => directories.push(path),
            _ if !kind.is_file() => {}
            // Any volume stands for its set, whose first may be the one that is missing.
            (Wanted::Compressed, Some((whole, ..=LAST_PADDED))) => {
                files.insert(naming::volume_of(&whole, 1));
            }
            (Wanted::Unencrypted, Some((whole, _))) if wanted.includes(&whole) => {
                files.insert(path);
            }
            (_, None) if wanted.includes(&path) => {
                files.insert(path);
            }
            _ => {}
        }
    }
    Ok(())
}
