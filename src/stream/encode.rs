//! The compressing pipeline: bytes in, one stream out.

use std::io::{self, IoSlice, Write};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::input::{Input, ReadAt};
use super::pipeline::{self, Stop};
use super::pool::{Buffer, Pool};
use crate::error::{Error, Result};
use crate::format::{
    FrameEncoder, FrameHeader, Kind, MAX_FRAME, MethodBytes, STREAM_HEADER, Sealer,
};
use crate::options::{Options, Totals};

/// Compresses all of `input` into one stream. After an error the stream has no end frame.
pub(crate) fn encode(
    input: Input<'_>,
    output: impl Write + Send,
    options: &Options,
) -> Result<Totals> {
    let mut cutter = Cutter::new(input, options.flush_after)?;
    let mut writer = FrameWriter::new(output, options);
    pipeline::run(
        options,
        || Compressor::new(options),
        |compressor, stop| cutter.next(compressor.buffer(), stop),
        |compressor, mut job: Job<'_>| {
            job.read()?;
            Ok(compressor.encode(Kind::DATA, job.body, job.length))
        },
        |frame| writer.write(frame),
    )?;
    writer.finish()
}

/// What one thread needs to encode frames.
pub(crate) struct Compressor {
    encoder: FrameEncoder,
    bodies: Pool,
    payloads: Pool<Vec<u8>>,
}

/// A frame that has all but its place in a stream.
pub(crate) struct Encoded {
    header: FrameHeader,
    methods: MethodBytes,
    payload: Bytes,
}

impl Compressor {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            encoder: FrameEncoder::new(options.method),
            bodies: Pool::default(),
            payloads: Pool::default(),
        }
    }

    /// Room for a body: [`MAX_FRAME`] bytes of rubbish.
    pub(crate) fn buffer(&self) -> Buffer {
        self.bodies.get()
    }

    /// Encodes the first `length` bytes of `body`: from 1 to [`MAX_FRAME`].
    pub(crate) fn encode(&mut self, kind: Kind, body: Buffer, length: usize) -> Encoded {
        let mut room = self.payloads.get();
        let frame = self.encoder.encode(kind, 0, &body[..length], &mut room);
        let (header, methods) = (frame.header, frame.methods);
        Encoded {
            header,
            methods,
            payload: if header.is_verbatim() {
                body.freeze(length)
            } else {
                room.freeze(header.payload_length)
            },
        }
    }
}

/// Binds frames into a stream. It flushes its output and reports progress after each.
pub(crate) struct FrameWriter<W> {
    output: W,
    options: Options,
    sealer: Sealer,
    totals: Totals,
}

impl<W> FrameWriter<W> {
    pub(crate) fn new(output: W, options: &Options) -> Self {
        Self {
            output,
            options: options.clone(),
            sealer: Sealer::new(),
            totals: Totals::default(),
        }
    }

    pub(super) fn output(&mut self) -> &mut W {
        &mut self.output
    }
}

impl<W: Write> FrameWriter<W> {
    pub(crate) fn write(&mut self, frame: Encoded) -> Result<()> {
        let header = FrameHeader {
            offset: self.sealer.offset(),
            ..frame.header
        };
        let index = self.sealer.record(header);
        self.totals
            .add_content(header.content_length(), frame.methods);
        self.send([&header.to_bytes(), &frame.payload, &index])
    }

    /// Writes the index and the end frame, unless the work has been cancelled.
    pub(crate) fn finish(&mut self) -> Result<Totals> {
        self.options.check_cancelled()?;
        let end = std::mem::replace(&mut self.sealer, Sealer::new()).finish();
        self.send([&end, &[], &[]])?;
        Ok(self.totals)
    }

    /// Writes `parts` in one call if it can, behind the stream header if they are the first.
    fn send(&mut self, parts: [&[u8]; 3]) -> Result<()> {
        let is_first = self.totals.compressed == 0;
        let start: &[u8] = if is_first { &STREAM_HEADER } else { &[] };
        let mut slices = [start, parts[0], parts[1], parts[2]].map(IoSlice::new);
        let mut unsent = &mut slices[..];
        while !unsent.is_empty() {
            match self.output.write_vectored(unsent) {
                Ok(0) => return Err(Error::Io(io::ErrorKind::WriteZero.into())),
                Ok(count) => {
                    IoSlice::advance_slices(&mut unsent, count);
                    self.totals.compressed += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        self.output.flush()?;
        self.options.report(self.totals);
        Ok(())
    }
}

/// A body to encode.
struct Job<'a> {
    body: Buffer,
    length: usize,
    /// Where the body is, if it has not been read yet.
    unread: Option<(&'a dyn ReadAt, u64)>,
}

impl Job<'_> {
    fn read(&mut self) -> Result<()> {
        let body = &mut self.body[..self.length];
        match self.unread {
            Some((bytes, position)) if bytes.fill_at(body, position)? < body.len() => {
                Err(io::Error::other("the file shrank while it was being read").into())
            }
            _ => Ok(()),
        }
    }
}

/// Cuts an input into full frames, whatever the sizes of its reads.
struct Cutter<'a> {
    input: Input<'a>,
    /// The size of a stored input at the start. Whole frames within it are read in parallel.
    size: u64,
    flush_after: Option<Duration>,
    has_ended: bool,
}

impl<'a> Cutter<'a> {
    fn new(input: Input<'a>, flush_after: Option<Duration>) -> Result<Self> {
        let (size, flush_after) = match &input {
            Input::Stored { bytes, .. } => (bytes.size()?, None),
            Input::Live(_) => (0, flush_after),
        };
        Ok(Self {
            input,
            size,
            flush_after,
            has_ended: false,
        })
    }

    fn next(&mut self, mut body: Buffer, stop: &Stop) -> Result<Option<Job<'a>>> {
        let (length, unread) = match &mut self.input {
            Input::Stored { bytes, position } if *position + MAX_FRAME as u64 <= self.size => {
                let start = *position;
                *position += MAX_FRAME as u64;
                (MAX_FRAME, Some((*bytes, start)))
            }
            _ => (self.read(&mut body[..MAX_FRAME], stop)?, None),
        };
        Ok((length > 0).then_some(Job {
            body,
            length,
            unread,
        }))
    }

    /// Reads until `body` is full, the input ends or the first byte has waited long enough.
    fn read(&mut self, body: &mut [u8], stop: &Stop) -> Result<usize> {
        let (mut length, mut deadline) = (0, None);
        while length < body.len() && !self.has_ended {
            let Some(count) = self.input.read_until(&mut body[length..], deadline, stop)? else {
                break;
            };
            length += count;
            self.has_ended = count == 0;
            deadline = deadline.or_else(|| Instant::now().checked_add(self.flush_after?));
        }
        Ok(length)
    }
}
