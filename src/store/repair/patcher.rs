//! Writes into a file or its volumes where they stand, and keeps their modification times.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::Path;

use crate::io::OutputFile;
use crate::os::paths;
use crate::store::{Cause, Error};

pub(super) struct Patcher<'a> {
    parts: Vec<(&'a Path, &'a Metadata)>,
    /// The part that was written last.
    open: Option<(usize, File)>,
}

impl<'a> Patcher<'a> {
    pub(super) fn new(parts: Vec<(&'a Path, &'a Metadata)>) -> Self {
        Self { parts, open: None }
    }

    /// Writes `bytes` at `position` in the joined file. What lies behind the end goes to the last part.
    pub(super) fn write(&mut self, mut bytes: &[u8], mut position: u64) -> io::Result<()> {
        for part in 0..self.parts.len() {
            let is_last = part + 1 == self.parts.len();
            let size = self.parts[part].1.len();
            let length = if is_last { u64::MAX } else { size };
            let count = length.saturating_sub(position).min(bytes.len() as u64) as usize;
            if count > 0 {
                self.change(part, |mut file| {
                    file.seek(SeekFrom::Start(position))?;
                    file.write_all(&bytes[..count])
                })?;
            }
            (bytes, position) = (&bytes[count..], position.saturating_sub(length));
        }
        Ok(())
    }

    /// Gives a single file its `length`, and waits until all is on the disk. Returns whether anything has changed.
    pub(super) fn finish(mut self, length: Option<u64>) -> io::Result<bool> {
        if let Some(length) = length {
            self.change(0, |file| file.set_len(length))?;
        }
        self.close()
    }

    /// Applies `change` to a part. Its time is put back after each write, so that a repair which is cut short is not taken for an edit.
    fn change(
        &mut self,
        part: usize,
        change: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<()> {
        let (path, before) = self.parts[part];
        if self.open.as_ref().is_some_and(|(open, _)| *open != part) {
            self.close()?;
        }
        let (_, file) = match &mut self.open {
            Some(open) => open,
            closed => closed.insert((part, open(path, before)?)),
        };
        let changed = change(file);
        // Only its owner may set it. The repair says so in the end, if a sidecar needs it.
        let _ = before.modified().and_then(|time| file.set_modified(time));
        changed
    }

    fn close(&mut self) -> io::Result<bool> {
        match self.open.take() {
            Some((_, file)) => OutputFile::new(file).sync().map(|()| true),
            None => Ok(false),
        }
    }
}

fn open(path: &Path, before: &Metadata) -> io::Result<File> {
    let opened = File::options().write(true).open(path);
    let file = opened.map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            Error::at(path, Cause::ReadOnly(error))
        }
        _ => Error::at(path, error),
    })?;
    match paths::is_same_file(&file.metadata()?, before) {
        true => Ok(file),
        false => Err(io::Error::other("it was replaced while it was being read")),
    }
}
