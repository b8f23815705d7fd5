//! Joins the work of a transfer to the session that carries its packets.
//!
//! The work sees one reliable conversation, and knows nothing of links that drop.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::sync::mpsc;

use crate::archive::{self, Skipped};
use crate::net::error::{Error, Violation};
use crate::net::message::{Greeting, Packet};
use crate::net::options::{Event, Options, Report};
use crate::source::Live;
use crate::stream::bridge::{Inlet, Outlet};

/// How many packets may wait for the work: about two frames of data.
const INBOX_PARCELS: usize = 32;

/// As a `Write`, it sends data.
pub(in crate::net) type Outgoing = Outlet<Packet>;
pub(in crate::net) type Incoming = Inlet<Packet>;

impl From<Bytes> for Packet {
    fn from(data: Bytes) -> Self {
        Self::Data(data)
    }
}

/// The work's side of the channel.
pub(in crate::net) struct Channel {
    pub(in crate::net) peer: Greeting,
    pub(in crate::net) outgoing: Outgoing,
    pub(in crate::net) incoming: Incoming,
    /// Set whenever a link is lost.
    pub(in crate::net) has_lost_link: Arc<AtomicBool>,
    /// Set whenever the peer says that its work has held the link up.
    pub(in crate::net) peer_was_behind: Arc<AtomicBool>,
    /// Whether the first link stays within this host.
    pub(in crate::net) is_local: bool,
}

/// The session's side of the channel. Dropping it makes the work's calls fail, once the inbox
/// is empty.
pub(super) struct SessionChannel {
    pub(super) outgoing: mpsc::Receiver<Packet>,
    pub(super) inbox: mpsc::Sender<Packet>,
    pub(super) has_lost_link: Arc<AtomicBool>,
    pub(super) peer_was_behind: Arc<AtomicBool>,
}

pub(super) fn open(peer: Greeting, is_local: bool) -> (Channel, SessionChannel) {
    let (to_session, outgoing) = mpsc::channel(1);
    let (inbox, from_session) = mpsc::channel(INBOX_PARCELS);
    let port = SessionChannel {
        outgoing,
        inbox,
        has_lost_link: Arc::default(),
        peer_was_behind: Arc::default(),
    };
    let channel = Channel {
        peer,
        outgoing: Outlet(to_session),
        incoming: Inlet(from_session),
        has_lost_link: port.has_lost_link.clone(),
        peer_was_behind: port.peer_was_behind.clone(),
        is_local,
    };
    (channel, port)
}

/// The stream that a sender's packets hold. It ends only where the sender says so.
pub(in crate::net) struct IncomingStream<'a> {
    incoming: &'a mut Incoming,
    options: &'a Options,
    data: Bytes,
    /// A packet that has been taken from `incoming` already, and is read first.
    pub(in crate::net) first: Option<Packet>,
    /// What the sender could not read, and what it has skipped; known at the end.
    end: Option<(u64, Skipped)>,
    /// Whether the sender has abandoned this stream, which makes reading fail.
    pub(in crate::net) is_abandoned: bool,
}

impl<'a> IncomingStream<'a> {
    pub(in crate::net) fn new(incoming: &'a mut Incoming, options: &'a Options) -> Self {
        Self {
            incoming,
            options,
            data: Bytes::new(),
            first: None,
            end: None,
            is_abandoned: false,
        }
    }

    /// Adds the sender's counts to this end's report. Fails if the stream has not ended.
    pub(in crate::net) fn report(self, mut local: archive::Report) -> Result<Report, Error> {
        let (peer_losses, skipped) = self.end.ok_or(Violation::Unended)?;
        local.members = local.members.saturating_add(skipped.unlisted_files);
        local.bytes = local.bytes.saturating_add(skipped.unlisted_bytes);
        Ok(Report::new(local, peer_losses, skipped))
    }
}

impl Live for &mut IncomingStream<'_> {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        while self.data.is_empty() && self.end.is_none() {
            let packet = match self.first.take() {
                None => self.incoming.receive_within(timeout)?,
                first => first,
            };
            match packet {
                None => return Ok(None),
                Some(Packet::Data(data)) => self.data = data,
                Some(Packet::Total(bytes)) => self.options.announce(Event::Total { bytes }),
                Some(Packet::End { losses, skipped }) => self.end = Some((losses, skipped)),
                Some(other) => {
                    self.is_abandoned = other == Packet::Restart;
                    return Err(io::Error::other(Error::from(Violation::OutOfTurn)));
                }
            }
        }
        let length = buffer.len().min(self.data.len());
        self.data.copy_to_slice(&mut buffer[..length]);
        Ok(Some(length))
    }
}
