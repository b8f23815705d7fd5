//! Encodes items as frames.

use std::{fmt, io};

use bytes::{BufMut, Bytes, BytesMut};

use crate::engine::lookback::{EarlierContent, Lookback};
use crate::engine::{FrameWriter, Worker};
use crate::error::{Error, Result};
use crate::format::MAX_FRAME;
use crate::held::Held;
use crate::options::Options;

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
    lookback: Lookback,
    frames: FrameWriter,
    /// After a failure the lookback has counted a frame that the stream lacks.
    has_failed: bool,
}

impl Encoder {
    /// An encoder that chooses its methods.
    pub fn new() -> Self {
        Self::with_options(&Options::new())
    }

    /// An encoder that uses the method, level, history and parity of `options`.
    pub fn with_options(options: &Options) -> Self {
        Self {
            lookback: Lookback::flushable(options),
            frames: FrameWriter::new(options),
            has_failed: false,
        }
    }

    /// The bytes that end the stream, for use without [`Finish`](super::Finish).
    /// An item encoded after them starts another stream.
    #[must_use = "the stream is not whole until these bytes are written"]
    pub fn end(&mut self) -> Bytes {
        self.lookback.end_stream();
        self.has_failed = false;
        self.frames.end()
    }
}

impl tokio_util::codec::Encoder<Bytes> for Encoder {
    type Error = Error;

    fn encode(&mut self, item: Bytes, output: &mut BytesMut) -> Result<()> {
        if self.has_failed {
            let text = "the stream cannot go on after an earlier error";
            return Err(Error::Io(io::Error::other(text)));
        }
        for body in item.chunks(MAX_FRAME) {
            let ticket = self.lookback.ticket(body.len(), false);
            if ticket.is_message {
                self.frames
                    .put_message(ticket.declared.map(Into::into), body, output);
                continue;
            }
            Worker::with_local(|worker| {
                let body = Held::Borrowed(body);
                let frame = worker.encode_in_place(ticket, &body, EarlierContent::Nowhere);
                frame.map(|frame| output.put(self.frames.place(frame)))
            })
            .inspect_err(|_| self.has_failed = true)?;
        }
        self.frames.catch_up();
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
            .field("method", &self.lookback.recipe().method)
            .finish_non_exhaustive()
    }
}
