//! Connects an async reader and writer to a blocking pipeline.

use std::convert::Infallible;
use std::io::{self, IoSlice, Write};
use std::ops::Range;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;

use super::input::{Input, Live};
use super::retrying::Retrying;
use super::threads;
use crate::aligned::Aligned;
use crate::error::{Error, Result};
use crate::options::Options;

/// The reader may be this many reads ahead of the pipeline, each of at most `CHUNK_LEN` bytes.
const CHUNKS: usize = 4;
const CHUNK_LEN: usize = 256 << 10;
/// The pipeline may be this many frames ahead of the writer.
const QUEUED_FRAMES: usize = 2;

/// Runs `work` on a thread of its own. If this future is dropped, the work is cancelled.
pub(crate) async fn off_thread<T: Send + 'static>(
    options: &Options,
    work: impl FnOnce(&Options) -> Result<T> + Send + 'static,
) -> Result<T> {
    let token = options.child_token();
    let options = options.clone().cancellation(token.clone());
    let _cancel_on_drop = token.drop_guard();
    threads::spawn(move || work(&options))?.await
}

/// Runs `work` on a thread of its own, while this future does all the reading and writing.
pub(crate) async fn connect<T: Send + 'static>(
    reader: impl AsyncRead + Unpin,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
    work: impl FnOnce(Input<'_>, Outlet, &Options) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (send_chunk, chunks) = std::sync::mpsc::channel();
    let (spent, spare) = mpsc::unbounded_channel();
    let (outlet, frames) = mpsc::channel(QUEUED_FRAMES);
    let inlet = Inlet {
        chunks,
        spent,
        chunk: None,
    };
    let working = off_thread(options, |options| {
        work(Input::live(inlet), Outlet(outlet), options)
    });
    // What the work sent before it failed is still written, so its error must not end the join.
    let working = async { Ok(working.await) };
    let token = options.child_token();
    tokio::select! {
        biased;
        () = token.cancelled() => Err(Error::Cancelled),
        done = futures::future::try_join(working, drain(frames, Retrying(writer))) => done?.0,
        never = feed(Retrying(reader), send_chunk, spare) => match never {},
    }
}

/// Sends what `reader` gives, then an empty chunk or its error.
async fn feed(
    mut reader: impl AsyncRead + Unpin,
    chunks: Sender<io::Result<Chunk>>,
    mut spare: mpsc::UnboundedReceiver<Aligned>,
) -> Infallible {
    let mut fresh = std::iter::repeat_with(|| Aligned::zeroed(CHUNK_LEN)).take(CHUNKS);
    loop {
        let room = match fresh.next() {
            None => spare.recv().await,
            fresh => fresh,
        };
        let Some(mut room) = room else { break };
        let read = reader.read(&mut room).await;
        let is_last = !matches!(read, Ok(1..));
        let chunk = read.map(|count| Chunk {
            room,
            unread: 0..count,
        });
        if chunks.send(chunk).is_err() || is_last {
            break;
        }
    }
    std::future::pending().await
}

async fn drain(
    mut frames: mpsc::Receiver<Bytes>,
    mut writer: impl AsyncWrite + Unpin,
) -> Result<()> {
    while let Some(bytes) = frames.recv().await {
        writer.write_all(&bytes).await?;
        if frames.is_empty() {
            writer.flush().await?;
        }
    }
    Ok(())
}

/// What one read gave.
struct Chunk {
    room: Aligned,
    unread: Range<usize>,
}

struct Inlet {
    chunks: Receiver<io::Result<Chunk>>,
    spent: mpsc::UnboundedSender<Aligned>,
    /// The chunk being read. An empty one is the input's end, and stays.
    chunk: Option<Chunk>,
}

impl Live for Inlet {
    fn read_within(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Option<usize>> {
        let mut chunk = match self.chunk.take() {
            Some(chunk) => chunk,
            None => match self.chunks.recv_timeout(patience) {
                Ok(chunk) => chunk?,
                Err(RecvTimeoutError::Timeout) => return Ok(None),
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Cancelled.into()),
            },
        };
        let count = io::Read::read(&mut &chunk.room[chunk.unread.clone()], buffer)?;
        chunk.unread.start += count;
        if !chunk.unread.is_empty() || count == 0 {
            self.chunk = Some(chunk);
        } else {
            let _ = self.spent.send(chunk.room);
        }
        Ok(Some(count))
    }
}

/// The pipeline's end of the way to the async writer. Sending blocks while the writer is behind.
pub(crate) struct Outlet(mpsc::Sender<Bytes>);

impl Outlet {
    pub(super) fn send(&self, bytes: Bytes) -> Result<()> {
        self.0.blocking_send(bytes).map_err(|_| Error::Cancelled)
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let bytes = slices
            .iter()
            .map(|slice| &**slice)
            .collect::<Vec<_>>()
            .concat();
        let length = bytes.len();
        self.send(bytes.into())?;
        Ok(length)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
