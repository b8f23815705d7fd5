//! One end of a transfer, before it knows what it will send or receive.

use std::net::SocketAddr;
use std::{fmt, io};

use futures::Stream;
use tokio::io::{AsyncRead, AsyncWrite};

use super::error::{Error, Result};
use super::link::{Connections, Dialer, Listener, Peers, connections, tcp};
use super::message::Greeting;
use super::ticket::{Secret, Ticket};

/// One end of a transfer. One end listens and the other dials; either may be the sender.
///
/// It serves one transfer, and does nothing until it is given to one. The [module](super) has an
/// example over TCP.
pub struct Endpoint(Side);

enum Side {
    Listener(Listener),
    Caller(Connections, Secret),
}

impl Endpoint {
    /// Listens on TCP with a fresh key, and returns the ticket for the caller.
    ///
    /// Port 0 picks a free port. For `0.0.0.0`, or `[::]`, which takes IPv4 too, the ticket holds
    /// the likeliest address of this host's interfaces.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime that has I/O enabled.
    pub fn listen(address: SocketAddr) -> Result<(Self, Ticket)> {
        let (endpoint, ticket, _) = Self::listen_with_others(address)?;
        Ok((endpoint, ticket))
    }

    /// Like [`listen`](Self::listen), and also returns this host's other addresses, which the ticket
    /// could hold instead.
    pub fn listen_with_others(address: SocketAddr) -> Result<(Self, Ticket, Vec<SocketAddr>)> {
        let socket = tcp::bind(address).map_err(|cause| Error::Listen { address, cause })?;
        let mut addresses = tcp::reachable_at(socket.local_addr()?);
        let (listener, secret) = Listener::new(tcp::accepted(socket))?;
        let ticket = Ticket::new(secret, addresses.remove(0));
        Ok((Self(Side::Listener(listener)), ticket, addresses))
    }

    /// Dials the ticket's address over TCP, and again whenever the link drops.
    pub fn dial(ticket: &Ticket) -> Self {
        Self(Side::Caller(tcp::dialled(ticket), ticket.secret().clone()))
    }

    /// Listens with a fresh key on connections of any kind, and returns the secret for the caller.
    /// Strangers may be among `incoming`, and an error in it is skipped.
    ///
    /// ```
    /// use futures::stream::iter;
    /// use huffar::net::{self, Endpoint, Options};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), net::Error> {
    /// let (near, far) = tokio::io::duplex(4096);
    /// let (listener, secret) = Endpoint::listen_on(iter([Ok(near)]))?;
    /// let caller = Endpoint::dial_on(iter([Ok(far)]), &secret);
    ///
    /// let (options, mut copy) = (Options::new(), Vec::new());
    /// let (sent, _) = tokio::try_join!(
    ///     net::send_pipe(listener, &b"hello"[..], &options),
    ///     net::receive_pipe(caller, &mut copy, &options),
    /// )?;
    /// assert!(sent.is_complete() && copy == b"hello");
    /// # Ok(()) }
    /// ```
    pub fn listen_on<T>(
        incoming: impl Stream<Item = io::Result<T>> + Send + 'static,
    ) -> Result<(Self, Secret)>
    where
        T: AsyncRead + AsyncWrite + Send + 'static,
    {
        let (listener, secret) = Listener::new(connections(incoming))?;
        Ok((Self(Side::Listener(listener)), secret))
    }

    /// Calls over connections of any kind. `attempts` is asked for one at the start and whenever
    /// the link has dropped; once it ends, a drop ends the transfer. See
    /// [`listen_on`](Self::listen_on) for an example.
    pub fn dial_on<T>(
        attempts: impl Stream<Item = io::Result<T>> + Send + 'static,
        secret: &Secret,
    ) -> Self
    where
        T: AsyncRead + AsyncWrite + Send + 'static,
    {
        Self(Side::Caller(connections(attempts), secret.clone()))
    }

    pub(super) fn into_peers(self, own: Greeting) -> Result<Peers> {
        Ok(match self.0 {
            Side::Listener(listener) => Peers::Listening(listener, own),
            Side::Caller(connections, secret) => {
                Peers::Dialling(Dialer::new(connections, &secret, own)?)
            }
        })
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Side::Listener(_) => "Endpoint::Listener",
            Side::Caller(..) => "Endpoint::Caller",
        })
    }
}
