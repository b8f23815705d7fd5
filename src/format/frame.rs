//! One frame, from its body to its header and payload and back.

use super::header::{Coding, FrameHeader, Kind, MAX_FRAME};
use super::mask;
use super::section::{MethodBytes, SectionDecoder, SectionEncoder};
use crate::aligned::Aligned;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::Method;

/// An encoded frame. In the stream it is `header.to_bytes()`, then `payload`.
pub(crate) struct Frame<P> {
    pub(crate) header: FrameHeader,
    pub(crate) payload: P,
    pub(crate) methods: MethodBytes,
}

/// Encodes frames, each on its own. It holds only scratch memory: keep one for each thread.
pub(crate) struct FrameEncoder {
    sections: SectionEncoder,
}

impl FrameEncoder {
    pub(crate) fn new() -> Self {
        Self::with_kernel(Kernel::current())
    }

    pub(crate) fn with_kernel(kernel: Kernel) -> Self {
        Self {
            sections: SectionEncoder::new(kernel),
        }
    }

    /// Encodes a `body` of at most [`MAX_FRAME`] bytes. Its offset is left at 0, for the writer to set.
    ///
    /// The payload is the start of `buffer`, or `body` itself if the header is verbatim. `buffer` grows
    /// as needed and its content means nothing: pass the same one again.
    pub(crate) fn encode<'a>(
        &mut self,
        kind: Kind,
        method: Method,
        body: &'a [u8],
        buffer: &'a mut Vec<u8>,
    ) -> Frame<&'a [u8]> {
        let crc = crc32fast::hash(body);
        let coded = self.sections.encode(method, body, buffer);
        seal(kind, 0, body, crc, coded, buffer)
    }
}

/// Appends a stored frame to `out`, and returns its header.
pub(super) fn append_stored(
    kind: Kind,
    offset: u64,
    body: &[u8],
    out: &mut Vec<u8>,
) -> FrameHeader {
    let mut buffer = Vec::new();
    let frame = seal(kind, offset, body, crc32fast::hash(body), None, &mut buffer);
    out.extend_from_slice(&frame.header.to_bytes());
    out.extend_from_slice(frame.payload);
    frame.header
}

/// Makes the header, and masks the payload if it must. `coded` tells of the sections in `buffer`.
fn seal<'a>(
    kind: Kind,
    offset: u64,
    body: &'a [u8],
    crc: u32,
    coded: Option<(usize, MethodBytes)>,
    buffer: &'a mut Vec<u8>,
) -> Frame<&'a [u8]> {
    assert!(body.len() <= MAX_FRAME, "a frame's body is at most 1 MiB");
    let (coding, payload_length, methods) = match coded {
        Some((length, methods)) => (Coding::SECTIONS, length, methods),
        None => (
            Coding::STORED,
            body.len(),
            MethodBytes::all_stored(body.len()),
        ),
    };
    let mut header = FrameHeader {
        kind,
        coding,
        mask: 0,
        offset,
        length: body.len(),
        payload_length,
        crc,
    };
    if FrameHeader::find(if coded.is_some() {
        &buffer[..payload_length]
    } else {
        body
    })
    .is_some()
    {
        if coded.is_none() {
            body.clone_into(buffer);
        }
        header.mask = mask::hide_headers(&mut buffer[..payload_length]);
    }
    let payload = if header.is_verbatim() {
        body
    } else {
        &buffer[..payload_length]
    };
    Frame {
        header,
        payload,
        methods,
    }
}

/// Decodes frames, each on its own. It holds only scratch memory: keep one for each thread.
pub(crate) struct FrameDecoder {
    sections: SectionDecoder,
    unmasked: Aligned,
}

impl FrameDecoder {
    pub(crate) fn new() -> Self {
        Self::with_kernel(Kernel::current())
    }

    pub(crate) fn with_kernel(kernel: Kernel) -> Self {
        Self {
            sections: SectionDecoder::new(kernel),
            unmasked: Aligned::default(),
        }
    }

    /// Decodes `payload` into `body`, which have the lengths in `header`, and checks the checksum.
    /// After an error `body` holds rubbish.
    pub(crate) fn decode_into(
        &mut self,
        header: FrameHeader,
        payload: &[u8],
        body: &mut [u8],
    ) -> Result<MethodBytes, Damage> {
        assert_eq!(
            (payload.len(), body.len()),
            (header.payload_length, header.length)
        );
        let methods = if header.coding == Coding::STORED {
            body.copy_from_slice(payload);
            if header.mask != 0 {
                mask::toggle(body, header.mask);
            }
            MethodBytes::all_stored(body.len())
        } else {
            self.sections
                .decode(unmask(header, payload, &mut self.unmasked), body)?
        };
        header.check_body(body)?;
        Ok(methods)
    }

    /// Checks the payload of a verbatim frame, which is its body and needs no copy.
    pub(crate) fn check_verbatim(
        header: FrameHeader,
        payload: &[u8],
    ) -> Result<MethodBytes, Damage> {
        debug_assert!(header.is_verbatim());
        header.check_body(payload)?;
        Ok(MethodBytes::all_stored(payload.len()))
    }
}

/// The payload without its mask.
pub(super) fn unmask<'a>(
    header: FrameHeader,
    payload: &'a [u8],
    buffer: &'a mut Aligned,
) -> &'a [u8] {
    if header.mask == 0 {
        return payload;
    }
    let unmasked = buffer.grown(payload.len());
    unmasked.copy_from_slice(payload);
    mask::toggle(unmasked, header.mask);
    unmasked
}
