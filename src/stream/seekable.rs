//! The `AsyncSeek` adapter.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncBufRead, AsyncRead, AsyncSeek, ReadBuf};

use super::decode::Checked;
use super::indexed::Indexed;
use super::input::ReadAt;
use super::pipeline::lock;
use super::reader::poll_read_buffered;
use super::threads::{Spawned, spawn};
use crate::error::Result;

/// Reads any part of a compressed file's content, from just the frames that hold it.
///
/// Only the frames that are read are checked, and a damaged one fails only the reads that need it.
/// Reading and decoding happen off the async threads. Dropping a pending `read` loses nothing.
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
    indexed: Arc<Indexed<'static>>,
    offset: u64,
    /// The frame that was read last.
    frame: Option<Checked>,
    /// The read under way, and the offset that it is for.
    loading: Option<(u64, Spawned<Option<Checked>>)>,
}

impl SeekableReader {
    /// Reads the index of `source`; with none, or with several streams, every frame header.
    ///
    /// `source` is a [`std::fs::File`] or the like; [`tokio_util::io::SyncIoBridge`] makes one of
    /// an async source. Dropping the future lets the reading finish in the background.
    pub async fn open(source: impl Read + Seek + Send + 'static) -> Result<Self> {
        let opening = spawn(|| {
            let indexed = Indexed::open(Mutex::new(source))?;
            indexed.refuse_trailing().map(|()| indexed)
        });
        let indexed = opening?.await?;
        Ok(Self {
            indexed: Arc::new(indexed),
            offset: 0,
            frame: None,
            loading: None,
        })
    }

    /// The length of the content, in bytes.
    pub fn content_length(&self) -> u64 {
        self.indexed.length()
    }

    /// The content from the current offset on, as far as the last frame holds it.
    fn loaded(&self) -> &[u8] {
        let rest = self.frame.as_ref().and_then(|frame| {
            let start = usize::try_from(self.offset.checked_sub(frame.offset)?).ok()?;
            frame.body.get(start..)
        });
        rest.unwrap_or_default()
    }

    fn poll_load(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        while self.loaded().is_empty() && self.offset < self.content_length() {
            let (offset, task) = match &mut self.loading {
                Some(loading) => loading,
                idle => {
                    let (indexed, offset) = (Arc::clone(&self.indexed), self.offset);
                    idle.insert((offset, spawn(move || indexed.frame_at(offset))?))
                }
            };
            let (is_wanted, frame) = (*offset == self.offset, ready!(Pin::new(task).poll(context)));
            self.loading = None;
            if is_wanted {
                self.frame = frame?;
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncBufRead for SeekableReader {
    fn poll_fill_buf(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.get_mut();
        ready!(this.poll_load(context))?;
        Poll::Ready(Ok(this.loaded()))
    }

    fn consume(self: Pin<&mut Self>, count: usize) {
        self.get_mut().offset += count as u64;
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
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.content_length().checked_add_signed(distance),
            SeekFrom::Current(distance) => self.offset.checked_add_signed(distance),
        };
        let invalid = || io::Error::new(io::ErrorKind::InvalidInput, "the offset is out of range");
        self.offset = offset.ok_or_else(invalid)?;
        Ok(())
    }

    fn poll_complete(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<u64>> {
        Poll::Ready(Ok(self.offset))
    }
}

impl fmt::Debug for SeekableReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeekableReader")
            .field("offset", &self.offset)
            .finish_non_exhaustive()
    }
}

impl<S: Read + Seek + Send> ReadAt for Mutex<S> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let mut source = lock(self);
        source.seek(SeekFrom::Start(position))?;
        source.read(buffer)
    }

    fn size(&self) -> io::Result<u64> {
        loop {
            match lock(self).seek(SeekFrom::End(0)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                size => return size,
            }
        }
    }
}
