//! An async reader or writer that fails with `Interrupted`.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

pub struct Interrupting<T> {
    pub inner: T,
    /// So many calls of each kind fail before one goes through.
    run: usize,
    /// For reading, writing, flushing and shutting down.
    failed: [usize; 4],
}

impl<T: Unpin> Interrupting<T> {
    pub fn often(inner: T) -> Self {
        Self {
            inner,
            run: 2,
            failed: [0; 4],
        }
    }

    pub fn always(inner: T) -> Self {
        Self {
            run: usize::MAX,
            ..Self::often(inner)
        }
    }

    fn call<R>(
        &mut self,
        kind: usize,
        call: impl FnOnce(Pin<&mut T>) -> Poll<io::Result<R>>,
    ) -> Poll<io::Result<R>> {
        if self.failed[kind] < self.run {
            self.failed[kind] += 1;
            return Poll::Ready(Err(io::ErrorKind::Interrupted.into()));
        }
        let polled = call(Pin::new(&mut self.inner));
        if polled.is_ready() {
            self.failed[kind] = 0;
        }
        polled
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Interrupting<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.call(0, |inner| inner.poll_read(context, buffer))
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Interrupting<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.call(1, |inner| inner.poll_write(context, bytes))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.call(2, |inner| inner.poll_flush(context))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.call(3, |inner| inner.poll_shutdown(context))
    }
}
