//! Encodes bytes that are pushed in, as a writer gets them.

use std::io;
use std::task::{Context, Poll, ready};

use bytes::Bytes;

use super::encode_jobs::{Body, Unencoded};
use super::frame_writer::{FrameWriter, Placed};
use super::lookback::{Lookback, Ticket};
use super::schedule::Queue;
use crate::error::Result;
use crate::format::{Kind, MAX_FRAME};
use crate::options::{Options, Totals};
use crate::source::{Buffers, Direct, Filling, Output};

/// Makes one stream of the bytes that it is given. Once they have all gone out, it holds no buffer.
pub(crate) struct Encoding<O> {
    pub(crate) output: O,
    options: Options,
    open: Filling,
    lookback: Lookback,
    queue: Queue<Unencoded>,
    frames: FrameWriter,
    /// The frame that is being written.
    unsent: Option<Placed<Bytes>>,
    /// What is left to write of the stream's end, once that has been asked for.
    end: Option<Bytes>,
}

impl<O> Encoding<O> {
    pub(crate) fn new(output: O, queue: Queue<Unencoded>, options: &Options) -> Self {
        Self {
            output,
            options: options.clone(),
            open: Filling::default(),
            lookback: Lookback::flushable(options),
            frames: FrameWriter::pooled(options, queue.inline),
            queue,
            unsent: None,
            end: None,
        }
    }
}

impl<W> Encoding<Direct<W>> {
    /// An encoding for a caller that blocks. Full frames go to the pool, unless there is to be only one thread.
    pub(crate) fn blocking(output: W, options: &Options) -> Self {
        let threads = options.thread_count();
        let mut queue = Queue::new(threads, 2 * threads);
        // A short frame comes from a flush, whose caller would only wait for the pool.
        queue.inline = MAX_FRAME - usize::from(threads > 1);
        Self::new(Direct(output), queue, options)
    }
}

impl<O: Output> Encoding<O> {
    pub(crate) fn poll_write(
        &mut self,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<Result<usize>> {
        if self.frames.is_closed() || self.end.is_some() {
            let error = io::Error::new(io::ErrorKind::BrokenPipe, "the stream has been shut down");
            return Poll::Ready(Err(error.into()));
        }
        let starts_frame = self.open.length == 0 && !bytes.is_empty();
        if starts_frame && self.poll_drain(context)?.is_pending() && self.is_full() {
            return Poll::Pending;
        }
        let count = self.open.append(bytes, Buffers::shared());
        if self.open.length == MAX_FRAME {
            self.close_frame(false);
        }
        Poll::Ready(Ok(count))
    }

    /// Writes all that it has been given. Flushing the output is left to the caller.
    pub(crate) fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.close_frame(false);
        self.poll_drain(context)
    }

    /// Writes all that it has been given, and ends the stream.
    pub(crate) fn poll_finish(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.close_frame(true);
        ready!(self.poll_drain(context))?;
        if self.end.is_none() {
            self.lookback.end_stream();
            ready!(self.frames.poll_close(context))?;
            self.options.check_cancelled()?;
            self.end = Some(self.frames.end());
            self.options.report(self.frames.totals);
        }
        self.poll_drain(context)
    }

    /// Takes bytes again, for another stream, once all of this one has been written.
    pub(crate) fn restart(&mut self) {
        self.end = None;
    }

    pub(crate) fn totals(&self) -> Totals {
        self.frames.totals
    }

    /// How much content has been given and is in no frame yet.
    pub(crate) fn unframed(&self) -> usize {
        self.open.length
    }

    /// Puts a part of a member index behind the frames that have been closed.
    pub(crate) fn push_members(&mut self, body: Bytes) {
        self.queue.push(Unencoded {
            kind: Kind::MEMBERS,
            ticket: Ticket::alone(self.options.recipe),
            body: Body::Read(body),
            is_stored: false,
        });
    }

    /// Whether the queue is full, counting the frame that is being written.
    fn is_full(&self) -> bool {
        self.queue.spare_capacity() <= usize::from(self.unsent.is_some())
    }

    pub(crate) fn close_frame(&mut self, is_last: bool) {
        if self.open.length > 0 {
            self.queue.push(Unencoded {
                kind: Kind::DATA,
                ticket: self.lookback.ticket(self.open.length, is_last),
                body: Body::Read(self.open.take()),
                is_stored: false,
            });
        }
    }

    /// Writes every closed frame.
    fn poll_drain(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        loop {
            if let Some(unsent) = &mut self.unsent {
                ready!(self.output.poll_send(context, unsent))?;
                self.unsent = None;
            }
            match (ready!(self.queue.poll_oldest(context))?, &mut self.end) {
                (Some(frame), _) => self.unsent = Some(self.frames.place(frame)),
                (None, Some(end)) => return self.output.poll_send(context, end),
                (None, None) => return Poll::Ready(Ok(())),
            }
            self.options.report(self.frames.totals);
        }
    }
}
