//! I/O at its most awkward.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Is `Pending` at every other call, and moves at most `step` bytes at the others.
pub struct Awkward<T> {
    pub inner: T,
    step: usize,
    is_ready: bool,
}

impl<T> Awkward<T> {
    pub fn new(inner: T, step: usize) -> Self {
        Self {
            inner,
            step,
            is_ready: true,
        }
    }

    fn hesitate(&mut self, context: &Context<'_>) -> Poll<()> {
        self.is_ready = !self.is_ready;
        if self.is_ready {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    }
}

impl AsyncRead for Awkward<&[u8]> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(self.hesitate(context));
        let count = self.step.min(buffer.remaining()).min(self.inner.len());
        buffer.put_slice(self.inner.split_off(..count).unwrap());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Awkward<Vec<u8>> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.hesitate(context));
        let count = self.step.min(bytes.len());
        self.inner.extend_from_slice(&bytes[..count]);
        Poll::Ready(Ok(count))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.hesitate(context).map(Ok)
    }

    /// A sink flushes before each attempt, so this would never be ready if it hesitated too.
    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// A reader that fails at once.
pub struct Broken;

impl AsyncRead for Broken {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        _: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Poll::Ready(Err(io::ErrorKind::ConnectionReset.into()))
    }
}

/// Fails a test that would otherwise hang.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    let limit = std::time::Duration::from_secs(60);
    tokio::time::timeout(limit, future).await.expect("it hangs")
}
