//! Writes an age file.

use std::fmt;
use std::io::{self, BufWriter, Write};

use age::stream::StreamWriter;

use super::error::Error;
use super::recipients::Recipients;
use crate::Options;
use crate::engine::Fuse;

/// Encrypts what is written to it, as an age file. Only [`finish`](Self::finish) completes the file.
///
/// age has no way to send a part of a chunk, so up to 64 KiB stay here through a flush. Once a write
/// has failed, all later ones do. The [module](super) has an example.
pub struct Writer<W: Write> {
    /// `age`'s writer. The buffer joins the dozens of pieces of its header; chunks bypass it.
    stream: StreamWriter<BufWriter<W>>,
    fuse: Fuse,
}

impl<W: Write> Writer<W> {
    /// Makes the file's key, and begins the file in `sink`.
    pub fn new(sink: W, recipients: &Recipients) -> Result<Self, Error> {
        Ok(Self {
            stream: recipients.encryptor()?.wrap_output(BufWriter::new(sink))?,
            fuse: Fuse::new(&Options::new()),
        })
    }

    /// Writes the last chunk, flushes the sink and returns it.
    pub fn finish(self) -> io::Result<W> {
        self.fuse.check()?;
        let mut sink = self.stream.finish()?;
        sink.flush()?;
        Ok(sink.into_inner()?)
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let written = self.stream.write(bytes);
        written.map_err(|error| self.fuse.blow(error.into()))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.fuse.check()?;
        self.stream.flush()
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}
