//! Goes through the frames of an input, and takes them apart.

use std::fmt;
use std::future::poll_fn;

use bytes::Bytes;

use super::Section;
use crate::engine::window::DecodeContext;
use crate::engine::{DecodeJobs, Located, Worker};
use crate::format::inspect::{inspect, inspect_message};
use crate::format::{HEADER_LEN, MessageSizes};
use crate::source::{Buffers, Input};
use crate::sync::block_on;
use crate::{BaseId, Damage, Error, Options, Result};

/// The frames of an input that hold content or an archive's member index, in order.
/// In a stream with [history](Options::history), each message counts as a frame.
///
/// This iterator does blocking I/O, and ends after an error. It checks the stream's structure;
/// [`Frame::sections`] checks a frame's content. It needs no base, and so leaves out what comes from one.
///
/// ```
/// let packed = huffar::compress(&b"abracadabra".repeat(1000));
/// for frame in huffar::explain::Frames::new(&packed[..]) {
///     for section in frame?.sections()? {
///         assert_eq!((&*section.name(), section.length), ("matches", 11_000));
///     }
/// }
/// # Ok::<(), huffar::Error>(())
/// ```
pub struct Frames<'a> {
    jobs: DecodeJobs<Input<'a>>,
    bases: Vec<BaseId>,
    has_ended: bool,
}

impl<'a> Frames<'a> {
    /// Reads the frames of `input`, which is any `Read + Send`, or an [`Input`].
    pub fn new(input: impl Into<Input<'a>>) -> Self {
        Self::with_options(input, &Options::new())
    }

    /// Like [`new`](Self::new), with the limits and the spool of `options`.
    pub fn with_options(input: impl Into<Input<'a>>, options: &Options) -> Self {
        let mut jobs = DecodeJobs::of_input(input.into(), &options.clone().skipping_excerpts());
        jobs.joins_messages = false;
        Self {
            jobs,
            bases: Vec::new(),
            has_ended: false,
        }
    }

    /// How many of the input's bytes it has gone through.
    pub fn position(&self) -> u64 {
        self.jobs.frames.position()
    }

    /// The bases that the streams so far need.
    pub fn bases(&self) -> &[BaseId] {
        &self.bases
    }

    fn read(&mut self) -> Result<Option<Frame>> {
        let buffers = Buffers::shared();
        let Some(mut job) = block_on(poll_fn(|context| self.jobs.poll_next(context, buffers)))?
        else {
            return Ok(None);
        };
        let (located, stored) = (job.frame, self.jobs.source.tail().unwrap_or_default());
        if located.header.offset == 0 {
            BaseId::add_new(&mut self.bases, self.jobs.frames.bases());
        }
        let payload = job.take_payload(&stored, buffers)?;
        // A frame that draws on others can be checked only while they are at hand.
        let mut checked = None;
        if job.admitted.is_some() {
            let (frame, context) = ((located, job.admitted), DecodeContext::of(&stored));
            let decoded = Worker::with_local(|it| it.decode(frame, payload.clone(), context));
            checked = Some(match decoded {
                Ok(_) => Ok(()),
                Err(Error::Damaged { position, cause }) => Err((position, cause)),
                Err(error) => return Err(error),
            });
        }
        let message = (located.header.is_message()).then(|| self.jobs.frames.message_sizes());
        Ok(Some(Frame {
            checked,
            message,
            position: located.position,
            offset: located.offset,
            length: located.header.content_length(),
            header_bytes: message.map_or(HEADER_LEN, |it| it.header),
            payload_bytes: message.map_or(located.header.payload_length, |it| it.payload),
            located,
            payload,
        }))
    }
}

impl Iterator for Frames<'_> {
    type Item = Result<Frame>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = (!self.has_ended).then(|| self.read().transpose())?;
        self.has_ended = !matches!(next, Some(Ok(_)));
        next
    }
}

impl fmt::Debug for Frames<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frames")
            .field("position", &self.position())
            .finish_non_exhaustive()
    }
}

/// A frame that [`Frames`] has read. It holds up to 1 MiB.
#[derive(Clone)]
pub struct Frame {
    /// Where its header starts in the input.
    pub position: u64,
    /// Where its content starts in the decompressed data.
    pub offset: u64,
    /// How much content it holds. A part of a member index holds none.
    pub length: u64,
    /// The size of its header.
    pub header_bytes: usize,
    /// The size of its payload, which follows the header.
    pub payload_bytes: usize,
    located: Located,
    payload: Bytes,
    message: Option<MessageSizes>,
    /// The result of the check, if it was made on reading. Damage comes with its position.
    checked: Option<Result<(), (u64, Damage)>>,
}

impl Frame {
    /// The sections that its payload is made of. A frame that is stored as it is has none.
    ///
    /// It decodes the frame, as only the checksum tells that these are the tables that were written.
    pub fn sections(&self) -> Result<Vec<Section>> {
        let (header, position) = (self.located.header, self.located.position);
        if let Some(sizes) = self.message {
            return Ok(inspect_message(header.length, sizes));
        }
        match self.checked {
            None => Worker::with_local(|worker| worker.check_alone(self.located, &self.payload))?,
            Some(result) => result.map_err(|(position, cause)| cause.at(position))?,
        }
        inspect(header, &self.payload).map_err(|cause| cause.at(position))
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frame")
            .field("position", &self.position)
            .field("offset", &self.offset)
            .field("length", &self.length)
            .finish_non_exhaustive()
    }
}
