//! A file or standard input, open for reading.

use std::fmt::Display;
use std::fs::{File, Metadata};
use std::io::{IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::io::{Blocking, Input};

use super::os::{files, inherited};
use super::status::Failure;

/// Whether `path` stands for standard input or output.
pub(super) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

#[derive(Debug)]
pub(super) struct InputFile {
    pub(super) file: File,
    /// Escaped, for messages.
    pub(super) name: String,
    /// As it was when the file was opened.
    pub(super) metadata: Metadata,
    /// `None` for standard input.
    pub(super) path: Option<PathBuf>,
}

impl InputFile {
    /// Opens `path`, or standard input for `-`.
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        let (name, file, path) = if is_standard(path) {
            ("stdin".to_owned(), inherited::stdin(), None)
        } else {
            let name = Escaped::path(path).to_string();
            (name, File::open(path), Some(path.to_owned()))
        };
        let fail = |error| Failure::about(&name, error);
        let file = file.map_err(fail)?;
        let metadata = file.metadata().map_err(fail)?;
        if metadata.is_dir() {
            return Err(Failure::about(
                name,
                "is a directory; `huffar create` archives one",
            ));
        }
        Ok(Self {
            file,
            name,
            metadata,
            path,
        })
    }

    pub(super) fn failure(&self, cause: impl Display) -> Failure {
        Failure::about(&self.name, cause)
    }

    /// Nobody types compressed data, so waiting for it would look like a hang.
    pub(super) fn refuse_terminal(&self, force: bool) -> Result<(), Failure> {
        if self.file.is_terminal() && !force {
            return Err(self.failure("refusing to read compressed data from a terminal"));
        }
        Ok(())
    }

    /// The number of bytes to come, where that is known.
    pub(super) fn size(&self) -> Option<u64> {
        let position = (&self.file).stream_position().ok()?;
        let size = self.metadata.len().saturating_sub(position);
        (self.metadata.is_file() && size > 0).then_some(size)
    }

    /// The file, for plain reads that wait for their bytes.
    pub(super) fn bytes(&self) -> impl Read + Send {
        Blocking(&self.file)
    }

    pub(super) fn reader(&self) -> Result<Input<'_>, Failure> {
        Input::file(&self.file).map_err(|error| self.failure(error))
    }

    /// Like [`reader`](Self::reader), once `start` has been read.
    pub(super) fn reader_with<'a>(&'a self, start: &'a [u8]) -> Result<Input<'a>, Failure> {
        let back = -(start.len() as i64);
        if self.metadata.is_file() && (&self.file).seek_relative(back).is_ok() {
            return self.reader();
        }
        Ok(start.chain(self.bytes()).into())
    }

    /// Removes the file's name, unless what it names has changed since it was opened.
    pub(super) fn remove(&self) -> Result<(), Failure> {
        let Some(path) = &self.path else {
            return Ok(());
        };
        let not_removed = |cause: &dyn Display| self.failure(format_args!("not removed: {cause}"));
        let now = path.metadata().map_err(|error| not_removed(&error))?;
        if !files::is_unchanged(&self.metadata, &now) {
            return Err(not_removed(&"it changed while it was being read"));
        }
        std::fs::remove_file(path).map_err(|error| not_removed(&error))
    }
}
