//! What a stream may draw on besides its current frame: a window in memory, a spool on the disk, and bases.

use std::borrow::Cow;
use std::fmt::Debug;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use crate::base::{Base, BaseFinder};
use crate::os;

/// The one value that tells every encoder and decoder what it may use.
#[derive(Debug, Clone, Default)]
pub(crate) struct Resources {
    pub(crate) max_window: Option<u64>,
    pub(crate) max_foreign_window: Option<u64>,
    pub(crate) spool_directory: Option<Arc<Path>>,
    pub(crate) spool_cipher: Option<SpoolCipher>,
    /// An encoder uses the first, and a decoder any.
    pub(crate) bases: Arc<[Base]>,
    /// Where else a decoder looks for bases.
    pub(crate) base_finder: Option<Arc<dyn BaseFinder>>,
    /// Whether a decoder gives only what the excerpts leave of each frame, and so needs no base.
    pub(crate) skips_excerpts: bool,
}

impl Resources {
    /// The directory for a spool that is made even if the caller has named none.
    pub(crate) fn any_spool_directory(&self) -> Cow<'_, Path> {
        (self.spool_directory.as_deref()).map_or_else(|| std::env::temp_dir().into(), Cow::from)
    }

    /// Makes a spool of an empty `file`.
    pub(crate) fn spool_in(&self, file: File) -> io::Result<Box<dyn SpoolFile>> {
        match self.spool_cipher {
            Some(encrypt) => encrypt(file),
            None => Ok(Box::new(file)),
        }
    }
}

/// Bytes that are added at the end, and read anywhere. The two must not happen at once.
pub(crate) trait SpoolFile: Debug + Send + Sync {
    /// Returns the position of `bytes`.
    fn append(&self, bytes: &[u8]) -> io::Result<u64>;

    /// Reads some bytes, or 0 at the end.
    fn replay(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;

    fn length(&self) -> io::Result<u64>;
}

/// Makes an encrypted spool of an empty file.
pub(crate) type SpoolCipher = fn(File) -> io::Result<Box<dyn SpoolFile>>;

impl SpoolFile for File {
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
