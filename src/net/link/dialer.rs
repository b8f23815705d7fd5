//! The calling end: connects, checks the listener's key and sends the token.

use std::io;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt};
use tokio::time::{Instant, sleep_until};
use tokio_rustls::TlsConnector;

use super::connection::{Connection, Connections};
use super::{Link, LinkError, tls};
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
    handshake: Option<BoxFuture<'static, Result<(Link, Greeting), DialFailure>>>,
    next_attempt: Instant,
    /// Attempts that failed in a row.
    failures: u32,
    last_failure: Option<DialFailure>,
}

/// Why an attempt failed.
enum DialFailure {
    Fatal(Error),
    Busy,
    Broken(io::Error),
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

    /// Why the last attempt failed, if it did.
    pub(super) fn take_failure(&mut self) -> Option<Error> {
        self.last_failure.take().map(|failure| match failure {
            DialFailure::Fatal(error) => error,
            DialFailure::Busy => Error::Refused(Refusal::Busy),
            DialFailure::Broken(cause) => Error::Connect(cause),
        })
    }

    /// Tries until it has a link. `None` if there are no more connections to try. Dropping the
    /// future loses nothing.
    pub(super) async fn next(&mut self) -> Result<Option<(Link, Greeting)>> {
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
                    Some(Err(cause)) if self.hello.is_rejoining => Err(DialFailure::Broken(cause)),
                    // A ticket exists only once its listener does, so waiting would not help.
                    Some(Err(cause)) => Err(DialFailure::Fatal(Error::Connect(cause))),
                }
            };
            self.handshake = None;
            let pause = PAUSES[0] * (1 << self.failures.min(8));
            self.next_attempt = Instant::now() + pause.min(PAUSES[1]);
            self.failures += 1;
            match outcome {
                Ok(joined) => {
                    self.next_attempt = Instant::now() + PAUSES[0];
                    (self.failures, self.last_failure) = (0, None);
                    self.hello.is_rejoining = true;
                    return Ok(Some(joined));
                }
                Err(DialFailure::Fatal(error)) => return Err(error),
                Err(DialFailure::Broken(cause))
                    if !self.hello.is_rejoining && self.failures >= FIRST_ATTEMPTS =>
                {
                    return Err(Error::Connect(cause));
                }
                Err(failure) => self.last_failure = Some(failure),
            }
        }
    }
}

async fn handshake(
    connection: Connection,
    connector: TlsConnector,
    hello: Hello,
) -> Result<(Link, Greeting), DialFailure> {
    let heard = connection.heard.clone();
    tokio::select! {
        biased;
        outcome = greet(connection, connector, hello) => outcome,
        // Half the time is left for another connection.
        () = heard.silence(hello.greeting.timeout / 2) => {
            Err(DialFailure::Broken(io::Error::new(io::ErrorKind::TimedOut, "no answer")))
        }
    }
}

async fn greet(
    connection: Connection,
    connector: TlsConnector,
    hello: Hello,
) -> Result<(Link, Greeting), DialFailure> {
    let connecting = connector.connect(tls::unused_name(), connection.transport);
    let mut link = match connecting.await {
        Ok(tls) => Link::new(tls.into(), connection.heard, connection.is_local),
        Err(error) if tls::is_wrong_key(&error) => return Err(DialFailure::Fatal(Error::WrongKey)),
        Err(error) => return Err(DialFailure::Broken(LinkError::Io(error).into())),
    };
    link.queue(Message::Hello(hello).encode());
    let error = match link.receive().await {
        Ok(Message::Welcome(peer)) => match hello.greeting.check(&peer) {
            Ok(()) => return Ok((link, peer)),
            Err(refusal) => {
                // The listener has started the session, and would wait for its time-out.
                link.queue(Message::abort(&refusal.to_string()).encode());
                link.close().await;
                Error::Refused(refusal)
            }
        },
        Ok(Message::Refusal(Refusal::Busy)) => return Err(DialFailure::Busy),
        Ok(Message::Refusal(refusal)) => Error::Refused(refusal),
        Ok(_) => Violation::OutOfTurn.into(),
        Err(LinkError::Closed) => Error::WrongTicket,
        Err(LinkError::Violation(violation)) => violation.into(),
        Err(broken) => return Err(DialFailure::Broken(broken.into())),
    };
    Err(DialFailure::Fatal(error))
}
