//! The temporary file of a spool, which may be encrypted.

use std::fmt::Debug;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use crate::os;

/// Bytes that are added at the end, and read anywhere. The two must not happen at once.
pub(crate) trait Tape: Debug + Send + Sync {
    /// Returns the position of `bytes`.
    fn append(&self, bytes: &[u8]) -> io::Result<u64>;

    /// Reads some bytes, or 0 at the end.
    fn replay(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;

    fn length(&self) -> io::Result<u64>;
}

/// Makes an encrypted tape of an empty file.
pub(crate) type Seal = fn(File) -> io::Result<Box<dyn Tape>>;

pub(crate) fn new(file: File, seal: Option<Seal>) -> io::Result<Box<dyn Tape>> {
    match seal {
        Some(seal) => seal(file),
        None => Ok(Box::new(file)),
    }
}

impl Tape for File {
    fn append(mut self: &Self, bytes: &[u8]) -> io::Result<u64> {
        let position = self.seek(SeekFrom::End(0))?;
        self.write_all(bytes).map(|()| position)
    }

    fn replay(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        os::read_at(self, buffer, position)
    }

    fn length(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }
}
