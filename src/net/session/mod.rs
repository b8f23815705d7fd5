//! Runs one end's work beside the session that carries its packets, and again for a peer that takes
//! another's place.

mod channel;
mod conversation;
mod outbox;

use std::io;
use std::pin::Pin;

pub(super) use self::channel::{Channel, Incoming, IncomingStream, Outgoing};
use self::conversation::{Ending, Session};
use super::endpoint::Endpoint;
use super::error::{Error, Result};
use super::link::{PeerLink, Peers};
use super::message::{Greeting, Role, TransferId, VERSION};
use super::options::{Event, Options, Report};
use crate::stream::bridge::off_thread;

/// What an end does while the session runs.
struct Work<F> {
    future: Pin<Box<F>>,
    outcome: Option<Result<Report>>,
    /// Whether it can start afresh for another peer. A pipe's cannot.
    is_repeatable: bool,
}

impl<F: Future<Output = Result<Report>>> Work<F> {
    /// Waits until `outcome` is set. Dropping the future loses nothing.
    async fn finished(&mut self) {
        if self.outcome.is_none() {
            self.outcome = Some(self.future.as_mut().await);
        }
    }

    async fn into_outcome(self) -> Result<Report> {
        match self.outcome {
            Some(outcome) => outcome,
            None => self.future.await,
        }
    }
}

/// Meets a peer, and does the work that `start` gives. The options that `start` gets are cancelled
/// when the session ends. For a role with files it is called again for each new peer process.
pub(super) async fn run<F: Future<Output = Result<Report>>>(
    endpoint: Endpoint,
    role: Role,
    transfer: TransferId,
    options: &Options,
    mut start: impl FnMut(Channel, Options) -> F,
) -> Result<Report> {
    let mut peers = endpoint.into_peers(Greeting {
        version: VERSION,
        role,
        timeout: options.timeout,
        rate: options.limit,
        transfer,
    })?;
    let mut connected = first_link(&mut peers, options).await?;
    loop {
        options.announce(Event::Connected);
        let (channel, port) = channel::open(connected.peer, connected.link.is_local);
        let token = options.stream().child_token();
        let stop_work = token.clone().drop_guard();
        let mut work = Work {
            future: Box::pin(start(channel, options.cancelled_by(token))),
            outcome: None,
            is_repeatable: matches!(role, Role::SendFiles | Role::ReceiveFiles),
        };
        let session = Session::new(&mut peers, options, port, connected);
        let ending = session.run(&mut work).await;
        drop(stop_work);
        match (ending, work.into_outcome().await) {
            (Ok(Ending::Replaced(next)), _) => connected = *next,
            // Work that has got to its end holds, whatever became of the link afterwards.
            (Ok(Ending::Finished), outcome) | (Err(_), outcome @ Ok(_)) => return outcome,
            (Err(error), Err(_)) => return Err(error),
        }
    }
}

/// The same as [`run`], for a role with a pipe.
pub(super) async fn run_once<F: Future<Output = Result<Report>>>(
    endpoint: Endpoint,
    role: Role,
    options: &Options,
    start: impl FnOnce(Channel, Options) -> F,
) -> Result<Report> {
    let mut start = Some(start);
    let once = move |channel, options| start.take().expect("a pipe has one peer")(channel, options);
    run(endpoint, role, TransferId::default(), options, once).await
}

async fn first_link(peers: &mut Peers, options: &Options) -> Result<PeerLink> {
    let (token, timeout) = (options.stream().child_token(), options.timeout);
    let is_caller = matches!(peers, Peers::Dialling(_));
    let connected = tokio::select! {
        () = token.cancelled() => return Err(Error::Cancelled),
        connected = peers.next(true, Ok(())) => connected?,
        () = tokio::time::sleep(timeout), if is_caller => {
            let cause = peers.take_failure().map(Box::new);
            return Err(Error::TimedOut { timeout, cause });
        }
    };
    let none_left = || io::Error::new(io::ErrorKind::NotConnected, "no connection is left to try");
    connected.ok_or_else(|| peers.take_failure().unwrap_or(Error::Connect(none_left())))
}

/// Runs `work` off the async threads. It must stop by itself once its session is over.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    off_thread(&crate::Options::new(), |_| Ok(work())).await?
}
