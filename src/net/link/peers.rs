//! Where a session's links come from, whichever end listens.

use super::Link;
use super::dialer::Dialer;
use super::listener::Listener;
use crate::net::error::{Error, Refusal, Result};
use crate::net::message::Greeting;

pub(in crate::net) enum Peers {
    /// With this end's greeting.
    Listening(Listener, Greeting),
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
            Self::Dialling(dialer) => dialer.next().await,
            Self::Listening(listener, own) => listener.next(own, new_callers).await,
        }
    }

    /// Why a caller's last attempt failed, if it did.
    pub(in crate::net) fn take_failure(&mut self) -> Option<Error> {
        match self {
            Self::Listening(..) => None,
            Self::Dialling(dialer) => dialer.last_failure.take(),
        }
    }
}
