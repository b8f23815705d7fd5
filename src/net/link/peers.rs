//! Where a session's links come from, whichever end listens.

use super::Link;
use super::dialer::Dialer;
use super::listener::Listener;
use crate::net::error::{Error, Refusal, Result};
use crate::net::message::{Greeting, Hello, Message, SessionId, TransferId};

pub(in crate::net) enum Peers {
    Listening {
        listener: Listener,
        own: Greeting,
        /// The session that was last welcomed, and what it transfers.
        session: Option<(SessionId, TransferId)>,
    },
    Dialling(Dialer),
}

/// A link on which the handshake is done.
pub(in crate::net) struct PeerLink {
    pub(in crate::net) link: Link,
    pub(in crate::net) peer: Greeting,
    /// Whether a listener's peer is another process than before, which knows nothing of the session.
    pub(in crate::net) is_new_process: bool,
}

impl Peers {
    /// The next link, or `None` if there can be no more. A listener answers a new caller with
    /// `new_callers`; a caller dials only if it `wants_link`. Dropping the future loses nothing.
    pub(in crate::net) async fn next(
        &mut self,
        wants_link: bool,
        new_callers: Result<(), Refusal>,
    ) -> Result<Option<PeerLink>> {
        match self {
            Self::Dialling(dialer) if !wants_link && !dialer.is_in_handshake() => {
                std::future::pending().await
            }
            Self::Dialling(dialer) => Ok(dialer.next().await?.map(|(link, peer)| PeerLink {
                link,
                peer,
                is_new_process: false,
            })),
            Self::Listening {
                listener,
                own,
                session,
            } => {
                while let Some(mut caller) = listener.next().await {
                    let Hello {
                        greeting: peer,
                        is_rejoining,
                        ..
                    } = caller.hello;
                    let is_new_process = session.is_none_or(|(id, _)| id != caller.hello.session);
                    let is_other = session.is_some_and(|(_, transfer)| transfer != peer.transfer);
                    let answer = own.check(&peer).and(match is_new_process {
                        true if is_rejoining => Err(Refusal::Replaced),
                        true if is_other => Err(Refusal::Used),
                        true => new_callers,
                        false => Ok(()),
                    });
                    if let Err(refusal @ Refusal::Version) = answer
                        && session.is_none()
                    {
                        // An upgrade needs a new listener, so this one has nothing to wait for.
                        caller.link.queue(Message::Refusal(refusal).encode());
                        caller.link.close().await;
                        return Err(Error::Refused(refusal));
                    }
                    if let Err(refusal) = answer {
                        listener.refuse(caller, refusal);
                        continue;
                    }
                    *session = Some((caller.hello.session, peer.transfer));
                    caller.link.queue(Message::Welcome(*own).encode());
                    return Ok(Some(PeerLink {
                        link: caller.link,
                        peer,
                        is_new_process,
                    }));
                }
                Ok(None)
            }
        }
    }

    /// Why a caller's last attempt failed, if it did.
    pub(in crate::net) fn take_failure(&mut self) -> Option<Error> {
        match self {
            Self::Listening { .. } => None,
            Self::Dialling(dialer) => dialer.take_failure(),
        }
    }
}
