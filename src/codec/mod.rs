//! A [`tokio_util::codec`] over [`Bytes`], for `Framed`, `FramedRead` and `FramedWrite`.
//!
//! Each item that is sent becomes one frame and arrives as one item; an item over 1 MiB becomes
//! several, and an empty one none. The bytes on the wire are an ordinary stream, which
//! [`Finish::finish`] ends. Without that the other side reports it as truncated.
//!
//! A codec is synchronous by nature: it works on the task that polls it. Decoding handles one frame
//! in a call, and encoding one item, which takes from 0.2 to 3 ms for each MiB. That suits
//! messages. For bulk data use [`stream`](crate::stream), which works on other threads. The scratch
//! memory is the thread's, so an idle codec holds none.
//!
//! Items of under a few KiB hardly shrink on their own: give the encoder [`Options::history`].
//!
//! ```
//! # #[tokio::main] async fn main() -> huffar::Result<()> {
//! use bytes::Bytes;
//! use futures::{SinkExt, TryStreamExt};
//! use huffar::codec::{Codec, Finish};
//! use tokio_util::codec::Framed;
//!
//! let (near, far) = tokio::io::duplex(4096);
//! let (mut near, mut far) = (Framed::new(near, Codec::new()), Framed::new(far, Codec::new()));
//! near.send(Bytes::from("hello")).await?;
//! near.finish().await?;
//! assert_eq!(far.try_next().await?, Some(Bytes::from("hello")));
//! assert_eq!(far.try_next().await?, None);
//! # Ok(()) }
//! ```

mod decoder;
mod encoder;

use bytes::{Bytes, BytesMut};
use futures::SinkExt;
use tokio::io::AsyncWrite;
use tokio_util::codec::{self, Framed, FramedWrite};

pub use self::decoder::Decoder;
pub use self::encoder::Encoder;
use crate::error::{Error, Result};
use crate::options::Options;

/// An [`Encoder`] and a [`Decoder`], for a connection that carries a stream each way.
///
/// ```
/// let options = huffar::Options::new().max_output(1 << 30);
/// let (socket, _peer) = tokio::io::duplex(4096);
/// let framed = tokio_util::codec::Framed::new(socket, huffar::codec::Codec::with_options(&options));
/// ```
#[derive(Debug, Default)]
pub struct Codec {
    encoder: Encoder,
    decoder: Decoder,
}

impl Codec {
    /// A codec with the default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// A codec that uses the method, level, history and limits of `options`.
    pub fn with_options(options: &Options) -> Self {
        Self {
            encoder: Encoder::with_options(options),
            decoder: Decoder::with_options(options),
        }
    }
}

impl codec::Encoder<Bytes> for Codec {
    type Error = Error;

    fn encode(&mut self, item: Bytes, output: &mut BytesMut) -> Result<()> {
        self.encoder.encode(item, output)
    }
}

impl codec::Decoder for Codec {
    type Item = Bytes;
    type Error = Error;

    fn decode(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>> {
        self.decoder.decode(input)
    }

    fn decode_eof(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>> {
        self.decoder.decode_eof(input)
    }
}

/// Ends the stream of a framed writer. `close` cannot, because a codec is not told of it.
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// use huffar::codec::{Encoder, Finish};
///
/// let mut sink = tokio_util::codec::FramedWrite::new(Vec::new(), Encoder::new());
/// sink.finish().await?;
/// assert_eq!(huffar::decompress(sink.get_ref())?, b"");
/// # Ok(()) }
/// ```
pub trait Finish: sealed::Sealed {
    /// Writes the end frame, flushes, and shuts the inner writer down.
    ///
    /// The call itself queues the end frame. If the future is dropped, `close` does the rest.
    fn finish(&mut self) -> impl Future<Output = Result<()>> + Send;
}

impl<W: AsyncWrite + Unpin + Send> Finish for FramedWrite<W, Encoder> {
    fn finish(&mut self) -> impl Future<Output = Result<()>> + Send {
        let end = self.encoder_mut().end();
        self.write_buffer_mut().extend_from_slice(&end);
        self.close()
    }
}

impl<T: AsyncWrite + Unpin + Send> Finish for Framed<T, Codec> {
    fn finish(&mut self) -> impl Future<Output = Result<()>> + Send {
        let end = self.codec_mut().encoder.end();
        self.write_buffer_mut().extend_from_slice(&end);
        self.close()
    }
}

/// Keeps [`Finish`] to these two types, so that it can gain methods.
mod sealed {
    pub trait Sealed {}

    impl<W> Sealed for super::FramedWrite<W, super::Encoder> {}
    impl<T> Sealed for super::Framed<T, super::Codec> {}
}
