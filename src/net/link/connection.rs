//! The transport under TLS, which notes when the peer was last heard.
//!
//! Listening below TLS tells a slow link from a dead one even when one record takes minutes.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::stream::{BoxStream, Stream, StreamExt, TryStreamExt};
use tokio::io::{AsyncRead, AsyncWrite, BufReader, BufWriter, ReadBuf};
use tokio::time::Instant;

use crate::stream::Retrying;

/// rustls reads 4 KiB at a time, which is far too little for a system call.
const READ_BUFFER: usize = 128 << 10;
/// rustls does not read while it has handshake bytes to write, so a transport that holds too few
/// would lock both ends. Longer writes pass this buffer by.
const WRITE_BUFFER: usize = 2 << 10;

/// Where connections come from: each is accepted or dialled when it is asked for.
pub(in crate::net) type Connections = BoxStream<'static, io::Result<Connection>>;

pub(in crate::net) fn connections<T>(
    transports: impl Stream<Item = io::Result<T>> + Send + 'static,
) -> Connections
where
    T: AsyncRead + AsyncWrite + Send + 'static,
{
    transports
        .map_ok(|transport| Connection::new(transport, false))
        .fuse()
        .boxed()
}

trait Transport: AsyncRead + AsyncWrite + Send {}

impl<T: AsyncRead + AsyncWrite + Send> Transport for T {}

pub(in crate::net) struct Connection {
    transport: BufReader<BufWriter<Pin<Box<dyn Transport>>>>,
    heard: LastActivity,
    /// Whether both ends are known to be on this host.
    pub(super) is_local: bool,
}

impl Connection {
    pub(super) fn new(
        transport: impl AsyncRead + AsyncWrite + Send + 'static,
        is_local: bool,
    ) -> Self {
        Self {
            transport: BufReader::with_capacity(
                READ_BUFFER,
                BufWriter::with_capacity(WRITE_BUFFER, Box::pin(Retrying(Box::pin(transport)))),
            ),
            heard: LastActivity::new(),
            is_local,
        }
    }

    pub(super) fn heard(&self) -> &LastActivity {
        &self.heard
    }
}

/// When bytes last came on a connection. Clones share it.
#[derive(Debug, Clone)]
pub(in crate::net) struct LastActivity {
    opened: Instant,
    /// Nanoseconds after `opened`; zero until the first byte.
    last: Arc<AtomicU64>,
}

impl LastActivity {
    fn new() -> Self {
        Self {
            opened: Instant::now(),
            last: Arc::default(),
        }
    }

    /// The time of the last bytes, or of the connection's start.
    pub(in crate::net) fn last(&self) -> Instant {
        self.opened + Duration::from_nanos(self.last.load(Relaxed))
    }

    pub(super) fn is_never(&self) -> bool {
        self.last.load(Relaxed) == 0
    }

    pub(in crate::net) fn set_to_now(&self) {
        let elapsed = self.opened.elapsed().as_nanos() as u64;
        self.last.store(elapsed.max(1), Relaxed);
    }

    /// Completes once nothing has come for `span`.
    pub(super) async fn silence(&self, span: Duration) {
        while self.last().elapsed() < span {
            tokio::time::sleep_until(self.last() + span).await;
        }
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let must_refill = self.transport.buffer().is_empty();
        let filled = buffer.filled().len();
        ready!(Pin::new(&mut self.transport).poll_read(context, buffer))?;
        if must_refill && buffer.filled().len() > filled {
            self.heard.set_to_now();
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.transport).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.transport).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.transport.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_shutdown(context)
    }
}
