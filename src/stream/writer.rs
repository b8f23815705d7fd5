//! The `AsyncWrite` adapter.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use tokio::io::AsyncWrite;

use super::encode::{Compressor, Encoded, FrameWriter};
use super::fuse::Fuse;
use super::pool::Buffer;
use super::retrying::Retrying;
use super::tasks::Tasks;
use crate::error::{Error, Result};
use crate::format::{Kind, MAX_FRAME};
use crate::options::Options;

/// Compresses what is written to it into one stream.
///
/// `flush` delivers all that has been written, in a short frame if it must. `shutdown` writes the
/// end frame and shuts the inner writer down. **Without `shutdown` the stream is not whole**, and
/// readers report it as truncated: dropping a `Writer` writes nothing.
///
/// Frames are coded on tokio's blocking pool, up to [`Options::threads`] at once, with about 3 MiB
/// for each. Dropping a pending `write`, `flush` or `shutdown` loses nothing; after an error every
/// call fails.
///
/// ```
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// use tokio::io::AsyncWriteExt;
///
/// let mut writer = huffar::stream::Writer::new(Vec::new());
/// writer.write_all(b"abracadabra").await?;
/// writer.shutdown().await?;
/// assert_eq!(huffar::decompress(&writer.into_inner())?, b"abracadabra");
/// # Ok(()) }
/// ```
pub struct Writer<W> {
    inner: Retrying<W>,
    options: Options,
    /// The frame being filled, with its length so far and the compressor that will code it.
    open: Option<(Compressor, Buffer, usize)>,
    tasks: Tasks<Compressor, Encoded>,
    /// Its output holds the bytes for `inner`, of which the first `sent` have gone.
    frames: FrameWriter<Vec<u8>>,
    sent: usize,
    is_finished: bool,
    fuse: Fuse,
}

impl<W> Writer<W> {
    /// A writer with the default options.
    pub fn new(inner: W) -> Self {
        Self::with_options(inner, &Options::new())
    }

    /// A writer that uses the method, threads, progress hook and cancellation of `options`.
    pub fn with_options(inner: W, options: &Options) -> Self {
        Self {
            inner: Retrying(inner),
            options: options.clone(),
            open: None,
            tasks: Tasks::new(options.thread_count()),
            frames: FrameWriter::new(Vec::new(), options),
            sent: 0,
            is_finished: false,
            fuse: Fuse::new(options),
        }
    }

    /// The inner writer.
    pub fn get_ref(&self) -> &W {
        &self.inner.0
    }

    /// The inner writer. Writing to it damages the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.inner.0
    }

    /// The inner writer. What has not been flushed is lost.
    pub fn into_inner(self) -> W {
        self.inner.0
    }
}

impl<W: AsyncWrite + Unpin> Writer<W> {
    fn accept(&mut self, context: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        if self.is_finished {
            let error = io::Error::new(io::ErrorKind::BrokenPipe, "the stream has been shut down");
            return Poll::Ready(Err(error.into()));
        }
        if bytes.is_empty() {
            return Poll::Ready(Ok(0));
        }
        if self.open.is_none() && self.poll_drain(context)?.is_pending() && self.tasks.is_full() {
            return Poll::Pending;
        }
        let (_, body, length) = self.open.get_or_insert_with(|| {
            let idle = self.tasks.idle_worker();
            let compressor = idle.unwrap_or_else(|| Compressor::new(&self.options));
            let body = compressor.buffer();
            (compressor, body, 0)
        });
        let count = bytes.len().min(MAX_FRAME - *length);
        body[*length..][..count].copy_from_slice(&bytes[..count]);
        *length += count;
        if *length == MAX_FRAME {
            self.close_frame();
        }
        Poll::Ready(Ok(count))
    }

    fn close_frame(&mut self) {
        if let Some((compressor, body, length)) = self.open.take() {
            let encode = move |it: &mut Compressor| it.encode(Kind::DATA, body, length);
            self.tasks.start(compressor, encode);
        }
    }

    /// Writes every closed frame to the inner writer.
    fn poll_drain(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        loop {
            let bytes = self.frames.output();
            while self.sent < bytes.len() {
                match ready!(Pin::new(&mut self.inner).poll_write(context, &bytes[self.sent..]))? {
                    0 => return Poll::Ready(Err(Error::Io(io::ErrorKind::WriteZero.into()))),
                    count => self.sent += count,
                }
            }
            bytes.clear();
            self.sent = 0;
            match ready!(self.tasks.poll_next(context))? {
                Some(frame) => self.frames.write(frame)?,
                None => return Poll::Ready(Ok(())),
            }
        }
    }

    fn guarded<T>(
        &mut self,
        context: &mut Context<'_>,
        poll: impl FnOnce(&mut Self, &mut Context<'_>) -> Poll<Result<T>>,
    ) -> Poll<io::Result<T>> {
        self.fuse.check()?;
        let polled = poll(self, context);
        self.fuse.watch(context, polled)
    }
}

impl<W: AsyncWrite + Unpin> AsyncWrite for Writer<W> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_mut()
            .guarded(context, |this, context| this.accept(context, bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().guarded(context, |this, context| {
            this.close_frame();
            ready!(this.poll_drain(context))?;
            Pin::new(&mut this.inner)
                .poll_flush(context)
                .map_err(Error::from)
        })
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().guarded(context, |this, context| {
            this.close_frame();
            ready!(this.poll_drain(context))?;
            if !std::mem::replace(&mut this.is_finished, true) {
                this.frames.finish()?;
                ready!(this.poll_drain(context))?;
            }
            Pin::new(&mut this.inner)
                .poll_shutdown(context)
                .map_err(Error::from)
        })
    }
}

impl<W: fmt::Debug> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("inner", &self.inner.0)
            .finish_non_exhaustive()
    }
}
