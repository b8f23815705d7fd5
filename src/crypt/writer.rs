//! Writes an age file.

use std::fmt;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use age::stream::StreamWriter;

use super::chunk::CHUNK;
use super::error::Error;
use super::recipients::Recipients;
use crate::Options;
use crate::io::Fuse;
use crate::io::schedule::lock;

/// The most chunks for one write to the sink.
const BATCH: usize = 16;

/// Encrypts what is written to it, as an age file. Only [`finish`](Self::finish) makes that whole.
///
/// age has no way to send a part of a chunk, so up to 64 KiB stay here through a flush. Once a write
/// has failed, all later ones do. The [module](super) has an example.
pub struct Writer<W> {
    stream: StreamWriter<Outbox>,
    outbox: Outbox,
    sink: W,
    fuse: Fuse,
}

/// The crate writes a header in dozens of pieces and each chunk by itself. They are joined here.
#[derive(Clone, Default)]
struct Outbox(Arc<Mutex<Vec<u8>>>);

impl<W: Write> Writer<W> {
    /// Makes the file's key, and writes the header to `sink`.
    pub fn new(mut sink: W, recipients: &Recipients) -> Result<Self, Error> {
        let outbox = Outbox::default();
        let stream = recipients.encryptor()?.wrap_output(outbox.clone())?;
        outbox.send(&mut sink)?;
        Ok(Self {
            stream,
            outbox,
            sink,
            fuse: Fuse::new(&Options::new()),
        })
    }

    /// Writes the last chunk, flushes the sink and returns it.
    pub fn finish(mut self) -> io::Result<W> {
        self.fuse.check()?;
        self.stream.finish()?.send(&mut self.sink)?;
        self.sink.flush().map(|()| self.sink)
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let count = self
            .stream
            .write(&bytes[..bytes.len().min(BATCH * CHUNK)])?;
        let sent = self.outbox.send(&mut self.sink);
        sent.map_err(|error| self.fuse.blow(error.into()))?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.fuse.check()?;
        self.sink.flush()
    }
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}

impl Outbox {
    fn send(&self, mut sink: impl Write) -> io::Result<()> {
        let mut bytes = lock(&self.0);
        sink.write_all(&bytes).map(|()| bytes.clear())
    }
}

impl Write for Outbox {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
