//! Feeds the frame reader from a source, and makes a job of each frame.

use std::task::{Context, Poll, ready};

use bytes::{Bytes, BytesMut};

use super::frame_reader::{FrameReader, Located, Next};
use super::schedule::Job;
use super::window::{Access, Admitted, DecodeContext, DecodeWindow};
use super::worker::{Decoded, Worker};
use crate::error::Result;
use crate::format::MAX_FRAME;
use crate::options::Options;
use crate::source::{Buffers, Filling, Input, PollRead, ReadAt, fill_at};

/// How far to read ahead for a header: enough to batch short frames, and little to copy twice.
const READ_AHEAD: usize = 32 << 10;
/// How far to read ahead in a stored input, where what is read ahead of a long frame is read again.
const STORED_READ_AHEAD: usize = 4 << 10;

/// Messages that have arrived together are joined until they are this long.
const JOINED_MESSAGES: usize = 56 << 10;

/// A frame to decode.
pub(crate) struct Undecoded {
    pub(crate) frame: Located,
    /// `None` if the payload is still to be read from the stored input.
    pub(crate) payload: Option<Bytes>,
    pub(crate) admitted: Option<Admitted>,
}

impl Undecoded {
    /// Reads the payload from where it is `stored`, unless it has been read.
    pub(crate) fn take_payload(&mut self, stored: &dyn ReadAt, buffers: &Buffers) -> Result<Bytes> {
        (self.payload.take()).map_or_else(|| read_payload(self.frame, stored, buffers), Ok)
    }

    pub(crate) fn decode(mut self, worker: &mut Worker, context: DecodeContext) -> Result<Decoded> {
        let payload = self.take_payload(context.stored, &worker.buffers)?;
        worker.decode((self.frame, self.admitted), payload, context)
    }
}

pub(crate) fn read_payload(
    frame: Located,
    stored: &dyn ReadAt,
    buffers: &Buffers,
) -> Result<Bytes> {
    let length = frame.header.payload_length;
    match buffers.make(length, |payload| fill_at(stored, payload, frame.start()))? {
        (_, count) if count < length => Err(frame.truncated(count)),
        (payload, _) => Ok(payload),
    }
}

impl Job for Undecoded {
    type Done = Decoded;

    fn length(&self) -> usize {
        // However short it is, it may wait for a base.
        match self.frame.window.has_bases {
            true => MAX_FRAME,
            false => self.frame.header.length,
        }
    }

    fn run(self, worker: &mut Worker, stored: &dyn ReadAt) -> Result<Decoded> {
        self.decode(worker, DecodeContext::of(stored))
    }
}

/// A frame, and its payload unless that is left in the stored input.
pub(crate) type Arrived = (Located, Option<Bytes>);

/// Makes decoding jobs of a source. It holds no buffer between frames, and an error of the source loses nothing.
pub(crate) struct DecodeJobs<S> {
    pub(crate) source: S,
    pub(crate) frames: FrameReader,
    window: DecodeWindow,
    /// Bytes that have been read and not yet parsed.
    ahead: BytesMut,
    arriving: Option<(Located, Filling)>,
    /// Whether messages that have arrived together make one job.
    pub(crate) joins_messages: bool,
    /// What has been found behind such messages.
    behind: Option<Result<Next>>,
}

impl<S> DecodeJobs<S> {
    /// Jobs from a plain reader, which can be read only once.
    pub(crate) fn new(source: S, options: &Options) -> Self {
        Self {
            source,
            frames: FrameReader::new(options.max_output),
            window: DecodeWindow::new(Access::Once, options),
            ahead: BytesMut::new(),
            arriving: None,
            joins_messages: true,
            behind: None,
        }
    }
}

impl<'a> DecodeJobs<Input<'a>> {
    pub(crate) fn of_input(mut input: Input<'a>, options: &Options) -> Self {
        Self {
            window: DecodeWindow::for_source(&mut input, options),
            ..Self::new(input, options)
        }
    }
}

impl<S: PollRead> DecodeJobs<S> {
    /// The next frame, or `None` behind the last whole stream.
    pub(crate) fn poll_next(
        &mut self,
        context: &mut Context<'_>,
        buffers: &Buffers,
    ) -> Poll<Result<Option<Undecoded>>> {
        let polled = self.poll_frame(context, buffers)?;
        let Poll::Ready(Some((frame, payload))) = polled else {
            if self.frames.is_between_streams() {
                self.window.end_stream();
            }
            return polled.map(|_| Ok(None));
        };
        let admitted = self.window.admit(frame, self.frames.bases())?;
        Poll::Ready(Ok(Some(Undecoded {
            frame,
            payload,
            admitted,
        })))
    }

    fn poll_frame(
        &mut self,
        context: &mut Context<'_>,
        buffers: &Buffers,
    ) -> Poll<Result<Option<Arrived>>> {
        loop {
            if let Some((frame, payload)) = &mut self.arriving {
                let frame = *frame;
                while let missing @ 1.. = frame.header.payload_length - payload.length {
                    let spare = &mut payload.spare(missing, buffers)[..missing];
                    match ready!(self.source.poll_read(context, spare, None))? {
                        Some(count @ 1..) => payload.length += count,
                        _ => return Poll::Ready(Err(frame.truncated(payload.length))),
                    }
                }
                let payload = Some(payload.take());
                self.arriving = None;
                return Poll::Ready(Ok(Some((frame, payload))));
            }
            let behind = self.behind.take();
            match behind.unwrap_or_else(|| self.frames.next_header(&mut self.ahead))? {
                Next::Message(first) => return Poll::Ready(Ok(Some(self.join_messages(first)))),
                Next::Frame(frame) => {
                    if let Some(arrived) = self.start_frame(frame, buffers) {
                        return Poll::Ready(Ok(Some(arrived)));
                    }
                }
                Next::Need(length) if ready!(self.poll_ahead(context, length))? > 0 => {}
                Next::Need(_) => {
                    return Poll::Ready(self.frames.finish(&self.ahead).map(|()| None));
                }
            }
        }
    }

    /// Joins the messages that have arrived. Each job costs a write, which takes longer than a message does.
    fn join_messages(&mut self, mut run: Located) -> Arrived {
        let (mut content, streams) = (self.frames.message().to_vec(), self.frames.streams);
        while self.joins_messages && self.behind.is_none() && content.len() < JOINED_MESSAGES {
            match self.frames.next_header(&mut self.ahead) {
                Ok(Next::Message(next)) if self.frames.streams == streams => {
                    content.extend_from_slice(self.frames.message());
                    run.header.payload_length = (next.end() - run.position) as usize;
                }
                Ok(Next::Need(_)) => break,
                other => self.behind = Some(other),
            }
        }
        run.header.length = content.len();
        (run, Some(content.into()))
    }

    /// Returns the frame at once unless its payload has yet to arrive.
    fn start_frame(&mut self, frame: Located, buffers: &Buffers) -> Option<Arrived> {
        let length = frame.header.payload_length;
        let start = self.ahead.split_to(length.min(self.ahead.len()));
        let payload = if start.len() == length {
            Some(start.freeze())
        } else if let Some(position) = self.source.stored_position() {
            *position = frame.end();
            None
        } else {
            let mut payload = Filling::default();
            payload.spare(length, buffers);
            payload.append(&start, buffers);
            self.arriving = Some((frame, payload));
            return None;
        };
        Some((frame, payload))
    }

    /// Reads more bytes towards the `needed` ones, and returns how many.
    fn poll_ahead(&mut self, context: &mut Context<'_>, needed: usize) -> Poll<Result<usize>> {
        let filled = self.ahead.len();
        let more = match self.source.stored_position() {
            Some(_) => STORED_READ_AHEAD.max(needed.saturating_sub(filled)),
            None => READ_AHEAD,
        };
        self.ahead.resize(filled + more, 0);
        let spare = &mut self.ahead[filled..];
        let polled = self.source.poll_read(context, spare, None);
        let count = match polled {
            Poll::Ready(Ok(Some(count))) => count,
            _ => 0,
        };
        match filled + count {
            0 => self.ahead = BytesMut::new(),
            length => self.ahead.truncate(length),
        }
        polled.map_ok(|_| count)
    }
}
