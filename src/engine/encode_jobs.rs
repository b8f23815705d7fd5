//! Cuts a source into full frames, whatever the sizes of its reads, and makes a job of each.

use std::io;
use std::ops::Range;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::lookback::{EarlierContent, Lookback, Ticket};
use super::schedule::Job;
use super::worker::{Encoded, Worker};
use crate::error::Result;
use crate::format::{Frame, Kind, MAX_FRAME};
use crate::options::Options;
use crate::source::{Buffers, Filling, PollRead, ReadAt, fill_at};

/// The first read of a source that may have little to say.
const FIRST_READ: usize = 16 << 10;

/// The most frames of a hole that one job makes.
const HOLE_FRAMES: u64 = 512;

/// Content to encode as one frame.
pub(crate) struct Unencoded {
    pub(super) kind: Kind,
    pub(crate) ticket: Ticket,
    pub(crate) body: Body,
    /// Whether the input is stored, so that earlier frames can be read again.
    pub(crate) is_stored: bool,
}

pub(crate) enum Body {
    Read(Bytes),
    /// A full frame, still to be read from this position of the stored input.
    Stored(u64),
    /// So many full frames that lie in a hole of the stored input.
    Hole(usize),
}

impl Body {
    fn length(&self) -> usize {
        match self {
            Self::Read(body) => body.len(),
            Self::Stored(_) | Self::Hole(_) => MAX_FRAME,
        }
    }
}

impl Job for Unencoded {
    type Done = Encoded;

    fn length(&self) -> usize {
        if self.ticket.is_message {
            0
        } else if self.ticket.has_base() {
            MAX_FRAME
        } else {
            self.body.length()
        }
    }

    fn run(self, worker: &mut Worker, stored: &dyn ReadAt) -> Result<Encoded> {
        let body = match self.body {
            Body::Read(body) => body,
            Body::Stored(position) => read_frame(stored, position, &worker.buffers)?,
            Body::Hole(frames) => {
                let repeats = frames - 1;
                return Ok(Frame {
                    repeats,
                    ..Frame::of_zeros()
                });
            }
        };
        let input = if self.is_stored {
            EarlierContent::Stored(stored)
        } else {
            EarlierContent::Nowhere
        };
        worker.encode(self.kind, self.ticket, body, input)
    }
}

fn read_frame(stored: &dyn ReadAt, position: u64, buffers: &Buffers) -> Result<Bytes> {
    let shared = stored.share(position..position + MAX_FRAME as u64);
    if let Some(body) = shared.filter(|it| it.len() == MAX_FRAME) {
        return Ok(body);
    }
    match buffers.make(MAX_FRAME, |body| fill_at(stored, body, position))? {
        (body, MAX_FRAME) => Ok(body),
        _ => Err(io::Error::other("the file shrank while it was being read").into()),
    }
}

pub(crate) struct EncodeJobs<S> {
    source: S,
    /// The size of a stored input at the start. Whole frames within it are left to the workers.
    size: u64,
    /// The stored input's next stretch that is no hole.
    data: Range<u64>,
    lookback: Lookback,
    flush_after: Option<Duration>,
    body: Filling,
    /// When the body's first byte has waited long enough.
    deadline: Option<Instant>,
    /// Whether so much is coming that a frame's buffer need not grow in steps.
    is_bulk: bool,
    has_ended: bool,
}

impl<S: PollRead> EncodeJobs<S> {
    /// `size` is that of a stored source.
    pub(crate) fn new(source: S, size: Option<u64>, options: &Options) -> Self {
        Self {
            lookback: Lookback::flushable(&source.adapt(options)),
            source,
            size: size.unwrap_or(0),
            data: 0..0,
            flush_after: options.flush_after.filter(|_| size.is_none()),
            body: Filling::default(),
            deadline: None,
            is_bulk: size.is_some_and(|size| size >= FIRST_READ as u64),
            has_ended: false,
        }
    }

    pub(crate) fn poll_next(
        &mut self,
        context: &mut Context<'_>,
        buffers: &Buffers,
    ) -> Poll<Result<Option<Unencoded>>> {
        if let Some(hole) = self.pass_hole() {
            return Poll::Ready(Ok(Some(hole)));
        }
        let position = self.source.stored_position();
        let is_stored = position.is_some();
        let body = match position {
            Some(position) if *position + MAX_FRAME as u64 <= self.size => {
                let start = std::mem::replace(position, *position + MAX_FRAME as u64);
                Poll::Ready(Ok(Some(Body::Stored(start))))
            }
            _ => self.poll_read(context, buffers),
        };
        let job = |body: Body| Unencoded {
            kind: Kind::DATA,
            ticket: self.lookback.ticket(body.length(), self.has_ended),
            body,
            is_stored,
        };
        body.map_ok(|body| body.map(job))
    }

    /// The job for the frames that lie in a hole at the position, if there are any.
    fn pass_hole(&mut self) -> Option<Unencoded> {
        let position = *self.source.stored_position()?;
        if position + MAX_FRAME as u64 > self.size || !self.lookback.takes_holes() {
            return None;
        }
        if position >= self.data.end {
            self.data = self.source.next_data(position);
        }
        let length = self.data.start.min(self.size).checked_sub(position)?;
        let frames = Some((length / MAX_FRAME as u64).min(HOLE_FRAMES)).filter(|&it| it > 0)?;
        *self.source.stored_position()? += frames * MAX_FRAME as u64;
        Some(Unencoded {
            kind: Kind::DATA,
            ticket: self.lookback.hole(frames * MAX_FRAME as u64),
            body: Body::Hole(frames as usize),
            is_stored: true,
        })
    }

    /// Reads until the frame is full, the input ends or the first byte has waited long enough.
    fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        buffers: &Buffers,
    ) -> Poll<Result<Option<Body>>> {
        while self.body.length < MAX_FRAME && !self.has_ended {
            let wanted = match self.body.length {
                0 if self.is_bulk => MAX_FRAME,
                0 => FIRST_READ,
                _ => 1,
            };
            let spare = self.body.spare(wanted, buffers);
            let Poll::Ready(read) = self.source.poll_read(context, spare, self.deadline)? else {
                if self.body.length == 0 {
                    self.body = Filling::default();
                }
                return Poll::Pending;
            };
            let Some(count) = read else { break };
            self.body.length += count;
            self.has_ended = count == 0;
            let deadline = || Instant::now().checked_add(self.flush_after?);
            self.deadline = self.deadline.or_else(deadline);
        }
        let body = self.body.take();
        (self.deadline, self.is_bulk) = (None, body.len() == MAX_FRAME);
        Poll::Ready(Ok((!body.is_empty()).then_some(Body::Read(body))))
    }
}
