//! Decodes frames into items.

use std::{fmt, io};

use bytes::{Bytes, BytesMut};

use crate::engine::window::{Access, Admitted, DecodeContext, DecodeWindow};
use crate::engine::{FrameReader, Located, Worker};
use crate::error::{Error, Result};
use crate::format::{HEADER_LEN, Kind, MAX_FRAME};
use crate::options::Options;
use crate::source::Tail;

/// Turns streams into items, one for each frame or message, once its checksum holds.
///
/// An input that stops before its end frame is [`Error::Truncated`]. After an error every call
/// fails. Memory stays within about 4 MiB, and the window that a stream declares: see
/// [`Options::max_window`].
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
    frames: FrameReader,
    window: DecodeWindow,
    has_failed: bool,
}

impl Decoder {
    /// A decoder with no limit on the content's length.
    pub fn new() -> Self {
        Self::with_options(&Options::new())
    }

    /// A decoder that uses the limits of `options`.
    pub fn with_options(options: &Options) -> Self {
        Self {
            frames: FrameReader::new(options.max_output),
            window: DecodeWindow::new(Access::Once, options),
            has_failed: false,
        }
    }

    fn next_item(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>> {
        while let Some(frame) = self.frames.next_frame(input)? {
            let admitted = self.window.admit(frame, self.frames.bases())?;
            if frame.header.is_message() {
                return Ok(Some(Bytes::copy_from_slice(self.frames.message())));
            }
            let payload = input.split_to(frame.header.payload_length).freeze();
            let body = Worker::with_local(|worker| body(worker, frame, admitted, payload))?;
            if frame.header.kind == Kind::DATA {
                return Ok(Some(body));
            }
        }
        if self.frames.is_between_streams() {
            self.window.end_stream();
        }
        if let Some(frame) = self.frames.arriving {
            // With capacity for the next header, the buffer need not grow again to read that.
            input.reserve(frame.header.payload_length + HEADER_LEN - input.len());
        }
        Ok(None)
    }
}

/// Decodes an item. The caller may keep it for long, so it gets no more memory than its length.
fn body(
    worker: &mut Worker,
    frame: Located,
    admitted: Option<Admitted>,
    mut payload: Bytes,
) -> Result<Bytes> {
    let (length, nothing) = (frame.header.length, Tail::default());
    let context = DecodeContext::of(&nothing);
    let (has_window, is_verbatim) = (admitted.is_some(), frame.header.is_verbatim());
    if !has_window && !is_verbatim {
        let mut body = vec![0; length];
        worker.decode_into((frame, None), &payload, context, &mut body)?;
        return Ok(body.into());
    }
    // The window must not keep the connection's buffer alive either.
    if has_window && is_verbatim {
        payload = payload.to_vec().into();
    }
    let decoded = worker.decode((frame, admitted), payload, context)?;
    Ok(match has_window && length != MAX_FRAME {
        true => decoded.frame.body.to_vec().into(),
        false => decoded.frame.body,
    })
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
            None => self.frames.finish(input).map(|()| None),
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
