//! What one thread needs to encode and decode frames.

use std::cell::Cell;
use std::ops::Range;

use bytes::Bytes;

use super::buffer::Buffers;
use super::frame_reader::Located;
use crate::error::Result;
use crate::format::{Frame, FrameDecoder, FrameEncoder, Kind, MethodBytes};
use crate::options::Totals;
use crate::transform::Method;

/// A frame that has all but its place in a stream.
pub(crate) type Encoded = Frame<Bytes>;

/// Scratch memory and spare buffers. It allocates only what it comes to need.
pub(crate) struct Worker {
    encoder: Option<FrameEncoder>,
    decoder: Option<FrameDecoder>,
    /// The payload of [`encode_slice`](Self::encode_slice).
    payload: Vec<u8>,
    pub(crate) buffers: Buffers,
}

impl Worker {
    /// A worker with buffers of its own, which stay in its core's cache.
    pub(crate) fn new() -> Self {
        Self::with_buffers(Buffers::new())
    }

    fn with_buffers(buffers: Buffers) -> Self {
        Self {
            encoder: None,
            decoder: None,
            payload: Vec::new(),
            buffers,
        }
    }

    /// Lends the one that this thread keeps. Fresh scratch memory would cost a short input more in
    /// page faults than its coding does.
    pub(crate) fn with_local<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        thread_local! {
            static KEPT: Cell<Option<Box<Worker>>> = const { Cell::new(None) };
        }
        let kept = KEPT.try_with(Cell::take).ok().flatten();
        let mut worker =
            kept.unwrap_or_else(|| Self::with_buffers(Buffers::shared().clone()).into());
        let done = work(&mut worker);
        let _ = KEPT.try_with(|kept| kept.set(Some(worker)));
        done
    }

    /// Encodes a body of 1 byte to 1 MiB.
    pub(crate) fn encode(&mut self, kind: Kind, method: Method, body: Bytes) -> Encoded {
        let mut buffer = self.buffers.for_payload(body.len());
        let encoder = self.encoder.get_or_insert_with(FrameEncoder::new);
        let frame = encoder.encode(kind, method, &body, &mut buffer);
        let (header, methods) = (frame.header, frame.methods);
        let payload = match header.is_verbatim() {
            true => body,
            false => buffer.freeze(header.payload_length),
        };
        Frame {
            header,
            payload,
            methods,
        }
    }

    /// The same for content that stays where it is.
    pub(crate) fn encode_slice<'a>(
        &'a mut self,
        method: Method,
        body: &'a [u8],
    ) -> Frame<&'a [u8]> {
        let encoder = self.encoder.get_or_insert_with(FrameEncoder::new);
        encoder.encode(Kind::DATA, method, body, &mut self.payload)
    }

    /// Decodes and checks `frame`. After an error `body` holds rubbish.
    pub(crate) fn decode_into(
        &mut self,
        frame: Located,
        payload: &[u8],
        body: &mut [u8],
    ) -> Result<MethodBytes> {
        let decoder = self.decoder.get_or_insert_with(FrameDecoder::new);
        let decoded = decoder.decode_into(frame.header, payload, body);
        decoded.map_err(|cause| cause.at(frame.position))
    }

    pub(crate) fn decode(&mut self, frame: Located, payload: Bytes) -> Result<Decoded> {
        let header = frame.header;
        let (methods, body) = if header.is_verbatim() {
            let checked = FrameDecoder::check_verbatim(header, &payload);
            (checked.map_err(|cause| cause.at(frame.position))?, payload)
        } else {
            let mut body = self.buffers.get(header.length);
            let methods = self.decode_into(frame, &payload, &mut body[..header.length])?;
            (methods, body.freeze(header.length))
        };
        Ok(Decoded {
            frame: Checked {
                kind: header.kind,
                offset: frame.offset,
                starts_stream: header.offset == 0,
                body,
            },
            methods,
            positions: frame.position..frame.end(),
        })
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
    /// It may be kept or sent to another thread with no copy, but it may hold 1 MiB until dropped.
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
    pub(super) fn cut_to(self, range: &Range<u64>) -> Self {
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
    pub(super) methods: MethodBytes,
    pub(super) positions: Range<u64>,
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
