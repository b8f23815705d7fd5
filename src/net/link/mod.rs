//! One TLS connection as a carrier of messages, and how two ends come to have one.

mod connection;
mod dialer;
mod listener;
mod peers;
pub(super) mod tcp;
mod tls;

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::mem;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_rustls::TlsStream;

use self::connection::{Buffered, LastActivity};
pub(super) use self::connection::{Connections, connections};
pub(super) use self::dialer::Dialer;
pub(super) use self::listener::Listener;
pub(super) use self::peers::{PeerLink, Peers};
use super::error::Violation;
use super::message::{HEADER_LEN, Message, MessageHeader};

/// How many bytes are worth one system call.
pub(super) const BATCH: usize = 256 << 10;
/// The longest wait for the peer to take a last message and hang up.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// Why a link has ended.
#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    /// The peer closed TLS in good order, which nobody on the way can fake.
    #[error("the peer hung up")]
    Closed,
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Violation(#[from] Violation),
}

/// Puts TLS's errors in a user's words.
impl From<LinkError> for io::Error {
    fn from(broken: LinkError) -> Self {
        use io::ErrorKind::{InvalidData, UnexpectedEof};
        match broken {
            LinkError::Closed => Self::new(UnexpectedEof, broken.to_string()),
            LinkError::Violation(violation) => Self::new(InvalidData, violation),
            LinkError::Io(error) => match error.kind() {
                UnexpectedEof => Self::new(UnexpectedEof, "the connection was closed"),
                InvalidData => Self::new(InvalidData, format!("TLS failed: {error}")),
                _ => error,
            },
        }
    }
}

pub(super) struct Link {
    tls: TlsStream<Buffered>,
    pub(super) heard: LastActivity,
    /// Whether both ends are known to be on this host.
    pub(super) is_local: bool,
    /// The header of the message whose body `incoming` gathers; until then it gathers a header.
    header: Option<MessageHeader>,
    incoming: Vec<u8>,
    outgoing: VecDeque<Bytes>,
    is_flushed: bool,
    /// Kept back until everything that the peer sent before has been read.
    write_error: Option<io::Error>,
}

impl Link {
    fn new(mut tls: TlsStream<Buffered>, heard: LastActivity, is_local: bool) -> Self {
        match &mut tls {
            TlsStream::Client(tls) => tls.get_mut().1.set_buffer_limit(Some(2 * BATCH)),
            TlsStream::Server(tls) => tls.get_mut().1.set_buffer_limit(Some(2 * BATCH)),
        }
        Self {
            tls,
            heard,
            is_local,
            header: None,
            incoming: Vec::new(),
            outgoing: VecDeque::new(),
            is_flushed: true,
            write_error: None,
        }
    }

    /// Whether everything queued has been written.
    pub(super) fn is_flushed(&self) -> bool {
        self.is_flushed
    }

    /// Queues an encoded message. It is written while [`exchange`](Self::exchange) is awaited.
    pub(super) fn queue(&mut self, encoded: [Bytes; 2]) {
        self.outgoing.extend(encoded);
        self.is_flushed = false;
    }

    /// Writes, and reads if `may_read`. Returns the next message, or `None` when the queue has just
    /// run empty. Dropping the future loses nothing.
    pub(super) async fn exchange(&mut self, may_read: bool) -> Result<Option<Message>, LinkError> {
        poll_fn(|context| {
            let mut has_run_empty = false;
            if !self.is_flushed && self.write_error.is_none() {
                match self.poll_write(context) {
                    Poll::Ready(Ok(())) => has_run_empty = true,
                    Poll::Ready(Err(error)) => self.write_error = Some(error),
                    Poll::Pending => {}
                }
            }
            if may_read && let Poll::Ready(message) = self.poll_read(context) {
                return Poll::Ready(message.map(Some));
            }
            match self.write_error.take() {
                Some(error) => Poll::Ready(Err(error.into())),
                None if has_run_empty => Poll::Ready(Ok(None)),
                None => Poll::Pending,
            }
        })
        .await
    }

    /// Writes what is queued, and waits for the next message.
    async fn receive(&mut self) -> Result<Message, LinkError> {
        loop {
            if let Some(message) = self.exchange(true).await? {
                return Ok(message);
            }
        }
    }

    /// Writes what is queued and hangs up, if the peer lets it do so soon.
    pub(super) async fn close(mut self) {
        let closing = async {
            while !self.is_flushed {
                self.exchange(true).await?;
            }
            self.tls.shutdown().await?;
            // Closing a socket with unread bytes resets it, and the peer may lose the last message.
            tokio::io::copy(self.tls.get_mut().0, &mut tokio::io::sink()).await?;
            Ok::<(), LinkError>(())
        };
        // A peer that misses the close sees a dropped link, which it has to handle anyway.
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, closing).await;
    }

    fn poll_write(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.outgoing.is_empty() {
            let slices: Vec<_> = self.outgoing.iter().map(|b| IoSlice::new(b)).collect();
            let mut written =
                ready!(Pin::new(&mut self.tls).poll_write_vectored(context, &slices))?;
            if written == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            while let Some(first) = self.outgoing.front_mut() {
                if written < first.len() {
                    first.advance(written);
                    break;
                }
                written -= first.len();
                self.outgoing.pop_front();
            }
        }
        ready!(Pin::new(&mut self.tls).poll_flush(context))?;
        self.is_flushed = true;
        Poll::Ready(Ok(()))
    }

    fn poll_read(&mut self, context: &mut Context<'_>) -> Poll<Result<Message, LinkError>> {
        loop {
            let wanted = self.header.map_or(HEADER_LEN, |header| header.length);
            while let missing @ 1.. = wanted - self.incoming.len() {
                self.incoming.reserve_exact(missing);
                let mut spare = (&mut self.incoming).limit(missing);
                if ready!(pin!(self.tls.read_buf(&mut spare)).poll(context))? == 0 {
                    return Poll::Ready(Err(LinkError::Closed));
                }
            }
            let bytes = mem::take(&mut self.incoming);
            match self.header.take() {
                Some(header) => match Message::parse(header, bytes.into())? {
                    Message::Ignorable(_) => {}
                    message => return Poll::Ready(Ok(message)),
                },
                None => {
                    self.header = Some(MessageHeader::parse(std::array::from_fn(|at| bytes[at]))?)
                }
            }
        }
    }
}
