//! Where the engine's bytes go.

use std::future::poll_fn;
use std::io::{self, IoSlice, Write};
use std::task::{Context, Poll, ready};

use bytes::Buf;

use super::read_at::retry;
use crate::error::{Error, Result};
use crate::os;
use crate::sync::block_on;

/// Parts this short together are joined, so that a writer that takes only one slice at a time does
/// not send a message's header in a packet of its own.
const JOINED: usize = 4096;

/// A writer as the engine sees it. A blocking one never says `Pending`.
pub(crate) trait Output {
    /// The most bytes for one write.
    const MAX_WRITE: usize = usize::MAX;

    fn poll_write(
        &mut self,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>>;

    /// Writes all of `bytes`. It keeps what has not been written, after an error too.
    fn poll_send(&mut self, context: &mut Context<'_>, bytes: &mut impl Buf) -> Poll<Result<()>> {
        while bytes.has_remaining() {
            let next = Buf::take(&mut *bytes, Self::MAX_WRITE);
            let mut slices = [IoSlice::new(&[]); 4];
            let count = next.chunks_vectored(&mut slices);
            let written = if count > 1 && next.remaining() <= JOINED {
                let joined = slices.each_ref().map(|slice| &**slice).concat();
                self.poll_write(context, &[IoSlice::new(&joined)])
            } else {
                self.poll_write(context, &slices[..count])
            };
            match ready!(written)? {
                0 => return Poll::Ready(Err(Error::Io(io::ErrorKind::WriteZero.into()))),
                count => bytes.advance(count),
            }
        }
        Poll::Ready(Ok(()))
    }
}

/// A blocking reader or writer.
pub(crate) struct Direct<T>(pub(crate) T);

impl<W: Write> Direct<W> {
    pub(crate) fn write(&mut self, mut bytes: impl Buf) -> Result<()> {
        block_on(poll_fn(|context| self.poll_send(context, &mut bytes)))
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        Ok(retry(|| self.0.flush())?)
    }

    /// Writes and flushes, so that a live stream is not held back.
    pub(crate) fn send(&mut self, bytes: impl Buf) -> Result<()> {
        self.write(bytes).and_then(|()| self.flush())
    }
}

impl<W: Write> Output for Direct<W> {
    fn poll_write(
        &mut self,
        _: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Poll::Ready(retry(|| match slices {
            [bytes] => self.0.write(bytes),
            _ => self.0.write_vectored(slices),
        }))
    }
}

/// So many zeros, which a file takes as a hole.
pub(crate) struct Zeros(pub(crate) u64);

impl Buf for Zeros {
    fn remaining(&self) -> usize {
        self.0.try_into().unwrap_or(usize::MAX)
    }

    fn chunk(&self) -> &[u8] {
        &os::zeros()[..self.remaining().min(os::zeros().len())]
    }

    fn advance(&mut self, count: usize) {
        self.0 -= count as u64;
    }
}
