//! The FILE arguments, and the files that `-r` finds in the directories among them.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use huffar::Escaped;

use super::flags::Common;
use super::input::is_standard;
use super::message::{self, Direction};
use super::naming;
use super::status::Status;

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Inputs {
    /// The inputs; `-` or none means standard input
    #[arg(value_name = "FILE")]
    pub(super) paths: Vec<PathBuf>,
    /// Take each file below a directory
    ///
    /// It follows no symlink. To compress, it passes over .hfr files; else it takes only those.
    #[arg(short, long)]
    pub(super) recursive: bool,
}

impl Inputs {
    pub(super) fn uses_stdin(&self) -> bool {
        self.paths.is_empty() || self.paths.iter().any(|path| is_standard(path))
    }

    /// The files to work on, found before any output is made. What cannot be listed is named.
    pub(super) fn find(&self, direction: Direction, common: &Common) -> (Vec<PathBuf>, Status) {
        let (mut files, mut status) = (Vec::new(), Status::Complete);
        files.extend(self.paths.is_empty().then(|| "-".into()));
        for path in &self.paths {
            if !self.recursive || is_standard(path) || !path.is_dir() {
                files.push(path.clone());
                continue;
            }
            let (first, mut unvisited) = (files.len(), vec![path.clone()]);
            while let Some(directory) = unvisited.pop() {
                if let Err(error) = list(&directory, direction, &mut files, &mut unvisited) {
                    message::warn(format_args!("{}: {error}", Escaped::path(&directory)));
                    status = Status::Failed;
                }
            }
            files[first..].sort();
            if files.len() == first {
                let wanted = match direction {
                    Direction::Compress => "file to compress",
                    Direction::Decompress => ".hfr file",
                };
                common.note(format_args!("{}: holds no {wanted}", Escaped::path(path)));
            }
        }
        (files, status)
    }
}

fn list(
    directory: &Path,
    direction: Direction,
    files: &mut Vec<PathBuf>,
    directories: &mut Vec<PathBuf>,
) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let (kind, path) = (entry.file_type()?, entry.path());
        let (whole, number) = naming::volume(&path).unwrap_or((path.clone(), 1));
        let is_wanted = match direction {
            Direction::Compress => !naming::is_compressed(&whole),
            Direction::Decompress => naming::is_compressed(&whole) && number == 1,
        };
        if kind.is_dir() {
            directories.push(path);
        } else if kind.is_file() && is_wanted {
            files.push(path);
        }
    }
    Ok(())
}
