//! What one thread needs to encode and decode frames.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Mutex;
use std::thread;

use bytes::Bytes;

use super::frame_reader::Located;
use super::lookback::{BaseScratch, EarlierContent, Ticket};
use super::window::{Admitted, DecodeContext, Holes, Restorer};
use crate::error::{Damage, Result};
use crate::format::{Frame, FrameDecoder, FrameEncoder, Kind, MethodBytes, Payload, unmask};
use crate::held::Held;
use crate::options::Totals;
use crate::source::Buffers;
use crate::sync::lock;
use crate::transform::matches::Links;

/// An encoded frame that has not been placed in a stream yet.
pub(crate) type Encoded = Frame<Bytes>;

/// Scratch memory and spare buffers. It allocates only what it comes to need.
pub(crate) struct Worker {
    encoder: Option<FrameEncoder>,
    decoder: Option<FrameDecoder>,
    base_scratch: BaseScratch,
    /// The payload of [`encode_in_place`](Self::encode_in_place).
    payload: Vec<u8>,
    pub(crate) buffers: Buffers,
}

thread_local! {
    static KEPT: Cell<Option<Box<Worker>>> = const { Cell::new(None) };
}

/// A worker for each thread that has worked at the same time as others.
#[derive(Default)]
pub(crate) struct IdleWorkers(Mutex<Vec<Worker>>);

/// A worker that goes back when it is dropped: to the idle ones, or else to its thread.
pub(crate) struct Lent<'a> {
    /// `None` until it is needed, if there was none to lend.
    worker: Option<Box<Worker>>,
    idle: Option<&'a IdleWorkers>,
}

impl IdleWorkers {
    pub(crate) fn lend(&self) -> Lent<'_> {
        let worker = lock(&self.0).pop().unwrap_or_else(Worker::new);
        Lent {
            worker: Some(worker.into()),
            idle: Some(self),
        }
    }
}

impl Lent<'_> {
    pub(crate) fn get(&mut self) -> &mut Worker {
        (self.worker).get_or_insert_with(|| Worker::with_buffers(Buffers::shared().clone()).into())
    }
}

impl Drop for Lent<'_> {
    fn drop(&mut self) {
        match (
            self.worker.take().filter(|_| !thread::panicking()),
            self.idle,
        ) {
            (Some(worker), Some(idle)) => lock(&idle.0).push(*worker),
            (worker, _) => _ = KEPT.try_with(|kept| kept.set(worker)),
        }
    }
}

impl Worker {
    /// A worker with buffers of its own, which stay in its core's cache.
    pub(crate) fn new() -> Self {
        Self::with_buffers(Buffers::new())
    }

    pub(crate) fn with_buffers(buffers: Buffers) -> Self {
        Self {
            encoder: None,
            decoder: None,
            base_scratch: BaseScratch::default(),
            payload: Vec::new(),
            buffers,
        }
    }

    /// Makes it code with `kernel`, so that one process can compare them.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn use_kernel(&mut self, kernel: crate::cpu::Kernel) {
        self.encoder = Some(FrameEncoder::with_kernel(kernel));
        self.decoder = Some(FrameDecoder::with_kernel(kernel));
    }

    /// Lends this thread's own worker. Fresh scratch memory would cost a short input more in
    /// page faults than its coding does.
    pub(crate) fn local() -> Lent<'static> {
        let kept = KEPT.try_with(Cell::take).ok().flatten();
        Lent {
            worker: kept,
            idle: None,
        }
    }

    pub(crate) fn with_local<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        work(Self::local().get())
    }

    /// Encodes a body of 1 byte to 1 MiB. `input` has the content before it.
    pub(crate) fn encode(
        &mut self,
        kind: Kind,
        ticket: Ticket,
        body: Bytes,
        input: EarlierContent,
    ) -> Result<Encoded> {
        let mut buffer = self.buffers.for_payload(body.len());
        let held = Held::Shared(body.clone());
        let encoder = self.encoder.get_or_insert_with(FrameEncoder::new);
        let scratch = (encoder, &mut self.base_scratch, &self.buffers);
        let frame = ticket.encode(scratch, kind, &held, input, &mut buffer)?;
        let (header, methods, declared) = (frame.header, frame.methods, frame.declared);
        let payload = match header.is_verbatim() || header.is_message() {
            true => body,
            false => buffer.freeze(header.payload_length),
        };
        Ok(Frame {
            header,
            payload,
            methods,
            declared,
            repeats: 0,
        })
    }

    /// Like [`encode`](Self::encode), but the frame borrows its payload.
    pub(crate) fn encode_in_place<'a>(
        &'a mut self,
        ticket: Ticket,
        body: &'a Held,
        input: EarlierContent,
    ) -> Result<Frame<&'a [u8]>> {
        let encoder = self.encoder.get_or_insert_with(FrameEncoder::new);
        let scratch = (encoder, &mut self.base_scratch, &self.buffers);
        ticket.encode(scratch, Kind::DATA, body, input, &mut self.payload)
    }

    /// Decodes and checks `frame`. After an error `body` holds rubbish.
    pub(crate) fn decode_into(
        &mut self,
        (frame, admitted): (Located, Option<Admitted>),
        payload: &[u8],
        context: DecodeContext,
        body: &mut [u8],
    ) -> Result<MethodBytes> {
        let decoder = self.decoder.get_or_insert_with(FrameDecoder::new);
        let Some(admitted) = admitted else {
            let decoded = decoder.decode_into(frame.header, payload, body);
            return decoded.map_err(|cause| cause.at(frame.position));
        };
        let restorer = Restorer::new(decoder, &self.buffers, context);
        let restored = restorer.restore(admitted, frame, &Held::Borrowed(payload), Some(body))?;
        restored
            .holes
            .map_or(Ok(restored.methods), |holes| Err(holes.cause))
    }

    pub(crate) fn decode(
        &mut self,
        frame: (Located, Option<Admitted>),
        payload: Bytes,
        context: DecodeContext,
    ) -> Result<Decoded> {
        match self.decode_with_holes(frame, payload, context)? {
            (decoded, None) => Ok(decoded),
            (_, Some(holes)) => Err(holes.cause),
        }
    }

    /// Like [`decode`](Self::decode), but a source that is lost costs only what was copied from it.
    pub(crate) fn decode_with_holes(
        &mut self,
        (frame, admitted): (Located, Option<Admitted>),
        payload: Bytes,
        context: DecodeContext,
    ) -> Result<(Decoded, Option<Holes>)> {
        let (header, at) = (frame.header, |cause: Damage| cause.at(frame.position));
        let decoder = self.decoder.get_or_insert_with(FrameDecoder::new);
        let ((body, methods), holes) = match admitted {
            Some(admitted) => {
                let restorer = Restorer::new(decoder, &self.buffers, context);
                let restored = restorer.restore(admitted, frame, &Held::Shared(payload), None)?;
                ((restored.body, restored.methods), restored.holes)
            }
            None if header.is_message() => {
                ((payload, MethodBytes::all_matched(header.length)), None)
            }
            None if header.is_verbatim() => {
                let methods = FrameDecoder::check_verbatim(header, &payload).map_err(at)?;
                ((payload, methods), None)
            }
            None => {
                let decode = |body: &mut [u8]| decoder.decode_into(header, &payload, body);
                (self.buffers.make(header.length, decode).map_err(at)?, None)
            }
        };
        let decoded = Decoded {
            frame: Checked {
                kind: header.kind,
                offset: frame.offset,
                starts_stream: header.offset == 0,
                has_bases: frame.window.has_bases,
                crc: header.crc,
                body,
            },
            methods,
            positions: frame.position..frame.end(),
        };
        Ok((decoded, holes))
    }

    pub(crate) fn decoder(&mut self) -> &mut FrameDecoder {
        self.decoder.get_or_insert_with(FrameDecoder::new)
    }

    /// Checks as much of `frame` as needs no other frame.
    pub(crate) fn check_alone(&mut self, frame: Located, payload: &[u8]) -> Result<()> {
        let decoder = self.decoder.get_or_insert_with(FrameDecoder::new);
        let mut check = || {
            let bytes = unmask(frame.header, payload);
            let payload = Payload::open(decoder.kernel, frame.header, &bytes, frame.window)?;
            if payload.preamble.links != 0 {
                return Ok(());
            }
            let own = &mut self.buffers.get(payload.own_length())[..payload.own_length()];
            decoder.decode_coded(&payload, &Links::default, own)?;
            payload.unfilter(decoder.kernel, own);
            payload.check_own(own)
        };
        check().map_err(|cause| cause.at(frame.position))
    }
}

/// A data or members frame whose checksum holds.
#[derive(Debug, Clone)]
pub(crate) struct Checked {
    pub(crate) kind: Kind,
    /// The content before it, that of earlier streams included.
    pub(crate) offset: u64,
    /// Whether its own stream has no content before it.
    pub(crate) starts_stream: bool,
    /// Whether that stream has declared bases.
    pub(crate) has_bases: bool,
    /// The CRC-32 of the body, before any [cut](Self::cut_to).
    pub(crate) crc: u32,
    /// The body can be kept or sent to another thread with no copy, but may hold 1 MiB until dropped.
    pub(crate) body: Bytes,
}

impl Checked {
    /// The frame's part of the content: only data frames have any.
    pub(crate) fn into_content(self) -> Bytes {
        match self.kind {
            Kind::DATA => self.body,
            _ => Bytes::new(),
        }
    }

    /// The part of a data frame that lies in `range`, which may be empty.
    pub(crate) fn cut_to(self, range: &Range<u64>) -> Self {
        let within = |offset: u64| {
            let length = self.body.len() as u64;
            offset.saturating_sub(self.offset).min(length) as usize
        };
        let (start, end) = (within(range.start), within(range.end));
        Self {
            offset: self.offset + start as u64,
            starts_stream: self.starts_stream && start == 0,
            body: self.body.slice(start..end.max(start)),
            ..self
        }
    }
}

pub(crate) struct Decoded {
    pub(crate) frame: Checked,
    pub(crate) methods: MethodBytes,
    pub(crate) positions: Range<u64>,
}

impl Decoded {
    /// Adds the frame to the `totals` of an input that is being read from its start.
    pub(crate) fn count(self, totals: &mut Totals) -> Checked {
        if self.frame.kind == Kind::DATA {
            totals.add_content(self.frame.body.len() as u64, self.methods);
        }
        totals.compressed = totals.compressed.max(self.positions.end);
        self.frame
    }
}
