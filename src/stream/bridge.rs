//! The bridge between async code and work that blocks, as work on files must.
//!
//! Such work gets a thread of its own. On tokio's blocking pool enough of it would take every
//! thread, and wait for good for peers that are queued behind it.

use std::convert::Infallible;
use std::io::{self, IoSlice, Write};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};

use super::pump::cancellable;
use super::retrying::Retrying;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::source::{Input, Live};
use crate::sync::block_until;

/// The reader may be this many reads ahead of the work, each of at most `CHUNK_LEN` bytes.
const CHUNKS: usize = 4;
const CHUNK_LEN: usize = 256 << 10;
/// The work may be this many writes ahead of the writer.
const QUEUED_WRITES: usize = 2;

/// Starts `work` on a thread of its own, in the caller's runtime context, which its hooks may rely on.
/// Dropping the future lets the work go on. The work's panic becomes the caller's.
pub(super) fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<impl Future<Output = Result<T>>> {
    let ((sender, receiver), runtime) = (oneshot::channel(), Handle::current());
    thread::Builder::new().spawn(move || {
        let _context = runtime.enter();
        let _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
    })?;
    Ok(async {
        let ended = receiver.await.map_err(|_| Error::Cancelled)?;
        ended.unwrap_or_else(|panic| resume_unwind(panic))
    })
}

/// Runs `work` on a thread of its own. If this future is dropped, the work is cancelled.
pub(crate) async fn off_thread<T: Send + 'static>(
    options: &Options,
    work: impl FnOnce(&Options) -> Result<T> + Send + 'static,
) -> Result<T> {
    let token = options.child_token();
    let options = options.clone().cancellation(token.clone());
    let _cancel_on_drop = token.drop_guard();
    spawn(move || work(&options))?.await
}

/// Like [`off_thread`], while this future does all the reading and writing.
pub(crate) async fn connect<T: Send + 'static>(
    reader: impl AsyncRead + Unpin,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
    work: impl FnOnce(Input<'_>, &Outlet<Bytes>, &Options) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (chunks, inlet) = mpsc::channel(CHUNKS);
    let (outlet, writes) = mpsc::channel(QUEUED_WRITES);
    let input = Chunks {
        inlet: Inlet(inlet),
        unread: None,
    };
    let working = off_thread(options, |options| {
        work(Input::live(input), &Outlet(outlet), options)
    });
    // What the work sent before it failed is still written, so its error must not end the join.
    let working = async { Ok(working.await) };
    cancellable(options, async {
        tokio::select! {
            biased;
            done = futures::future::try_join(working, drain(writes, Retrying(writer))) => done?.0,
            never = feed(Retrying(reader), chunks) => match never {},
        }
    })
    .await
}

/// Sends what `reader` gives, then an empty chunk or its error.
async fn feed(
    mut reader: impl AsyncRead + Unpin,
    chunks: mpsc::Sender<io::Result<Bytes>>,
) -> Infallible {
    let mut buffer = BytesMut::new();
    while let Ok(permit) = chunks.reserve().await {
        if buffer.capacity() < CHUNK_LEN / 8 {
            buffer.reserve(CHUNK_LEN);
        }
        let read = reader.read_buf(&mut buffer).await;
        let is_last = !matches!(read, Ok(1..));
        permit.send(read.map(|_| buffer.split().freeze()));
        if is_last {
            break;
        }
    }
    std::future::pending().await
}

async fn drain(
    mut writes: mpsc::Receiver<Bytes>,
    mut writer: impl AsyncWrite + Unpin,
) -> Result<()> {
    while let Some(bytes) = writes.recv().await {
        writer.write_all(&bytes).await?;
        if writes.is_empty() {
            writer.flush().await?;
        }
    }
    Ok(())
}

/// The work's end of a channel from the async side. Once that has gone, the work is cancelled.
pub(crate) struct Inlet<T>(pub(crate) mpsc::Receiver<T>);

impl<T> Inlet<T> {
    pub(crate) fn receive(&mut self) -> Result<T> {
        self.0.blocking_recv().ok_or(Error::Cancelled)
    }

    /// The next item, or `None` if nothing comes within `timeout`.
    pub(crate) fn receive_within(&mut self, timeout: Duration) -> Result<Option<T>> {
        let received = block_until(Some(Instant::now() + timeout), self.0.recv());
        received
            .map(|item| item.ok_or(Error::Cancelled))
            .transpose()
    }
}

struct Chunks {
    inlet: Inlet<io::Result<Bytes>>,
    /// The chunk being read. An empty one is the input's end, and stays.
    unread: Option<Bytes>,
}

impl Live for Chunks {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        if self.unread.is_none() {
            self.unread = self.inlet.receive_within(timeout)?.transpose()?;
        }
        let Some(chunk) = &mut self.unread else {
            return Ok(None);
        };
        let count = buffer.len().min(chunk.len());
        chunk.copy_to_slice(&mut buffer[..count]);
        self.unread.take_if(|chunk| chunk.is_empty() && count > 0);
        Ok(Some(count))
    }
}

/// The work's end of a channel to the async side. As a [`Write`], it makes one item of each write.
pub(crate) struct Outlet<T>(pub(crate) mpsc::Sender<T>);

impl<T> Outlet<T> {
    /// Blocks while the async side is behind.
    pub(crate) fn send(&self, item: T) -> Result<()> {
        self.0.blocking_send(item).map_err(|_| Error::Cancelled)
    }

    /// Like [`send`](Self::send), for the async threads.
    pub(crate) async fn send_async(&self, item: T) -> Result<()> {
        self.0.send(item).await.map_err(|_| Error::Cancelled)
    }
}

impl<T: From<Bytes>> Write for &Outlet<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let bytes = Vec::from_iter(slices.iter().map(|slice| &**slice)).concat();
        let length = bytes.len();
        self.send(Bytes::from(bytes).into())?;
        Ok(length)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
