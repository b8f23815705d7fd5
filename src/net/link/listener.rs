//! The listening end: accepts connections, and authenticates them by the ticket's token.
//!
//! Each connection is authenticated in a task of its own, so none waits for another.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use futures::{FutureExt, StreamExt};
use subtle::ConstantTimeEq;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_rustls::TlsAcceptor;

use super::connection::{Connection, Connections, LastActivity};
use super::{Link, LinkError, PeerLink, tls};
use crate::net::error::{Error, Refusal, Result};
use crate::net::message::{Greeting, Hello, Message, SessionId, TransferId};
use crate::net::ticket::{Secret, Token};

/// The most connections that are not yet authenticated. It bounds what strangers cost in memory
/// and descriptors; one more evicts another.
const MAX_PENDING: usize = 32;
/// How long a connection may take to authenticate.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(60);
/// The rest after a failed accept, which usually means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// A caller that holds the ticket, and awaits a welcome or a refusal.
type Caller = (Link, Hello);

pub(in crate::net) struct Listener {
    connections: Connections,
    acceptor: TlsAcceptor,
    token: Token,
    tasks: JoinSet<Option<Caller>>,
    /// Oldest first.
    pending: VecDeque<(AbortHandle, LastActivity)>,
    paused_until: Option<Instant>,
    /// The session that was last welcomed, and what it transfers.
    session: Option<(SessionId, TransferId)>,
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
            session: None,
        };
        Ok((listener, secret))
    }

    /// The next caller that is welcomed with `own`, or `None` if there can be no more. A new process
    /// is answered with `new_callers`. Dropping the future loses nothing.
    pub(super) async fn next(
        &mut self,
        own: &Greeting,
        new_callers: Result<(), Refusal>,
    ) -> Result<Option<PeerLink>> {
        while let Some((mut link, hello)) = self.next_caller().await {
            let (peer, session) = (hello.greeting, self.session);
            let is_new_process = session.is_none_or(|(id, _)| id != hello.session);
            let is_other = session.is_some_and(|(_, transfer)| transfer != peer.transfer);
            let answer = own.check(&peer).and(match is_new_process {
                true if hello.is_rejoining => Err(Refusal::Replaced),
                true if is_other => Err(Refusal::Used),
                true => new_callers,
                false => Ok(()),
            });
            let Err(refusal) = answer else {
                self.session = Some((hello.session, peer.transfer));
                link.queue(Message::Welcome(*own).encode());
                return Ok(Some(PeerLink {
                    link,
                    peer,
                    is_new_process,
                }));
            };
            link.queue(Message::Refusal(refusal).encode());
            if refusal == Refusal::Version && session.is_none() {
                // An upgrade needs a new listener, so this one has nothing to wait for.
                link.close().await;
                return Err(Error::Refused(refusal));
            }
            self.tasks.spawn(link.close().map(|()| None));
        }
        Ok(None)
    }

    async fn next_caller(&mut self) -> Option<Caller> {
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

    fn start_handshake(&mut self, connection: Connection) {
        if self.pending.len() == MAX_PENDING {
            self.evict_one();
        }
        let heard = connection.heard.clone();
        let handshake = authenticate(connection, self.acceptor.clone(), self.token);
        let limited = async { timeout(HANDSHAKE_TIMEOUT, handshake).await.ok()? };
        self.pending.push_back((self.tasks.spawn(limited), heard));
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
        Ok(Message::Hello(hello)) if hello.token.ct_eq(&token).into() => Some((link, hello)),
        // A true caller takes an orderly close for a wrong ticket, so damage must not look like one.
        Err(LinkError::Io(_)) => None,
        _ => {
            link.close().await;
            None
        }
    }
}
