//! The `AsyncRead` adapter.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use bytes::Bytes;
use tokio::io::{AsyncBufRead, AsyncRead, ReadBuf};

use super::paced::{BUDGET, Paced};
use crate::engine::schedule::{Job, Queue};
use crate::engine::{DecodeJobs, Fuse, Undecoded};
use crate::error::Result;
use crate::io::consume;
use crate::options::{Options, Totals};
use crate::source::Buffers;

/// Decompresses the streams that it reads.
///
/// A frame's content comes as soon as the frame has arrived and its checksum holds. The end of the
/// content means that every stream was whole. An error holds a [`huffar::Error`](crate::Error),
/// which `Error::from` takes out; after it every read fails.
///
/// Frames are decoded on huffar's pool, up to [`Options::threads`] at once, with about 2 MiB for
/// each. An idle reader holds only the stream's [window](Options::max_window), if it has one.
/// Dropping a pending `read` loses nothing.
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
    jobs: DecodeJobs<Paced<R>>,
    queue: Queue<Undecoded>,
    options: Options,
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
        let threads = options.thread_count();
        Self {
            jobs: DecodeJobs::new(Paced::new(inner), options),
            queue: Queue::new(threads, 2 * threads),
            options: options.clone(),
            content: Bytes::new(),
            totals: Totals::default(),
            fuse: Fuse::new(options),
        }
    }

    /// The inner reader.
    pub fn get_ref(&self) -> &R {
        &self.jobs.source.inner.0
    }

    /// The inner reader. Reading from it damages the stream.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.jobs.source.inner.0
    }

    /// The inner reader. What has been read ahead is lost.
    pub fn into_inner(self) -> R {
        self.jobs.source.inner.0
    }
}

impl<R: AsyncRead + Unpin> Reader<R> {
    /// Makes `content` hold something, unless the input has ended.
    fn poll_content(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        let jobs = &mut self.jobs;
        while self.content.is_empty() {
            ready!(jobs.source.pace.poll(context));
            self.queue.fill(|| {
                ready!(jobs.source.pace.poll(context));
                let job = ready!(jobs.poll_next(context, Buffers::shared()))?;
                let job = job.inspect(|job| jobs.source.pace.spend_on_frame(job.length()));
                Poll::Ready(Ok(job))
            });
            // Content that is ready waits for the reading ahead, or the pool would run dry.
            if jobs.source.pace.is_yielding {
                return Poll::Pending;
            }
            let Some(decoded) = ready!(self.queue.poll_next(context))? else {
                let end = jobs.frames.position();
                self.options.report_end(&mut self.totals, end);
                break;
            };
            self.content = decoded.count(&mut self.totals).into_content();
            self.options.report(self.totals);
        }
        Poll::Ready(Ok(()))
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
        let this = self.get_mut();
        this.jobs.source.pace.spend(count);
        consume(&mut this.content, count);
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for Reader<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(self.jobs.source.pace.poll(context));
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
        let count = content.len().min(buffer.remaining()).min(BUDGET);
        buffer.put_slice(&content[..count]);
        reader.consume(count);
    }
    Poll::Ready(Ok(()))
}

impl<R: fmt::Debug> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("inner", self.get_ref())
            .finish_non_exhaustive()
    }
}
