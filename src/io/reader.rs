//! The `Read` adapter.

use std::fmt;
use std::io::{self, BufRead, Read};
use std::task::{Poll, ready};

use bytes::{Buf, Bytes};

use crate::engine::schedule::Job;
use crate::engine::{DecodeJobs, Fuse};
use crate::options::{Options, Totals};
use crate::source::{Buffers, Direct};

/// Decompresses the streams that it reads.
///
/// A frame's content comes as soon as the frame has arrived and its checksum holds. The end of the
/// content means that every stream was whole. An error holds a [`huffar::Error`](crate::Error),
/// which `Error::from` takes out. After it every read fails, unless it is the inner reader's
/// `WouldBlock` or `TimedOut`.
///
/// It decodes on the calling thread, as reading ahead could block while content is ready.
/// [`decompress`](super::decompress) uses all cores.
///
/// ```
/// use std::io::BufRead;
///
/// let packed = huffar::compress(b"first\nsecond\n");
/// let mut lines = huffar::io::Reader::new(&packed[..]).lines();
/// assert_eq!(lines.next().transpose()?.as_deref(), Some("first"));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Reader<R> {
    jobs: DecodeJobs<Direct<R>>,
    options: Options,
    content: Bytes,
    totals: Totals,
    fuse: Fuse,
}

impl<R> Reader<R> {
    /// A reader with the default options.
    pub fn new(inner: R) -> Self {
        Self::with_options(inner, &Options::new())
    }

    /// A reader that uses the limit, progress hook and cancellation of `options`.
    pub fn with_options(inner: R, options: &Options) -> Self {
        Self {
            jobs: DecodeJobs::new(Direct(inner), options),
            options: options.clone(),
            content: Bytes::new(),
            totals: Totals::default(),
            fuse: Fuse::new(options),
        }
    }

    /// The inner reader.
    pub fn get_ref(&self) -> &R {
        &self.jobs.source.0
    }

    /// The inner reader. Reading from it damages the stream.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.jobs.source.0
    }

    /// The inner reader. What has been read ahead is lost.
    pub fn into_inner(self) -> R {
        self.jobs.source.0
    }
}

impl<R: Read> BufRead for Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.content.is_empty() {
            let decoded = self.fuse.block(|context| {
                let job = ready!(self.jobs.poll_next(context, Buffers::shared()))?;
                Poll::Ready(job.map(Job::run_here).transpose())
            })?;
            let Some(decoded) = decoded else {
                let end = self.jobs.frames.position();
                self.options.report_end(&mut self.totals, end);
                break;
            };
            self.content = decoded.count(&mut self.totals).into_content();
            self.options.report(self.totals);
        }
        Ok(&self.content)
    }

    fn consume(&mut self, count: usize) {
        consume(&mut self.content, count);
    }
}

/// Drops `count` bytes of `content`, and with the last of them their buffer.
pub(crate) fn consume(content: &mut Bytes, count: usize) {
    match count < content.len() {
        true => content.advance(count),
        false => *content = Bytes::new(),
    }
}

impl<R: Read> Read for Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

/// `Read` for a type that has its own buffer.
pub(crate) fn read_buffered(reader: &mut impl BufRead, buffer: &mut [u8]) -> io::Result<usize> {
    if buffer.is_empty() {
        return Ok(0);
    }
    let count = reader.fill_buf()?.read(buffer)?;
    reader.consume(count);
    Ok(count)
}

impl<R: fmt::Debug> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("inner", self.get_ref())
            .finish_non_exhaustive()
    }
}
