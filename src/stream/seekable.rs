//! The `AsyncSeek` adapter.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncBufRead, AsyncRead, AsyncSeek, ReadBuf};
use tokio_util::sync::DropGuard;

use super::bridge::spawn;
use super::reader::poll_read_buffered;
use crate::error::Result;
use crate::io::{Chunk, Chunks, Position, open_seekable};
use crate::options::Options;

type Loading = Pin<Box<dyn Future<Output = Result<Chunk>> + Send + Sync>>;

/// Reads any part of a compressed file's content, from just the frames that hold it.
///
/// Only the frames that are read are checked, and a damaged one fails only the reads that need it.
/// Where there is parity, the first damage makes it examine the whole file, and it then reads the right bytes.
/// Reading and decoding happen off the async threads. Dropping a pending `read` loses nothing, and
/// dropping the reader ends an examination.
///
/// ```
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// use std::io::{Cursor, SeekFrom};
/// use tokio::io::{AsyncReadExt, AsyncSeekExt};
///
/// let file = Cursor::new(huffar::compress(b"abracadabra"));
/// let mut reader = huffar::stream::SeekableReader::open(file).await?;
/// reader.seek(SeekFrom::End(-4)).await?;
/// let mut end = String::new();
/// reader.read_to_string(&mut end).await?;
/// assert_eq!((reader.content_length(), &*end), (11, "abra"));
/// # Ok(()) }
/// ```
pub struct SeekableReader {
    chunks: Arc<dyn Chunks + Send + Sync>,
    position: Position,
    /// The read under way, and the offset that it is for.
    loading: Option<(u64, Loading)>,
    /// Ends an examination that nobody waits for any more.
    _stop: Option<DropGuard>,
}

impl SeekableReader {
    /// Reads the index of `source`; with none, or with several streams, every frame header.
    ///
    /// `source` is a [`std::fs::File`] or the like; [`tokio_util::io::SyncIoBridge`] makes one of
    /// an async source. Dropping the future ends an examination; other reading finishes in the background.
    pub async fn open(source: impl Read + Seek + Send + 'static) -> Result<Self> {
        Self::with_options(source, &Options::new()).await
    }

    /// Like [`open`](Self::open), with the limits and the [cancellation](Options::cancellation) of `options`.
    pub async fn with_options(
        source: impl Read + Seek + Send + 'static,
        options: &Options,
    ) -> Result<Self> {
        let stop = options.child_token();
        let options = options.clone().cancellation(stop.clone());
        let stop = stop.drop_guard();
        let indexed = spawn(move || open_seekable(source, &options))?.await?;
        Ok(Self {
            _stop: Some(stop),
            ..Self::of(Position::new(indexed.length()), Arc::new(indexed))
        })
    }

    pub(crate) fn of(position: Position, chunks: Arc<dyn Chunks + Send + Sync>) -> Self {
        Self {
            chunks,
            position,
            loading: None,
            _stop: None,
        }
    }

    /// The length of the content, in bytes.
    pub fn content_length(&self) -> u64 {
        self.position.length
    }

    /// Whether it has met damage, and has turned to the file's parity. The file should then be [repaired](crate::io::Repair).
    pub fn needs_repair(&self) -> bool {
        self.chunks.is_healing()
    }

    fn poll_load(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        while self.position.needs_chunk() {
            let (offset, task) = match &mut self.loading {
                Some(loading) => loading,
                idle => {
                    let (chunks, offset) = (Arc::clone(&self.chunks), self.position.offset);
                    idle.insert((offset, Box::pin(spawn(move || chunks.chunk_at(offset))?)))
                }
            };
            let is_wanted = *offset == self.position.offset;
            let chunk = ready!(task.as_mut().poll(context));
            self.loading = None;
            if is_wanted {
                self.position.chunk = chunk?;
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncBufRead for SeekableReader {
    fn poll_fill_buf(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.get_mut();
        ready!(this.poll_load(context))?;
        Poll::Ready(Ok(this.position.loaded()))
    }

    fn consume(self: Pin<&mut Self>, count: usize) {
        self.get_mut().position.offset += count as u64;
    }
}

impl AsyncRead for SeekableReader {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        poll_read_buffered(self, context, buffer)
    }
}

impl AsyncSeek for SeekableReader {
    fn start_seek(mut self: Pin<&mut Self>, to: SeekFrom) -> io::Result<()> {
        self.position.seek(to).map(drop)
    }

    fn poll_complete(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<u64>> {
        Poll::Ready(Ok(self.position.offset))
    }
}

impl fmt::Debug for SeekableReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeekableReader")
            .field("offset", &self.position.offset)
            .finish_non_exhaustive()
    }
}
