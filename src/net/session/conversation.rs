//! One conversation with one peer process, carried over as many links as it takes.
//!
//! Both ends keep each packet until it is acknowledged, so a new link goes on where the last broke.
//! Both send heartbeats whatever their work is doing, so only a dead peer or path is silent.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::mpsc::OwnedPermit;
use tokio::time::{Instant, sleep_until};

use super::Work;
use super::channel::SessionChannel;
use super::outbox::Outbox;
use crate::net::error::{Error, Refusal, Result, Violation};
use crate::net::link::{Link, LinkError, PeerLink, Peers};
use crate::net::message::{Message, Packet};
use crate::net::options::{Event, Options, Report};

/// Heartbeats come at an eighth of the shorter time-out, but within these bounds.
const HEARTBEATS: [Duration; 2] = [Duration::from_millis(5), Duration::from_secs(1)];
/// After this many missed heartbeats a link may be dead: a caller dials another, and a listener
/// lets a new caller take over. The old link stays until then.
const MISSED_HEARTBEATS: u32 = 3;
/// Data is acknowledged after this many packets, or with the next heartbeat.
const ACK_EVERY: u64 = 4;
/// The longest that an end whose work is done waits for the peer to learn it.
const LINGER: Duration = Duration::from_secs(10);

/// How a session ended without failing.
pub(super) enum Ending {
    /// The work has its outcome, and the peer has been told as far as it can be.
    Finished,
    /// Another process has taken the peer's place.
    Replaced(Box<PeerLink>),
}

pub(super) struct Session<'a> {
    peers: &'a mut Peers,
    options: &'a Options,
    port: SessionChannel,
    heartbeat: Duration,
    link: Option<ActiveLink>,
    outbox: Outbox,
    /// For the next packet. Without it the link is not read, which holds the peer back.
    permit: Option<OwnedPermit<Packet>>,
    received: u64,
    /// The count in the last acknowledgement.
    reported: u64,
    /// Whether the link has had to wait for the work since then.
    was_behind: bool,
    next_heartbeat: Instant,
    /// When the peer was last heard on an earlier link that was of some use.
    last_contact: Instant,
    last_drop: Option<Error>,
    has_more_links: bool,
    has_more_packets: bool,
}

/// The link in use.
struct ActiveLink {
    link: Link,
    since: Instant,
    has_moved_packets: bool,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        peers: &'a mut Peers,
        options: &'a Options,
        port: SessionChannel,
        PeerLink { link, peer, .. }: PeerLink,
    ) -> Self {
        let mut session = Self {
            peers,
            options,
            port,
            heartbeat: (options.timeout.min(peer.timeout) / 8).clamp(HEARTBEATS[0], HEARTBEATS[1]),
            link: None,
            outbox: Outbox::new(options.rate_with(&peer)),
            permit: None,
            received: 0,
            reported: 0,
            was_behind: false,
            next_heartbeat: Instant::now(),
            last_contact: Instant::now(),
            last_drop: None,
            has_more_links: true,
            has_more_packets: true,
        };
        session.attach(link);
        session
    }

    pub(super) async fn run(
        mut self,
        work: &mut Work<impl Future<Output = Result<Report>>>,
    ) -> Result<Ending> {
        let ending = self.event_loop(work).await;
        let last_message = match (&ending, &work.outcome) {
            (Ok(Ending::Replaced(_)) | Err(Error::TimedOut { .. } | Error::Peer { .. }), _) => None,
            (Err(error), _) | (_, Some(Err(error))) => Some(Message::abort(&error.to_string())),
            (Ok(Ending::Finished), _) => Some(self.acknowledgement()),
        };
        drop((self.port, self.permit));
        if let (Some(ActiveLink { mut link, .. }), Some(message)) = (self.link, last_message) {
            link.queue(message.encode());
            link.close().await;
        }
        ending
    }

    async fn event_loop(
        &mut self,
        work: &mut Work<impl Future<Output = Result<Report>>>,
    ) -> Result<Ending> {
        let (mut linger_until, token) = (None, self.options.stream().child_token());
        loop {
            let now = Instant::now();
            if let Some(outcome) = &work.outcome {
                let is_acknowledged = !self.has_more_packets && self.outbox.is_empty();
                if outcome.is_err()
                    || is_acknowledged
                    || now >= *linger_until.get_or_insert(now + LINGER)
                {
                    return Ok(Ending::Finished);
                }
            }
            self.reserve_permit();
            self.feed_link(now);
            let is_suspect = self.link.is_none() || now >= self.suspect_from();
            let new_callers = match (work.is_repeatable && work.outcome.is_none(), is_suspect) {
                (false, _) => Err(Refusal::Used),
                (true, false) => Err(Refusal::Busy),
                (true, true) => Ok(()),
            };
            let wakeup = self.next_wakeup(now);
            let may_read = self.permit.is_some() || self.port.inbox.is_closed();
            let link = self.link.as_mut().map(|active| &mut active.link);
            tokio::select! {
                biased;
                () = token.cancelled() => return Err(Error::Cancelled),
                () = work.finished(), if work.outcome.is_none() => {}
                connected = self.peers.next(is_suspect, new_callers), if self.has_more_links => {
                    match connected? {
                        Some(connected) if connected.is_new_process => {
                            return Ok(Ending::Replaced(connected.into()));
                        }
                        Some(connected) => self.rejoin(connected.link)?,
                        None => self.has_more_links = false,
                    }
                }
                Some(event) = async { Some(link?.exchange(may_read).await) } => match event {
                    Ok(None) => {}
                    Ok(Some(message)) => self.handle(message)?,
                    Err(broken) => self.lose_link(broken, work.outcome.is_none())?,
                },
                packet = self.port.outgoing.recv(),
                    if self.has_more_packets && self.outbox.wants_more() => match packet {
                    Some(packet) => self.outbox.push(packet),
                    None => self.has_more_packets = false,
                },
                permit = self.port.inbox.clone().reserve_owned(), if !may_read => {
                    self.permit = permit.ok();
                    self.reset_idle_time();
                }
                () = sleep_until(wakeup) => {
                    self.reserve_permit();
                    self.check_deadline()?;
                }
            }
            if self.link.is_none() && !self.has_more_links {
                return Err(self.last_drop.take().unwrap_or(Error::Cancelled));
            }
        }
    }

    fn reserve_permit(&mut self) {
        if self.permit.is_none() && !self.port.inbox.is_closed() {
            self.permit = self.port.inbox.clone().try_reserve_owned().ok();
            self.reset_idle_time();
        }
    }

    /// The time-out does not run while this end is not reading.
    fn reset_idle_time(&self) {
        if let Some(active) = &self.link {
            active.link.heard.set_to_now();
        }
    }

    fn acknowledgement(&self) -> Message {
        Message::Ack {
            count: self.received,
            was_behind: self.was_behind,
        }
    }

    fn feed_link(&mut self, now: Instant) {
        self.was_behind |= self.permit.is_none();
        let acknowledgement = self.acknowledgement();
        let Some(ActiveLink { link, .. }) = self.link.as_mut().filter(|c| c.link.is_flushed())
        else {
            return;
        };
        if now >= self.next_heartbeat || self.received - self.reported >= ACK_EVERY {
            link.queue(acknowledgement.encode());
            (self.reported, self.was_behind) = (self.received, false);
            self.next_heartbeat = now + self.heartbeat;
        }
        self.outbox.feed(link, now);
    }

    fn handle(&mut self, message: Message) -> Result<()> {
        let has_moved = match message {
            Message::Ack { count, was_behind } => {
                self.port.peer_was_behind.fetch_or(was_behind, Relaxed);
                self.outbox.acknowledge(count, Instant::now())?
            }
            Message::Packet(packet) => {
                if !matches!(packet, Packet::Data(_)) {
                    self.next_heartbeat = Instant::now();
                }
                self.received += 1;
                // Work that has stopped listening has an outcome, which says why.
                self.permit.take().map(|permit| permit.send(packet));
                true
            }
            Message::Abort(reason) => return Err(Error::Peer { reason }),
            _ => return Err(Violation::OutOfTurn.into()),
        };
        if let Some(active) = &mut self.link {
            active.has_moved_packets |= has_moved;
        }
        Ok(())
    }

    fn attach(&mut self, mut link: Link) {
        let since = Instant::now();
        // The peer sends nothing again before it has this.
        link.queue(self.acknowledgement().encode());
        self.reported = self.received;
        self.next_heartbeat = since + self.heartbeat;
        self.outbox.rewind();
        self.link = Some(ActiveLink {
            link,
            since,
            has_moved_packets: false,
        });
    }

    /// Links that break as soon as they are made do not count as contact, or they could go on for
    /// ever.
    fn detach(&mut self) {
        if let Some(active) = self.link.take() {
            self.port.has_lost_link.store(true, Relaxed);
            let heard = active.link.heard.last();
            if active.has_moved_packets || heard >= active.since + 2 * self.heartbeat {
                self.last_contact = heard;
            }
        }
    }

    fn rejoin(&mut self, link: Link) -> Result<()> {
        self.detach();
        self.check_deadline()?;
        self.attach(link);
        self.last_drop = None;
        self.options.announce(Event::Reconnected);
        Ok(())
    }

    fn lose_link(&mut self, broken: LinkError, is_working: bool) -> Result<()> {
        let cause = match broken {
            // The link stays, to carry the reason to the peer.
            LinkError::Violation(violation) => return Err(violation.into()),
            LinkError::Closed => {
                self.detach();
                return Err(Error::Dropped(broken.into()));
            }
            LinkError::Io(_) => broken.into(),
        };
        self.detach();
        if is_working {
            self.options.announce(Event::Dropped { cause: &cause });
        }
        self.last_drop = Some(Error::Dropped(cause));
        Ok(())
    }

    fn last_heard(&self) -> Instant {
        let heard = self.link.as_ref().map(|active| active.link.heard.last());
        heard.unwrap_or(self.last_contact)
    }

    fn suspect_from(&self) -> Instant {
        self.last_heard() + MISSED_HEARTBEATS * self.heartbeat
    }

    fn check_deadline(&mut self) -> Result<()> {
        let timeout = self.options.timeout;
        if self.last_heard().elapsed() < timeout {
            return Ok(());
        }
        let cause = self.peers.take_failure().or(self.last_drop.take());
        let cause = cause.map(Box::new);
        Err(Error::TimedOut { timeout, cause })
    }

    /// When there is next something to do if nothing happens.
    fn next_wakeup(&self, now: Instant) -> Instant {
        let mut wakeup = (now + self.heartbeat).min(self.last_heard() + self.options.timeout);
        if self.link.as_ref().is_some_and(|it| it.link.is_flushed()) {
            wakeup = wakeup.min(self.next_heartbeat);
            wakeup = self.outbox.due().map_or(wakeup, |due| wakeup.min(due));
        }
        wakeup
    }
}
