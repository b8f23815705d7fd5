//! The decompressing pipeline: streams in, checked frames out.

use bytes::{Buf, Bytes, BytesMut};

use super::input::{Input, ReadAt};
use super::pipeline::{self, FollowUp, Stop};
use super::pool::Pool;
use crate::error::{Damage, Error, Result};
use crate::format::{FrameDecoder, FrameHeader, Kind, MethodBytes, Parser, Step};
use crate::options::{Options, Totals};

/// How far to read ahead for a header: enough to batch tiny frames, and little to copy twice.
const READ_AHEAD: usize = 4096;

/// A data or members frame whose checksum holds.
#[derive(Debug, Clone)]
pub(crate) struct Checked {
    pub(crate) kind: Kind,
    /// The content before it, that of earlier streams included.
    pub(crate) offset: u64,
    /// Whether its own stream has no content before it.
    #[cfg_attr(not(feature = "archive"), allow(dead_code))]
    pub(crate) starts_stream: bool,
    /// It may be kept or sent to another thread with no copy, but it holds 1 MiB until dropped.
    pub(crate) body: Bytes,
}

impl Checked {
    /// The frame's part of the content: only data frames have any.
    pub(crate) fn content(&self) -> &[u8] {
        if self.kind == Kind::DATA {
            &self.body
        } else {
            &[]
        }
    }
}

/// Decodes the streams of `input`, and gives each frame to `sink` as soon as it has arrived.
///
/// `sink` is called in order, one frame at a time, on any of the threads.
/// [`Error::TrailingBytes`] comes only after everything has been delivered.
pub(crate) fn decode<Later: FollowUp<E>, E: From<Error> + Send>(
    input: Input<'_>,
    options: &Options,
    mut sink: impl FnMut(Checked) -> Result<Later, E> + Send,
) -> Result<Totals, E> {
    let mut reader = FrameReader::new(input);
    let mut totals = Totals::default();
    pipeline::run(
        options,
        Worker::new,
        |worker, stop| {
            let job = reader.next(worker, stop)?;
            options.check_output(reader.offset)?;
            Ok(job)
        },
        |worker, job| Ok(worker.decode(job)?),
        |decoded: Decoded| -> Result<Later, E> {
            let follow_up = sink(decoded.count(&mut totals))?;
            options.report(totals);
            Ok(follow_up)
        },
    )?;
    totals.compressed = reader.parser.position();
    options.report(totals);
    Ok(totals)
}

/// A frame to decode.
#[derive(Clone)]
pub(super) struct Job<'a> {
    pub(super) header: FrameHeader,
    /// Where the header starts.
    pub(super) position: u64,
    /// The content before the frame, that of earlier streams included.
    pub(super) offset: u64,
    pub(super) payload: Payload<'a>,
}

#[derive(Clone)]
pub(super) enum Payload<'a> {
    Read(Bytes),
    /// Still to be read from this position.
    Unread(&'a dyn ReadAt, u64),
}

pub(super) struct Decoded {
    pub(super) frame: Checked,
    pub(super) methods: MethodBytes,
    /// The position behind the frame.
    pub(super) end: u64,
}

impl Decoded {
    /// Adds the frame to the `totals` of an input that is being read from its start.
    pub(super) fn count(self, totals: &mut Totals) -> Checked {
        totals.add_content(self.frame.content().len() as u64, self.methods);
        totals.compressed = totals.compressed.max(self.end);
        self.frame
    }
}

/// What one thread needs to decode frames.
pub(super) struct Worker {
    decoder: FrameDecoder,
    pool: Pool,
}

impl Worker {
    pub(super) fn new() -> Self {
        Self {
            decoder: FrameDecoder::new(),
            pool: Pool::default(),
        }
    }

    /// A payload in one of this worker's buffers.
    pub(super) fn copy(&self, payload: &[u8]) -> Payload<'static> {
        let mut buffer = self.pool.get();
        buffer[..payload.len()].copy_from_slice(payload);
        Payload::Read(buffer.freeze(payload.len()))
    }

    pub(super) fn decode(&mut self, job: Job<'_>) -> Result<Decoded> {
        let header = job.header;
        let end = job.position + header.frame_length() as u64;
        let payload = match job.payload {
            Payload::Read(payload) => payload,
            Payload::Unread(bytes, position) => {
                let mut payload = self.pool.get();
                let count = bytes.fill_at(&mut payload[..header.payload_length], position)?;
                if count < header.payload_length {
                    let position = end - (header.payload_length - count) as u64;
                    return Err(Error::Truncated { position });
                }
                payload.freeze(count)
            }
        };
        let (body, methods) = self
            .body(header, payload)
            .map_err(|cause| cause.at(job.position))?;
        let frame = Checked {
            kind: header.kind,
            offset: job.offset,
            starts_stream: header.offset == 0,
            body,
        };
        Ok(Decoded {
            frame,
            methods,
            end,
        })
    }

    fn body(
        &mut self,
        header: FrameHeader,
        payload: Bytes,
    ) -> Result<(Bytes, MethodBytes), Damage> {
        if header.is_verbatim() {
            let methods = FrameDecoder::check_verbatim(header, &payload)?;
            return Ok((payload, methods));
        }
        let mut room = self.pool.get();
        let methods = self
            .decoder
            .decode_into(header, &payload, &mut room[..header.length])?;
        Ok((room.freeze(header.length), methods))
    }
}

/// Splits an input into frames, and checks all that lies between them.
struct FrameReader<'a> {
    input: Input<'a>,
    parser: Parser,
    /// Bytes that have been read and not yet parsed.
    ahead: BytesMut,
    /// The content in the frames so far.
    offset: u64,
}

impl<'a> FrameReader<'a> {
    fn new(input: Input<'a>) -> Self {
        Self {
            input,
            parser: Parser::new(),
            ahead: BytesMut::new(),
            offset: 0,
        }
    }

    fn next(&mut self, worker: &Worker, stop: &Stop) -> Result<Option<Job<'a>>> {
        loop {
            match self.parser.step(&self.ahead)? {
                Step::Need(length) => {
                    if !self.read_ahead(length, stop)? {
                        return self.parser.finish(&self.ahead).map(|()| None);
                    }
                }
                Step::Skip(length) | Step::End(length) => self.ahead.advance(length),
                Step::Frame { header, position } => {
                    self.ahead
                        .advance(header.frame_length() - header.payload_length);
                    let job = Job {
                        header,
                        position,
                        offset: self.offset,
                        payload: self.payload(header.payload_length, &worker.pool, stop)?,
                    };
                    self.offset += header.content_length();
                    return Ok(Some(job));
                }
            }
        }
    }

    /// Returns whether the input had `length` bytes.
    fn read_ahead(&mut self, length: usize, stop: &Stop) -> Result<bool> {
        let mut filled = self.ahead.len();
        self.ahead.resize(length.max(READ_AHEAD), 0);
        while filled < length {
            match self.input.read(&mut self.ahead[filled..], stop)? {
                0 => break,
                count => filled += count,
            }
        }
        self.ahead.truncate(filled);
        Ok(filled >= length)
    }

    fn payload(&mut self, length: usize, pool: &Pool, stop: &Stop) -> Result<Payload<'a>> {
        let mut filled = length.min(self.ahead.len());
        if let Input::Stored { bytes, position } = &mut self.input
            && filled < length
        {
            let start = *position - filled as u64;
            *position = start + length as u64;
            self.ahead.clear();
            return Ok(Payload::Unread(*bytes, start));
        }
        let mut payload = pool.get();
        self.ahead.copy_to_slice(&mut payload[..filled]);
        while filled < length {
            match self.input.read(&mut payload[filled..length], stop)? {
                0 => {
                    let position = self.parser.position() - (length - filled) as u64;
                    return Err(Error::Truncated { position });
                }
                count => filled += count,
            }
        }
        Ok(Payload::Read(payload.freeze(length)))
    }
}
