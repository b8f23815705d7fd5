//! The transport under TLS, which notes when the peer was last heard.
//!
//! Listening below TLS tells a slow link from a dead one even when one record takes minutes.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use futures::stream::{BoxStream, Stream, StreamExt, TryStreamExt};
use tokio::io::{AsyncRead, AsyncWrite, BufReader, BufWriter};
use tokio::time::Instant;
use tokio_util::io::InspectReader;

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

pub(super) trait Transport: AsyncRead + AsyncWrite + Send {}

impl<T: AsyncRead + AsyncWrite + Send> Transport for T {}

pub(super) type Buffered = BufReader<BufWriter<Pin<Box<dyn Transport>>>>;

pub(in crate::net) struct Connection {
    pub(super) transport: Buffered,
    pub(super) heard: LastActivity,
    /// Whether both ends are known to be on this host.
    pub(super) is_local: bool,
}

impl Connection {
    pub(super) fn new(transport: impl Transport + 'static, is_local: bool) -> Self {
        let heard = LastActivity::new();
        let noted = heard.clone();
        let transport = InspectReader::new(Retrying(Box::pin(transport)), move |bytes| {
            if !bytes.is_empty() {
                noted.set_to_now();
            }
        });
        let writer = BufWriter::with_capacity(WRITE_BUFFER, Box::pin(transport) as _);
        Self {
            transport: BufReader::with_capacity(READ_BUFFER, writer),
            heard,
            is_local,
        }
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
