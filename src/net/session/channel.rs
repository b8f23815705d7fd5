//! Joins the work of a transfer to the session that carries its parcels.
//!
//! The work sees one reliable conversation, and knows nothing of links that drop.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::sync::mpsc;

use crate::archive::{self, Skipped};
use crate::io::Live;
use crate::net::error::{Error, Violation};
use crate::net::message::{Greeting, Parcel};
use crate::net::options::{Event, Options, Report};
use crate::stream::bridge::{Inlet, Outlet};

/// How many parcels may wait for the work: about two frames of data.
const INBOX_PARCELS: usize = 32;

/// As a `Write`, it sends data.
pub(in crate::net) type Outgoing = Outlet<Parcel>;
pub(in crate::net) type Incoming = Inlet<Parcel>;

impl From<Bytes> for Parcel {
    fn from(data: Bytes) -> Self {
        Self::Data(data)
    }
}

/// The work's end.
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

/// The session's end. Dropping it makes the work's calls fail, once the inbox is empty.
pub(super) struct Port {
    pub(super) outgoing: mpsc::Receiver<Parcel>,
    pub(super) inbox: mpsc::Sender<Parcel>,
    pub(super) has_lost_link: Arc<AtomicBool>,
    pub(super) peer_was_behind: Arc<AtomicBool>,
}

pub(super) fn open(peer: Greeting, is_local: bool) -> (Channel, Port) {
    let (to_session, outgoing) = mpsc::channel(1);
    let (inbox, from_session) = mpsc::channel(INBOX_PARCELS);
    let port = Port {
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

/// The stream that a sender's parcels hold. It ends only where the sender says so.
pub(in crate::net) struct IncomingStream<'a> {
    incoming: &'a mut Incoming,
    options: &'a Options,
    data: Bytes,
    /// One that has been taken from `incoming` already.
    pub(in crate::net) first: Option<Parcel>,
    /// What the sender could not read, and what it has skipped; known at the end.
    end: Option<(u64, Skipped)>,
    /// Whether the sender has given this stream up, which makes reading fail.
    pub(in crate::net) is_given_up: bool,
}

impl<'a> IncomingStream<'a> {
    pub(in crate::net) fn new(incoming: &'a mut Incoming, options: &'a Options) -> Self {
        Self {
            incoming,
            options,
            data: Bytes::new(),
            first: None,
            end: None,
            is_given_up: false,
        }
    }

    /// Adds the sender's word to this end's. It is an error if the stream goes on.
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
            let parcel = match self.first.take() {
                None => self.incoming.receive_within(timeout)?,
                first => first,
            };
            match parcel {
                None => return Ok(None),
                Some(Parcel::Data(data)) => self.data = data,
                Some(Parcel::Total(bytes)) => self.options.announce(Event::Total { bytes }),
                Some(Parcel::End { losses, skipped }) => self.end = Some((losses, skipped)),
                Some(other) => {
                    self.is_given_up = other == Parcel::Restart;
                    return Err(io::Error::other(Error::from(Violation::OutOfTurn)));
                }
            }
        }
        let length = buffer.len().min(self.data.len());
        self.data.copy_to_slice(&mut buffer[..length]);
        Ok(Some(length))
    }
}
