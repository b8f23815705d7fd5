//! Items to frames.

use std::fmt;

use bytes::{BufMut, Bytes, BytesMut};

use crate::error::{Error, Result};
use crate::format::{FrameEncoder, Kind, MAX_FRAME, MethodBytes, STREAM_HEADER, Sealer};
use crate::options::Options;
use crate::transform::Method;

/// Turns items into the frames of a stream.
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// use futures::SinkExt;
/// use huffar::codec::{Encoder, Finish};
///
/// let mut sink = tokio_util::codec::FramedWrite::new(Vec::new(), Encoder::new());
/// sink.send("abra".into()).await?;
/// sink.send("cadabra".into()).await?;
/// sink.finish().await?;
/// assert_eq!(huffar::decompress(sink.get_ref())?, b"abracadabra");
/// # Ok(()) }
/// ```
pub struct Encoder {
    pub(crate) method: Method,
    frames: FrameEncoder,
    room: Vec<u8>,
    /// `None` until a stream's header has been written.
    sealer: Option<Sealer>,
}

impl Encoder {
    /// An encoder that chooses its methods.
    pub fn new() -> Self {
        Self::with_options(&Options::new())
    }

    /// An encoder that uses the method of `options`.
    pub fn with_options(options: &Options) -> Self {
        Self {
            method: options.method,
            frames: FrameEncoder::new(options.method),
            room: Vec::new(),
            sealer: None,
        }
    }

    /// The bytes that end the stream, for use without [`Finish`](super::Finish).
    /// An item encoded after them starts another stream.
    #[must_use = "the stream is not whole until these bytes are written"]
    pub fn end(&mut self) -> Bytes {
        match self.sealer.take() {
            Some(sealer) => sealer.finish().into(),
            None => [&STREAM_HEADER[..], &Sealer::new().finish()]
                .concat()
                .into(),
        }
    }

    /// Appends one data frame, of 1 to [`MAX_FRAME`] bytes, to `output`.
    pub(crate) fn append(&mut self, body: &[u8], output: &mut impl BufMut) -> MethodBytes {
        let sealer = self.sealer.get_or_insert_with(|| {
            output.put_slice(&STREAM_HEADER);
            Sealer::new()
        });
        let frame = self
            .frames
            .encode(Kind::DATA, sealer.offset(), body, &mut self.room);
        output.put_slice(&frame.header.to_bytes());
        output.put_slice(frame.payload);
        output.put_slice(&sealer.record(frame.header));
        frame.methods
    }
}

impl tokio_util::codec::Encoder<Bytes> for Encoder {
    type Error = Error;

    fn encode(&mut self, item: Bytes, output: &mut BytesMut) -> Result<()> {
        for body in item.chunks(MAX_FRAME) {
            self.append(body, output);
        }
        Ok(())
    }
}

impl Default for Encoder {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder")
            .field("method", &self.method)
            .finish_non_exhaustive()
    }
}
