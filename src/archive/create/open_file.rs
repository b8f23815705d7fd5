//! Reads a file straight into frames, and notices if it changes meanwhile.

use std::fs::File;
use std::io::{self, IoSliceMut};
use std::sync::OnceLock;

use super::found::Found;
use crate::archive::cursor::Cursor;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::os;

/// An open file, which several threads may read.
#[derive(Debug)]
pub(super) struct OpenFile {
    pub(super) file: File,
    pub(super) found: Found,
    /// The first thing that went wrong.
    trouble: OnceLock<Cause>,
}

/// How the reading of a file has gone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Reading {
    Sound,
    Troubled,
    /// It was another file altogether.
    OtherFile,
}

impl OpenFile {
    /// Opens a file. If it cannot, it says why and the member must be left out.
    pub(super) fn open(
        found: Found,
        cursor: &mut Cursor<'_>,
        reporter: &Reporter<'_>,
    ) -> Option<Self> {
        match found.open(cursor) {
            Ok(file) => Some(Self {
                file,
                found,
                trouble: OnceLock::new(),
            }),
            Err(error) => {
                reporter.warn(&found.path, Cause::Unreadable(error));
                None
            }
        }
    }

    /// Fills `buffer` from `offset` on, with zeros where the file fails: its size is in the tar already.
    pub(super) fn read(&self, mut buffer: &mut [u8], mut offset: u64) {
        if buffer.is_empty() && self.found.status.is_on_device() {
            return;
        }
        // Asking for one byte more shows a file that is longer than it says, as those in /proc are.
        let mut beyond = [0];
        let extra = usize::from(offset + buffer.len() as u64 == self.found.status.size);
        let trouble = loop {
            let mut slices = [&mut *buffer, &mut beyond[..extra]].map(IoSliceMut::new);
            match os::read_vectored_at(&self.file, &mut slices, offset) {
                Ok(count) if count == buffer.len() => return,
                Ok(count) if count > buffer.len() => break Cause::Changed,
                Ok(0) => {
                    buffer.fill(0);
                    break Cause::Padded(io::Error::other("it shrank"));
                }
                Ok(count) => (buffer, offset) = (&mut buffer[count..], offset + count as u64),
                Err(error) => {
                    buffer.fill(0);
                    break Cause::Padded(error);
                }
            }
        };
        let _ = self.trouble.set(trouble);
    }

    /// Ends the reading, and names the file if what was read is not what was found.
    pub(super) fn close(self, reporter: &Reporter<'_>) -> Reading {
        let before = self.found.status;
        let (flaw, cause) = match self.found.recognize(&self.file) {
            Ok(now) => {
                let has_changed = (now.size, now.modified) != (before.size, before.modified);
                let change = has_changed.then_some(Cause::Changed);
                (Reading::Troubled, self.trouble.into_inner().or(change))
            }
            Err(error) => (Reading::OtherFile, Some(Cause::Unreadable(error))),
        };
        cause.map_or(Reading::Sound, |cause| {
            reporter.warn(&self.found.path, cause);
            flaw
        })
    }
}
