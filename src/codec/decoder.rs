//! Frames to items.

use std::{fmt, io};

use bytes::{Bytes, BytesMut};

use super::splitter::Splitter;
use crate::error::{Damage, Error, Result};
use crate::format::{FrameDecoder, FrameHeader, Kind};
use crate::options::Options;

/// Turns streams into items, one for each frame, once its checksum holds.
///
/// An input that stops before its end frame is [`Error::Truncated`]. After an error every call
/// fails. Memory stays within about 4 MiB, whatever the input claims.
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// use futures::TryStreamExt;
///
/// let packed = huffar::compress(b"abracadabra");
/// let items = tokio_util::codec::FramedRead::new(&packed[..], huffar::codec::Decoder::new());
/// assert_eq!(items.try_collect::<Vec<_>>().await?, ["abracadabra"]);
/// # Ok(()) }
/// ```
pub struct Decoder {
    splitter: Splitter,
    frames: FrameDecoder,
    has_failed: bool,
}

impl Decoder {
    /// A decoder with no limit on the content's length.
    pub fn new() -> Self {
        Self::with_options(&Options::new())
    }

    /// A decoder that uses the limit of `options`.
    pub fn with_options(options: &Options) -> Self {
        Self {
            splitter: Splitter::new(options),
            frames: FrameDecoder::new(),
            has_failed: false,
        }
    }

    fn next_item(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>> {
        while let Some(frame) = self.splitter.next(input)? {
            let body = self
                .body(frame.header, frame.payload)
                .map_err(|cause| cause.at(frame.position))?;
            if frame.header.kind == Kind::DATA {
                return Ok(Some(body));
            }
        }
        Ok(None)
    }

    fn body(&mut self, header: FrameHeader, payload: Bytes) -> Result<Bytes, Damage> {
        if header.is_verbatim() {
            return FrameDecoder::check_verbatim(header, &payload).map(|_| payload);
        }
        let mut body = vec![0; header.length];
        self.frames.decode_into(header, &payload, &mut body)?;
        Ok(body.into())
    }
}

impl tokio_util::codec::Decoder for Decoder {
    type Item = Bytes;
    type Error = Error;

    fn decode(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>> {
        if self.has_failed {
            let text = "the stream cannot be read past an earlier error";
            return Err(Error::Io(io::Error::new(io::ErrorKind::InvalidData, text)));
        }
        self.next_item(input)
            .inspect_err(|_| self.has_failed = true)
    }

    fn decode_eof(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>> {
        match self.decode(input)? {
            None => self.splitter.finish(input).map(|()| None),
            item => Ok(item),
        }
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").finish_non_exhaustive()
    }
}
