//! The listening end: accepts connections, and authenticates them by the ticket's token.
//!
//! Each connection is authenticated in a task of its own, so none waits for another.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use futures::StreamExt;
use subtle::ConstantTimeEq;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_rustls::TlsAcceptor;

use super::connection::{Connection, Connections, LastActivity};
use super::{Link, LinkError, tls};
use crate::net::error::Refusal;
use crate::net::message::{Hello, Message};
use crate::net::ticket::{Secret, Token};

/// The most connections that are not yet authenticated. It bounds what strangers cost in memory
/// and descriptors; one more evicts another.
const MAX_PENDING: usize = 32;
/// How long a connection may take to authenticate.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(60);
/// The rest after a failed accept, which usually means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// A caller that holds the ticket, and awaits a welcome or a refusal.
pub(super) struct Caller {
    pub(super) link: Link,
    pub(super) hello: Hello,
}

pub(in crate::net) struct Listener {
    connections: Connections,
    acceptor: TlsAcceptor,
    token: Token,
    tasks: JoinSet<Option<Caller>>,
    /// Oldest first.
    pending: VecDeque<(AbortHandle, LastActivity)>,
    paused_until: Option<Instant>,
}

impl Listener {
    pub(in crate::net) fn new(connections: Connections) -> io::Result<(Self, Secret)> {
        let (acceptor, secret) = tls::acceptor()?;
        let listener = Self {
            connections,
            acceptor,
            token: secret.token,
            tasks: JoinSet::new(),
            pending: VecDeque::new(),
            paused_until: None,
        };
        Ok((listener, secret))
    }

    /// The next caller, or `None` if there can be no more. Dropping the future loses nothing.
    pub(super) async fn next(&mut self) -> Option<Caller> {
        loop {
            let accept = async {
                if let Some(until) = self.paused_until {
                    sleep_until(until).await;
                    self.paused_until = None;
                }
                self.connections.next().await
            };
            tokio::select! {
                biased;
                Some(outcome) = self.tasks.join_next() => {
                    if let Ok(Some(caller)) = outcome {
                        return Some(caller);
                    }
                }
                Some(connection) = accept => {
                    self.pending.retain(|(task, _)| !task.is_finished());
                    if let Ok(connection) = connection {
                        self.start_handshake(connection);
                        // Let it speak before a crowd in the backlog can evict it.
                        tokio::task::yield_now().await;
                    } else {
                        self.evict_one();
                        self.paused_until = Some(Instant::now() + ACCEPT_PAUSE);
                    }
                }
                else => return None,
            }
        }
    }

    pub(super) fn refuse(&mut self, Caller { mut link, .. }: Caller, refusal: Refusal) {
        link.queue(Message::Refusal(refusal).encode());
        self.tasks.spawn(async {
            link.close().await;
            None
        });
    }

    fn start_handshake(&mut self, connection: Connection) {
        if self.pending.len() == MAX_PENDING {
            self.evict_one();
        }
        let heard = connection.heard.clone();
        let handshake = authenticate(connection, self.acceptor.clone(), self.token);
        let task = self
            .tasks
            .spawn(async { timeout(HANDSHAKE_TIMEOUT, handshake).await.ok()? });
        self.pending.push_back((task, heard));
    }

    /// Drops the oldest connection that has said nothing, or else the oldest. The newest few are
    /// spared the first rule: a true caller's first bytes may be on their way.
    fn evict_one(&mut self) {
        let mut older = self.pending.iter().take(MAX_PENDING / 2);
        let silent = older.position(|(_, heard)| heard.is_never());
        if let Some((task, _)) = self.pending.remove(silent.unwrap_or(0)) {
            task.abort();
        }
    }
}

/// Runs TLS's handshake and checks the token. A stranger is told nothing.
async fn authenticate(
    connection: Connection,
    acceptor: TlsAcceptor,
    token: Token,
) -> Option<Caller> {
    let tls = acceptor.accept(connection.transport).await.ok()?;
    let mut link = Link::new(tls.into(), connection.heard, connection.is_local);
    match link.receive().await {
        Ok(Message::Hello(hello)) if hello.token.ct_eq(&token).into() => {
            Some(Caller { link, hello })
        }
        // A true caller takes an orderly close for a wrong ticket, so damage must not look like one.
        Err(LinkError::Io(_)) => None,
        _ => {
            link.close().await;
            None
        }
    }
}
