//! The FILE arguments, and the files that `-r` finds in the directories among them.

use std::path::PathBuf;

use huffar::Escaped;
use huffar::store::{self, Wanted};

use super::common::Common;
use crate::input::is_standard;
use crate::ui::message;
use crate::ui::status::Status;

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Operands {
    /// The inputs; `-` or none means standard input
    ///
    /// Each may be an s3://, http:// or https:// URL.
    #[arg(value_name = "FILE")]
    pub(crate) paths: Vec<PathBuf>,
    /// Process the files in directories, recursively
    ///
    /// Symlinks are not followed. Files that the command does not apply to are skipped.
    #[arg(short, long)]
    pub(crate) recursive: bool,
}

/// What one argument stands for.
pub(crate) struct Operand {
    /// The escaped name of the directory that has been searched, if it is one.
    pub(crate) directory: Option<String>,
    pub(crate) files: Vec<PathBuf>,
    /// The number of other files in the directory, which are not wanted.
    pub(crate) others: usize,
}

impl Operands {
    pub(crate) fn uses_stdin(&self) -> bool {
        self.paths.is_empty() || self.paths.iter().any(|path| is_standard(path))
    }

    /// The files to work on, found before any output is made. What cannot be listed is named.
    pub(crate) fn find(&self, wanted: Wanted, common: &Common) -> (Vec<PathBuf>, Status) {
        let (operands, status) = self.operands(wanted);
        let kind = match wanted {
            Wanted::Compressed => ".hfr file",
            Wanted::Foreign => "gzip, zstd, xz or bzip2 file",
            Wanted::Decodable => "compressed file",
            Wanted::DecodableOrPlain => "file",
            _ => "file to compress",
        };
        for operand in &operands {
            let note = match (&operand.files[..], operand.others) {
                ([], _) => format!("holds no {kind}"),
                (_, others @ 1..) if wanted == Wanted::Foreign => {
                    format!("{} left alone", message::counted(others, "other file"))
                }
                _ => continue,
            };
            (operand.directory.iter()).for_each(|directory| common.note_about(directory, &note));
        }
        let files = operands.into_iter().flat_map(|it| it.files);
        (files.collect(), status)
    }

    /// The files to work on, grouped by the argument that stands for them.
    pub(crate) fn operands(&self, wanted: Wanted) -> (Vec<Operand>, Status) {
        let paths = match wanted {
            _ if self.paths.is_empty() => vec!["-".into()],
            Wanted::Uncompressed | Wanted::Unencrypted => self.paths.clone(),
            _ => store::distinct(&self.paths, wanted),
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
            let found = store::search(&path, wanted);
            for error in found.errors {
                message::warn(error);
                status = Status::Failed;
            }
            Operand {
                directory: Some(Escaped::path(&path).to_string()),
                files: found.files,
                others: found.others,
            }
        };
        (paths.into_iter().map(expand).collect(), status)
    }
}
