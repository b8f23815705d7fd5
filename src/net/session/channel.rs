//! Joins the work of a transfer to the session that carries its parcels.
//!
//! The work sees one reliable conversation, and knows nothing of links that drop.

use std::io::{self, IoSlice, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self as blocking, RecvTimeoutError};
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::archive;
use crate::net::error::{Error, Violation};
use crate::net::message::{Greeting, Parcel};
use crate::net::options::{Event, Options, Report};
use crate::stream::Live;

/// How many parcels may wait for the work: about two frames of data.
const INBOX_PARCELS: usize = 32;

/// A place in the inbox, which is free again when this is dropped.
pub(super) type Place = OwnedSemaphorePermit;

/// The work's end.
pub(in crate::net) struct Channel {
    pub(in crate::net) peer: Greeting,
    pub(in crate::net) outgoing: Outgoing,
    pub(in crate::net) incoming: Incoming,
    /// Set whenever a link is lost.
    pub(in crate::net) has_lost_link: Arc<AtomicBool>,
}

/// The session's end. Dropping it makes the work's calls fail, once the inbox is empty.
pub(super) struct Port {
    pub(super) outgoing: mpsc::Receiver<Parcel>,
    pub(super) inbox: blocking::Sender<(Parcel, Place)>,
    pub(super) places: Arc<Semaphore>,
    pub(super) has_lost_link: Arc<AtomicBool>,
}

pub(super) fn open(peer: Greeting) -> (Channel, Port) {
    let (to_session, outgoing) = mpsc::channel(1);
    let (inbox, from_session) = blocking::channel();
    let port = Port {
        outgoing,
        inbox,
        places: Arc::new(Semaphore::new(INBOX_PARCELS)),
        has_lost_link: Arc::default(),
    };
    let channel = Channel {
        peer,
        outgoing: Outgoing(to_session),
        incoming: Incoming(from_session),
        has_lost_link: port.has_lost_link.clone(),
    };
    (channel, port)
}

/// As a [`Write`], it sends data.
pub(in crate::net) struct Outgoing(mpsc::Sender<Parcel>);

impl Outgoing {
    /// Waits while the link or the peer is behind.
    pub(in crate::net) fn send(&self, parcel: Parcel) -> io::Result<()> {
        self.0.blocking_send(parcel).map_err(|_| session_over())
    }

    /// The same, for the async threads.
    pub(in crate::net) async fn send_async(&self, parcel: Parcel) -> io::Result<()> {
        self.0.send(parcel).await.map_err(|_| session_over())
    }
}

impl Write for &Outgoing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let mut data = Vec::with_capacity(slices.iter().map(|slice| slice.len()).sum());
        slices
            .iter()
            .for_each(|slice| data.extend_from_slice(slice));
        let length = data.len();
        self.send(Parcel::Data(data.into())).map(|()| length)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(in crate::net) struct Incoming(blocking::Receiver<(Parcel, Place)>);

impl Incoming {
    pub(in crate::net) fn receive(&mut self) -> io::Result<Parcel> {
        let (parcel, _place) = self.0.recv().map_err(|_| session_over())?;
        Ok(parcel)
    }

    fn receive_within(&mut self, patience: Duration) -> io::Result<Option<Parcel>> {
        match self.0.recv_timeout(patience) {
            Ok((parcel, _place)) => Ok(Some(parcel)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(session_over()),
        }
    }
}

/// The stream that a sender's parcels hold. It ends only where the sender says so.
pub(in crate::net) struct IncomingStream<'a> {
    incoming: &'a mut Incoming,
    options: &'a Options,
    data: Bytes,
    /// What the sender could not read; known at the end.
    losses: Option<u64>,
    /// Whether the sender has given this stream up, which makes reading fail.
    pub(in crate::net) is_given_up: bool,
}

impl<'a> IncomingStream<'a> {
    pub(in crate::net) fn new(incoming: &'a mut Incoming, options: &'a Options) -> Self {
        Self {
            incoming,
            options,
            data: Bytes::new(),
            losses: None,
            is_given_up: false,
        }
    }

    /// Adds the sender's word to this end's. It is an error if the stream goes on.
    pub(in crate::net) fn report(self, local: archive::Report) -> Result<Report, Error> {
        let peer_losses = self.losses.ok_or(Violation::Unended)?;
        Ok(Report { local, peer_losses })
    }
}

impl Live for &mut IncomingStream<'_> {
    fn read_within(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Option<usize>> {
        while self.data.is_empty() && self.losses.is_none() {
            match self.incoming.receive_within(patience)? {
                None => return Ok(None),
                Some(Parcel::Data(data)) => self.data = data,
                Some(Parcel::Total(bytes)) => self.options.announce(Event::Total { bytes }),
                Some(Parcel::End { losses }) => self.losses = Some(losses),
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

/// Nobody sees this error: the session reports why it ended.
fn session_over() -> io::Error {
    io::Error::new(io::ErrorKind::ConnectionAborted, "the transfer has ended")
}
