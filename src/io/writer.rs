//! The `Write` adapter, and the part that it shares with the async one.

use std::fmt;
use std::io::{self, Write};
use std::task::{Context, Poll, ready};

use bytes::Bytes;

use super::buffer::{Buffers, Filling};
use super::cutter::{Body, Unencoded};
use super::frame_writer::{FrameWriter, Placed};
use super::fuse::Fuse;
use super::lookback::Lookback;
use super::output::{Direct, Output};
use super::schedule::Queue;
use crate::error::Result;
use crate::format::MAX_FRAME;
use crate::options::Options;

/// Compresses what is written to it into one stream.
///
/// `flush` delivers all that has been written, in a short frame if it must.
/// **Without [`finish`](Self::finish) the stream is not whole**, and readers report it as truncated:
/// dropping a `Writer` writes nothing.
///
/// Full frames are coded on huffar's pool, up to [`Options::threads`] at once, while the calling
/// thread does the writing. With one thread, it does the coding too. After an error every call
/// fails, unless it is the inner writer's `WouldBlock` or `TimedOut`.
///
/// ```
/// use std::io::Write;
///
/// let mut writer = huffar::io::Writer::new(Vec::new());
/// writer.write_all(b"abracadabra")?;
/// assert_eq!(huffar::decompress(&writer.finish()?)?, b"abracadabra");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Writer<W> {
    encoding: Encoding<Direct<W>>,
    fuse: Fuse,
}

impl<W> Writer<W> {
    /// A writer with the default options.
    pub fn new(inner: W) -> Self {
        Self::with_options(inner, &Options::new())
    }

    /// A writer that uses the method, level, history, parity, threads, progress hook and cancellation of `options`.
    pub fn with_options(inner: W, options: &Options) -> Self {
        let threads = options.thread_count();
        let mut queue = Queue::new(threads, 2 * threads);
        // A short frame comes from a flush, whose caller would only wait for the pool.
        queue.inline = MAX_FRAME - usize::from(threads > 1);
        Self {
            encoding: Encoding::new(Direct(inner), queue, options),
            fuse: Fuse::new(options),
        }
    }

    /// The inner writer.
    pub fn get_ref(&self) -> &W {
        &self.encoding.output.0
    }

    /// The inner writer. Writing to it damages the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.encoding.output.0
    }
}

impl<W: Write> Writer<W> {
    /// Ends the stream, flushes the inner writer and returns it.
    pub fn finish(mut self) -> io::Result<W> {
        self.try_finish()?;
        Ok(self.encoding.output.0)
    }

    /// The same, but it keeps the writer, so it can be called again after `WouldBlock`.
    pub fn try_finish(&mut self) -> io::Result<()> {
        self.fuse.block(|context| {
            ready!(self.encoding.poll_finish(context))?;
            Poll::Ready(self.encoding.output.flush())
        })
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse
            .block(|context| self.encoding.poll_write(context, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.fuse.block(|context| {
            ready!(self.encoding.poll_flush(context))?;
            Poll::Ready(self.encoding.output.flush())
        })
    }
}

impl<W: fmt::Debug> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("inner", self.get_ref())
            .finish_non_exhaustive()
    }
}

/// Makes one stream of the bytes that it is given. Once they have all gone out, it holds no buffer.
pub(crate) struct Encoding<O> {
    pub(crate) output: O,
    options: Options,
    open: Filling,
    lookback: Lookback,
    queue: Queue<Unencoded>,
    frames: FrameWriter,
    /// The frame that is being written.
    unsent: Option<Placed<Bytes>>,
    /// What is left to write of the stream's end, once that has been asked for.
    end: Option<Bytes>,
}

impl<O> Encoding<O> {
    pub(crate) fn new(output: O, queue: Queue<Unencoded>, options: &Options) -> Self {
        Self {
            output,
            options: options.clone(),
            open: Filling::default(),
            lookback: Lookback::flushable(options),
            frames: FrameWriter::pooled(options, queue.inline),
            queue,
            unsent: None,
            end: None,
        }
    }
}

impl<O: Output> Encoding<O> {
    pub(crate) fn poll_write(
        &mut self,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<Result<usize>> {
        if self.frames.is_closed() || self.end.is_some() {
            let error = io::Error::new(io::ErrorKind::BrokenPipe, "the stream has been shut down");
            return Poll::Ready(Err(error.into()));
        }
        let starts_frame = self.open.length == 0 && !bytes.is_empty();
        if starts_frame && self.poll_drain(context)?.is_pending() && self.is_full() {
            return Poll::Pending;
        }
        let count = self.open.append(bytes, Buffers::shared());
        if self.open.length == MAX_FRAME {
            self.close_frame(false);
        }
        Poll::Ready(Ok(count))
    }

    /// Writes all that it has been given. Flushing the output is left to the caller.
    pub(crate) fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.close_frame(false);
        self.poll_drain(context)
    }

    /// The same, and ends the stream.
    pub(crate) fn poll_finish(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.close_frame(true);
        ready!(self.poll_drain(context))?;
        if self.end.is_none() {
            self.lookback.end_stream();
            ready!(self.frames.poll_close(context))?;
            self.options.check_cancelled()?;
            self.end = Some(self.frames.end());
            self.options.report(self.frames.totals);
        }
        self.poll_drain(context)
    }

    /// The frame that is being written still counts.
    fn is_full(&self) -> bool {
        self.queue.spare_capacity() <= usize::from(self.unsent.is_some())
    }

    fn close_frame(&mut self, is_last: bool) {
        if self.open.length > 0 {
            self.queue.push(Unencoded {
                ticket: self.lookback.ticket(self.open.length, is_last),
                body: Body::Read(self.open.take()),
                is_stored: false,
            });
        }
    }

    /// Writes every closed frame.
    fn poll_drain(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        loop {
            if let Some(unsent) = &mut self.unsent {
                ready!(self.output.poll_send(context, unsent))?;
                self.unsent = None;
            }
            match (ready!(self.queue.poll_oldest(context))?, &mut self.end) {
                (Some(frame), _) => self.unsent = Some(self.frames.place(frame)),
                (None, Some(end)) => return self.output.poll_send(context, end),
                (None, None) => return Poll::Ready(Ok(())),
            }
            self.options.report(self.frames.totals);
        }
    }
}
