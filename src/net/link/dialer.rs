//! The calling end: connects, checks the listener's key and sends the token.

use std::io;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt};
use tokio::time::{Instant, sleep_until};
use tokio_rustls::TlsConnector;

use super::connection::{Connection, Connections};
use super::{Link, LinkError, PeerLink, tls};
use crate::net::error::{Error, Refusal, Result, Violation};
use crate::net::message::{Greeting, Hello, Message};
use crate::net::ticket::Secret;

/// The pause after a failed attempt doubles from the first of these to the second.
const PAUSES: [Duration; 2] = [Duration::from_millis(50), Duration::from_secs(1)];
/// How many handshakes may break before the first success. Then the address is probably wrong.
const FIRST_ATTEMPTS: u32 = 6;

pub(in crate::net) struct Dialer {
    connections: Connections,
    connector: TlsConnector,
    hello: Hello,
    handshake: Option<BoxFuture<'static, Result<PeerLink>>>,
    next_attempt: Instant,
    /// Attempts that failed in a row.
    failures: u32,
    /// Why the last attempt failed, if it did.
    pub(super) last_failure: Option<Error>,
}

impl Dialer {
    pub(in crate::net) fn new(
        connections: Connections,
        secret: &Secret,
        greeting: Greeting,
    ) -> io::Result<Self> {
        Ok(Self {
            connections,
            connector: tls::connector(secret.pin)?,
            hello: Hello {
                token: secret.token,
                session: tls::random()?,
                is_rejoining: false,
                greeting,
            },
            handshake: None,
            next_attempt: Instant::now(),
            failures: 0,
            last_failure: None,
        })
    }

    /// Whether the listener may be about to welcome a link, which it will then prefer to the old.
    pub(super) fn is_in_handshake(&self) -> bool {
        self.handshake.is_some()
    }

    /// Tries until it has a link. `None` if there are no more connections to try. Dropping the
    /// future loses nothing.
    pub(super) async fn next(&mut self) -> Result<Option<PeerLink>> {
        loop {
            let outcome = if let Some(handshake) = &mut self.handshake {
                handshake.await
            } else {
                sleep_until(self.next_attempt).await;
                match self.connections.next().await {
                    None => return Ok(None),
                    Some(Ok(connection)) => {
                        let connector = self.connector.clone();
                        self.handshake = Some(handshake(connection, connector, self.hello).boxed());
                        continue;
                    }
                    Some(Err(cause)) if self.hello.is_rejoining => Err(Error::Connect(cause)),
                    // A ticket exists only once its listener does, so waiting would not help.
                    Some(Err(cause)) => return Err(Error::Connect(cause)),
                }
            };
            self.handshake = None;
            let pause = PAUSES[0] * (1 << self.failures.min(8));
            self.next_attempt = Instant::now() + pause.min(PAUSES[1]);
            self.failures += 1;
            let may_reconnect = self.hello.is_rejoining || self.failures < FIRST_ATTEMPTS;
            match outcome {
                Ok(joined) => {
                    self.next_attempt = Instant::now() + PAUSES[0];
                    (self.failures, self.last_failure) = (0, None);
                    self.hello.is_rejoining = true;
                    return Ok(Some(joined));
                }
                Err(error @ Error::Connect(_)) if may_reconnect => self.last_failure = Some(error),
                Err(error @ Error::Refused(Refusal::Busy)) => self.last_failure = Some(error),
                Err(error) => return Err(error),
            }
        }
    }
}

/// A connection that breaks or goes silent is [`Error::Connect`], which is worth another attempt.
async fn handshake(
    connection: Connection,
    connector: TlsConnector,
    hello: Hello,
) -> Result<PeerLink> {
    let heard = connection.heard.clone();
    tokio::select! {
        biased;
        outcome = greet(connection, connector, hello) => outcome,
        // Half the time is left for another connection.
        () = heard.silence(hello.greeting.timeout / 2) => {
            Err(Error::Connect(io::Error::new(io::ErrorKind::TimedOut, "no answer")))
        }
    }
}

async fn greet(connection: Connection, connector: TlsConnector, hello: Hello) -> Result<PeerLink> {
    let connecting = connector.connect(tls::unused_name(), connection.transport);
    let mut link = match connecting.await {
        Ok(tls) => Link::new(tls.into(), connection.heard, connection.is_local),
        Err(error) if tls::is_wrong_key(&error) => return Err(Error::WrongKey),
        Err(error) => return Err(Error::Connect(LinkError::Io(error).into())),
    };
    link.queue(Message::Hello(hello).encode());
    let error = match link.receive().await {
        Ok(Message::Welcome(peer)) => match hello.greeting.check(&peer) {
            Ok(()) => {
                return Ok(PeerLink {
                    link,
                    peer,
                    is_new_process: false,
                });
            }
            Err(refusal) => {
                // The listener has started the session, and would wait for its time-out.
                link.queue(Message::abort(&refusal.to_string()).encode());
                link.close().await;
                Error::Refused(refusal)
            }
        },
        Ok(Message::Refusal(refusal)) => Error::Refused(refusal),
        Ok(_) => Violation::OutOfTurn.into(),
        Err(LinkError::Closed) => Error::WrongTicket,
        Err(LinkError::Violation(violation)) => violation.into(),
        Err(broken) => Error::Connect(broken.into()),
    };
    Err(error)
}
