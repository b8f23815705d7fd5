//! Writes an age file. Its chunks are gathered in batches, which the pool encrypts.

use std::fmt;
use std::future::poll_fn;
use std::io::{self, Write};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use super::chunk::{CHUNK, ChunkId, PayloadKey, SEALED, TAG};
use super::error::Error;
use super::recipients::Recipients;
use crate::engine::schedule::{Job, Queue};
use crate::engine::{Fuse, Worker};
use crate::source::ReadAt;
use crate::sync::block_on;
use crate::{Options, Result};

/// How many chunks a batch has: a write that is long enough for an output to reserve its space.
const BATCH: usize = 8;
/// A writer has at most so many threads, which outrun any output.
const MOST_THREADS: usize = 8;

/// Encrypts what is written to it, as an age file, on all cores. Only [`finish`](Self::finish) completes the file.
///
/// It holds up to 1.5 MiB for each thread. age has no way to send a part of a chunk, so up to 64 KiB stay here
/// through a flush. Once a write has failed, all later ones do. The [module](super) has an example.
pub struct Writer<W: Write> {
    sink: W,
    /// The header, until it is written with the first batch.
    header: Vec<u8>,
    /// Its last chunk has no room for a tag yet. Only more bytes tell that this is not the file's last.
    open: Batch,
    queue: Queue<Batch>,
    spares: Vec<Vec<u8>>,
    fuse: Fuse,
}

/// Chunks in a row, laid out as in the file.
struct Batch {
    key: Arc<PayloadKey>,
    first_index: u64,
    ends_file: bool,
    bytes: Vec<u8>,
}

impl Job for Batch {
    type Done = Vec<u8>;

    fn length(&self) -> usize {
        self.bytes.len()
    }

    fn run(mut self, _: &mut Worker, _: &dyn ReadAt) -> Result<Vec<u8>> {
        let end = self.first_index + self.bytes.len().div_ceil(SEALED) as u64;
        for (index, chunk) in (self.first_index..).zip(self.bytes.chunks_mut(SEALED)) {
            let is_last = self.ends_file && index + 1 == end;
            self.key.seal(ChunkId { index, is_last }, chunk);
        }
        Ok(self.bytes)
    }
}

impl<W: Write> Writer<W> {
    /// Makes the file's key. The file goes to `sink`.
    pub fn new(sink: W, recipients: &Recipients) -> Result<Self, Error> {
        Self::with_options(sink, recipients, &Options::new())
    }

    /// Like [`new`](Self::new), with as many threads as `options` allow.
    pub fn with_options(
        sink: W,
        recipients: &Recipients,
        options: &Options,
    ) -> Result<Self, Error> {
        let (header, key) = recipients.begin_file()?;
        let threads = options.thread_count().min(MOST_THREADS);
        let mut queue = Queue::new(threads, 2 * threads);
        // A short batch comes from a flush, whose caller would only wait for the pool.
        queue.inline = BATCH * SEALED - usize::from(threads > 1);
        Ok(Self {
            sink,
            header,
            open: Batch {
                key: key.into(),
                first_index: 0,
                ends_file: false,
                bytes: Vec::new(),
            },
            queue,
            spares: Vec::new(),
            fuse: Fuse::new(&Options::new()),
        })
    }

    /// Writes the last chunk, flushes the sink and returns it.
    pub fn finish(mut self) -> io::Result<W> {
        self.fuse.check()?;
        self.open.bytes.extend([0; TAG]);
        self.open.ends_file = true;
        self.submit(self.open.bytes.len());
        self.deliver(true)?;
        self.sink.flush()?;
        Ok(self.sink)
    }

    /// Sends the first `length` bytes of the open batch off to be encrypted.
    fn submit(&mut self, length: usize) {
        let mut bytes = self.spares.pop().unwrap_or_default();
        bytes.clear();
        bytes.extend_from_slice(&self.open.bytes[length..]);
        self.open.bytes.truncate(length);
        let next = Batch {
            key: Arc::clone(&self.open.key),
            first_index: self.open.first_index + (length / SEALED) as u64,
            ends_file: false,
            bytes,
        };
        self.queue.push(std::mem::replace(&mut self.open, next));
    }

    /// Writes the batches that are ready. It waits for `all`, or else only while the queue is full.
    fn deliver(&mut self, all: bool) -> io::Result<()> {
        let mut write = || {
            self.sink.write_all(&std::mem::take(&mut self.header))?;
            loop {
                let oldest = match all || self.queue.spare_capacity() == 0 {
                    true => block_on(poll_fn(|context| self.queue.poll_oldest(context))).into(),
                    false => (self.queue).poll_oldest(&mut Context::from_waker(Waker::noop())),
                };
                let Poll::Ready(Some(bytes)) = oldest? else {
                    return Ok(());
                };
                self.sink.write_all(&bytes)?;
                self.spares.push(bytes);
            }
        };
        write().map_err(|error| self.fuse.blow(error))
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse.check()?;
        if self.open.bytes.len() % SEALED == CHUNK && !bytes.is_empty() {
            self.open.bytes.extend([0; TAG]);
            if self.open.bytes.len() == BATCH * SEALED {
                self.submit(BATCH * SEALED);
                self.deliver(false)?;
            }
        }
        let open = &mut self.open.bytes;
        if open.len() >= SEALED || self.open.first_index > 0 {
            open.reserve_exact(BATCH * SEALED - open.len());
        }
        let count = bytes.len().min(CHUNK - open.len() % SEALED);
        open.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.fuse.check()?;
        if let whole @ 1.. = self.open.bytes.len() / SEALED {
            self.submit(whole * SEALED);
        }
        self.deliver(true)?;
        self.sink.flush()
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}
