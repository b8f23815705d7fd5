//! The `AsyncWrite` adapter.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use tokio::io::AsyncWrite;

use super::paced::{BUDGET, Paced};
use crate::engine::schedule::Queue;
use crate::engine::{Encoding, Fuse};
use crate::error::{Error, Result};
use crate::options::Options;

/// Compresses what is written to it into one stream.
///
/// `flush` delivers all that has been written, in a short frame if it must. `shutdown` writes the
/// end frame and shuts the inner writer down. **Without `shutdown` the stream is not whole**, and
/// readers report it as truncated: dropping a `Writer` writes nothing.
///
/// Frames are coded on huffar's pool, up to [`Options::threads`] at once, with about 2 MiB for each.
/// A flushed writer holds only what its [level](Options::level) keeps of earlier frames, and its
/// [history](Options::history). Dropping a pending `write`, `flush` or `shutdown` loses nothing;
/// after an error every call fails.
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
    encoding: Encoding<Paced<W>>,
    fuse: Fuse,
}

impl<W> Writer<W> {
    /// A writer with the default options.
    pub fn new(inner: W) -> Self {
        Self::with_options(inner, &Options::new())
    }

    /// A writer that uses the method, level, history, threads, progress hook and cancellation of `options`.
    pub fn with_options(inner: W, options: &Options) -> Self {
        let threads = options.thread_count();
        // With one frame in reserve the pool stays awake, and waking it can cost this thread its core.
        let queue = Queue::new(threads, threads + 1);
        Self {
            encoding: Encoding::new(Paced::new(inner), queue, options),
            fuse: Fuse::new(options),
        }
    }

    /// The inner writer.
    pub fn get_ref(&self) -> &W {
        &self.encoding.output.inner.0
    }

    /// The inner writer. Writing to it damages the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.encoding.output.inner.0
    }

    /// The inner writer. What has not been flushed is lost.
    pub fn into_inner(self) -> W {
        self.encoding.output.inner.0
    }
}

impl<W: AsyncWrite + Unpin> Writer<W> {
    fn guarded<T>(
        &mut self,
        context: &mut Context<'_>,
        poll: impl FnOnce(&mut Encoding<Paced<W>>, &mut Context<'_>) -> Poll<Result<T>>,
    ) -> Poll<io::Result<T>> {
        self.fuse.check()?;
        let polled = poll(&mut self.encoding, context);
        self.fuse.watch(context, polled)
    }
}

impl<W: AsyncWrite + Unpin> AsyncWrite for Writer<W> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().guarded(context, |encoding, context| {
            ready!(encoding.output.pace.poll(context));
            let count = ready!(encoding.poll_write(context, &bytes[..bytes.len().min(BUDGET)]))?;
            encoding.output.pace.spend(count);
            Poll::Ready(Ok(count))
        })
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().guarded(context, |encoding, context| {
            ready!(encoding.poll_flush(context))?;
            ready!(Pin::new(&mut encoding.output.inner).poll_flush(context))?;
            encoding.output.pace.spend_on_frame(0);
            Poll::Ready(Ok(()))
        })
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().guarded(context, |encoding, context| {
            ready!(encoding.poll_finish(context))?;
            let inner = Pin::new(&mut encoding.output.inner);
            inner.poll_shutdown(context).map_err(Error::from)
        })
    }
}

impl<W: fmt::Debug> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("inner", &self.encoding.output.inner.0)
            .finish_non_exhaustive()
    }
}
