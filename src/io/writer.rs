//! The `Write` adapter.

use std::fmt;
use std::io::{self, Write};
use std::task::{Poll, ready};

use crate::engine::{Encoding, Fuse};
use crate::options::Options;
use crate::source::Direct;

/// Compresses what is written to it into one stream.
///
/// `flush` delivers all that has been written, in a short frame if it must.
/// **Without [`finish`](Self::finish) the stream is not whole**, and readers report it as truncated:
/// dropping a `Writer` writes nothing.
///
/// Full frames are coded on huffar's pool, up to [`Options::threads`] at once, while the calling
/// thread does the writing. With one thread, it does the coding too. After an error every call
/// fails, unless it is the inner writer's `WouldBlock` or `TimedOut`.
///
/// ```
/// use std::io::Write;
///
/// let mut writer = huffar::io::Writer::new(Vec::new());
/// writer.write_all(b"abracadabra")?;
/// assert_eq!(huffar::decompress(&writer.finish()?)?, b"abracadabra");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Writer<W> {
    encoding: Encoding<Direct<W>>,
    fuse: Fuse,
}

impl<W> Writer<W> {
    /// A writer with the default options.
    pub fn new(inner: W) -> Self {
        Self::with_options(inner, &Options::new())
    }

    /// A writer that uses the method, level, history, parity, threads, progress hook and cancellation of `options`.
    pub fn with_options(inner: W, options: &Options) -> Self {
        Self {
            encoding: Encoding::blocking(inner, options),
            fuse: Fuse::new(options),
        }
    }

    /// The inner writer.
    pub fn get_ref(&self) -> &W {
        &self.encoding.output.0
    }

    /// The inner writer. Writing to it damages the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.encoding.output.0
    }
}

impl<W: Write> Writer<W> {
    /// Ends the stream, flushes the inner writer and returns it.
    pub fn finish(mut self) -> io::Result<W> {
        self.try_finish()?;
        Ok(self.encoding.output.0)
    }

    /// Like [`finish`](Self::finish), but keeps the writer, so it can be called again after `WouldBlock`.
    pub fn try_finish(&mut self) -> io::Result<()> {
        self.fuse.block(|context| {
            ready!(self.encoding.poll_finish(context))?;
            Poll::Ready(self.encoding.output.flush())
        })
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse
            .block(|context| self.encoding.poll_write(context, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.fuse.block(|context| {
            ready!(self.encoding.poll_flush(context))?;
            Poll::Ready(self.encoding.output.flush())
        })
    }
}

impl<W: fmt::Debug> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("inner", self.get_ref())
            .finish_non_exhaustive()
    }
}
