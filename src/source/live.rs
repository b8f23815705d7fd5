//! Bytes that are read once, from start to end, and may have to be waited for.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::ops::{Deref, Range};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::output::Direct;
use super::read_at::retry;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::os;

/// How long a wait for input may delay a pipeline that has been stopped.
pub(super) const STOP_CHECK: Duration = Duration::from_millis(50);

/// A reader as the engine sees it. A blocking one never says `Pending`.
pub(crate) trait PollRead {
    /// Reads some bytes, or 0 at the end. `None` means that `deadline` came first.
    fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut [u8],
        deadline: Option<Instant>,
    ) -> Poll<Result<Option<usize>>>;

    /// The position of the next read, if the bytes are stored. Moving it leaves them to a worker.
    fn stored_position(&mut self) -> Option<&mut u64> {
        None
    }

    /// As [`ReadAt::next_data`](super::ReadAt::next_data), if the bytes are stored.
    fn next_data(&self, position: u64) -> Range<u64> {
        position..u64::MAX
    }

    /// `options`, with what the coder of these bytes must use besides.
    fn adapt(&self, options: &Options) -> Options {
        options.clone()
    }
}

impl<R: Read> PollRead for Direct<R> {
    fn poll_read(
        &mut self,
        _: &mut Context<'_>,
        buffer: &mut [u8],
        _: Option<Instant>,
    ) -> Poll<Result<Option<usize>>> {
        Poll::Ready(Ok(Some(retry(|| self.0.read(buffer))?)))
    }
}

/// Bytes that a thread has to wait for, as from a pipe or a socket.
pub(crate) trait Live: Send {
    /// Reads like [`Read::read`], but returns `None` if nothing comes within `timeout`.
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>>;

    fn can_time_out(&self) -> bool {
        true
    }
}

/// A file that is borrowed or shared.
pub(super) struct Polled<F>(pub(super) F);

impl<F: Deref<Target = File> + Send> Live for Polled<F> {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        os::read_within(&self.0, buffer, timeout)
    }

    fn can_time_out(&self) -> bool {
        os::CAN_TIME_OUT
    }
}

impl<R: Read + Send> Live for Direct<R> {
    fn read_within(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<Option<usize>> {
        self.0.read(buffer).map(Some)
    }

    fn can_time_out(&self) -> bool {
        false
    }
}

/// A live input as a reader, which waits until its token is cancelled.
pub(crate) struct Waiting<'a>(pub(crate) Box<dyn Live + 'a>, pub(crate) CancellationToken);

impl Read for Waiting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.1.is_cancelled() {
            if let Some(count) = retry(|| self.0.read_within(buffer, STOP_CHECK))? {
                return Ok(count);
            }
        }
        Err(Error::Cancelled.into())
    }
}

/// A live input whose first bytes have been looked at.
pub(super) struct Prefixed<'a> {
    pub(super) again: VecDeque<u8>,
    /// Damage that was met behind the first bytes.
    pub(super) failure: Option<io::Error>,
    pub(super) rest: Box<dyn Live + 'a>,
}

impl Live for Prefixed<'_> {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        if !self.again.is_empty() {
            return self.again.read(buffer).map(Some);
        }
        (self.failure.take()).map_or_else(|| self.rest.read_within(buffer, timeout), Err)
    }

    fn can_time_out(&self) -> bool {
        self.rest.can_time_out()
    }
}
