//! The `AsyncRead` adapter.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use bytes::{Buf, Bytes, BytesMut};
use tokio::io::{AsyncBufRead, AsyncRead, ReadBuf};
use tokio_util::io::poll_read_buf;

use super::decode::{Decoded, Job, Payload, Worker};
use super::fuse::Fuse;
use super::retrying::Retrying;
use super::tasks::Tasks;
use crate::codec::Splitter;
use crate::error::Result;
use crate::format::Kind;
use crate::options::{Options, Totals};

/// The least room for a read from the inner reader.
const MIN_READ: usize = 8 << 10;

/// Decompresses the streams that it reads.
///
/// A frame's content comes as soon as the frame has arrived and its checksum holds. The end of the
/// content means that every stream was whole. An error holds a [`huffar::Error`](crate::Error),
/// which `Error::from` takes out; after it every read fails.
///
/// Frames are decoded on tokio's blocking pool, up to [`Options::threads`] at once, with about
/// 3 MiB for each. Dropping a pending `read` loses nothing.
///
/// ```
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// use tokio::io::AsyncBufReadExt;
///
/// let packed = huffar::compress(b"first\nsecond\n");
/// let mut lines = huffar::stream::Reader::new(&packed[..]).lines();
/// assert_eq!(lines.next_line().await?.as_deref(), Some("first"));
/// # Ok(()) }
/// ```
pub struct Reader<R> {
    inner: R,
    options: Options,
    input: BytesMut,
    splitter: Splitter,
    /// How the input ended. It is told once the frames before have been delivered.
    ending: Option<Result<()>>,
    tasks: Tasks<Worker, Result<Decoded>>,
    content: Bytes,
    totals: Totals,
    fuse: Fuse,
}

impl<R> Reader<R> {
    /// A reader with the default options.
    pub fn new(inner: R) -> Self {
        Self::with_options(inner, &Options::new())
    }

    /// A reader that uses the threads, limit, progress hook and cancellation of `options`.
    pub fn with_options(inner: R, options: &Options) -> Self {
        Self {
            inner,
            options: options.clone(),
            input: BytesMut::new(),
            splitter: Splitter::new(options),
            ending: None,
            tasks: Tasks::new(options.thread_count()),
            content: Bytes::new(),
            totals: Totals::default(),
            fuse: Fuse::new(options),
        }
    }

    /// The inner reader.
    pub fn get_ref(&self) -> &R {
        &self.inner
    }

    /// The inner reader. Reading from it damages the stream.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.inner
    }

    /// The inner reader. What has been read ahead is lost.
    pub fn into_inner(self) -> R {
        self.inner
    }
}

impl<R: AsyncRead + Unpin> Reader<R> {
    /// Makes `content` hold something, unless the input has ended.
    fn poll_content(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        while self.content.is_empty() {
            self.start_frames(context);
            let Some(decoded) = ready!(self.tasks.poll_next(context))? else {
                let Some(ending) = &mut self.ending else {
                    return Poll::Pending;
                };
                return Poll::Ready(std::mem::replace(ending, Ok(())));
            };
            let frame = decoded?.count(&mut self.totals);
            self.options.report(self.totals);
            if frame.kind == Kind::DATA {
                self.content = frame.body;
            }
        }
        Poll::Ready(Ok(()))
    }

    /// Starts to decode the frames that have arrived, as far as there is room.
    fn start_frames(&mut self, context: &mut Context<'_>) {
        while self.ending.is_none() && !self.tasks.is_full() {
            match self.poll_job(context) {
                Poll::Pending => return,
                Poll::Ready(Ok(Some(job))) => {
                    let worker = self.tasks.idle_worker().unwrap_or_else(Worker::new);
                    self.tasks.start(worker, |worker| worker.decode(job));
                }
                Poll::Ready(ending) => self.ending = Some(ending.map(drop)),
            }
        }
    }

    fn poll_job(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Job<'static>>>> {
        loop {
            if let Some(frame) = self.splitter.next(&mut self.input)? {
                return Poll::Ready(Ok(Some(Job {
                    header: frame.header,
                    position: frame.position,
                    offset: frame.offset,
                    payload: Payload::Read(frame.payload),
                })));
            }
            if self.input.len() == self.input.capacity() {
                self.input.reserve(MIN_READ);
            }
            if ready!(poll_read_buf(
                Pin::new(&mut Retrying(&mut self.inner)),
                context,
                &mut self.input
            ))? == 0
            {
                return Poll::Ready(self.splitter.finish(&self.input).map(|()| None));
            }
        }
    }
}

impl<R: AsyncRead + Unpin> AsyncBufRead for Reader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.get_mut();
        this.fuse.check()?;
        let polled = this.poll_content(context);
        ready!(this.fuse.watch(context, polled))?;
        Poll::Ready(Ok(&this.content))
    }

    fn consume(self: Pin<&mut Self>, count: usize) {
        self.get_mut().content.advance(count);
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for Reader<R> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        poll_read_buffered(self, context, buffer)
    }
}

/// `AsyncRead` for a type that has its own buffer.
pub(super) fn poll_read_buffered(
    mut reader: Pin<&mut impl AsyncBufRead>,
    context: &mut Context<'_>,
    buffer: &mut ReadBuf<'_>,
) -> Poll<io::Result<()>> {
    if buffer.remaining() > 0 {
        let content = ready!(reader.as_mut().poll_fill_buf(context))?;
        let count = content.len().min(buffer.remaining());
        buffer.put_slice(&content[..count]);
        reader.consume(count);
    }
    Poll::Ready(Ok(()))
}

impl<R: fmt::Debug> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("inner", &self.inner)
            .finish_non_exhaustive()
    }
}
