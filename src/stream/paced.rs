//! Makes the engine's source and output of an async reader and writer, and keeps a task whose peers
//! are always ready from stalling its runtime.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::retrying::Retrying;
use super::timer::Timer;
use crate::error::Result;
use crate::source::{Output, PollRead};

/// How many bytes a task moves before it yields. With a fault for each page, that takes 0.2 ms.
pub(super) const BUDGET: usize = 256 << 10;
/// What a call counts for at least.
const CALL_COST: usize = 256;

/// What a task has done since it last yielded.
#[derive(Default)]
pub(super) struct Pace {
    spent: usize,
    /// Whether the last poll made the task yield.
    pub(super) is_yielding: bool,
}

impl Pace {
    /// Yields once if the budget is spent.
    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Poll<()> {
        self.is_yielding = self.spent >= BUDGET;
        if !self.is_yielding {
            return Poll::Ready(());
        }
        self.spent = 0;
        // Unlike a plain wake, this lets the runtime see to its timers and its I/O first.
        pin!(tokio::task::yield_now()).poll(context)
    }

    pub(super) fn spend(&mut self, bytes: usize) {
        self.spent += bytes.max(CALL_COST);
    }

    /// Counts a frame of `length` bytes. The task codes a short one itself, which takes about as
    /// long as moving 16 KiB and 16 times its length.
    pub(super) fn spend_on_frame(&mut self, length: usize) {
        self.spend((16 * (length + 1024)).min(BUDGET));
    }
}

pub(super) struct Paced<T> {
    pub(super) inner: Retrying<T>,
    pub(super) pace: Pace,
    timer: Timer,
}

impl<T> Paced<T> {
    pub(super) fn new(inner: T) -> Self {
        Self {
            inner: Retrying(inner),
            pace: Pace::default(),
            timer: Timer::default(),
        }
    }
}

impl<R: AsyncRead + Unpin> PollRead for Paced<R> {
    fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut [u8],
        deadline: Option<Instant>,
    ) -> Poll<Result<Option<usize>>> {
        ready!(self.pace.poll(context));
        let length = buffer.len().min(BUDGET);
        let mut buffer = ReadBuf::new(&mut buffer[..length]);
        let polled = Pin::new(&mut self.inner).poll_read(context, &mut buffer)?;
        match (polled, deadline) {
            (Poll::Pending, None) => Poll::Pending,
            (Poll::Pending, Some(deadline)) => {
                self.timer.poll(context, deadline).map(|()| Ok(None))
            }
            (Poll::Ready(()), _) => {
                self.pace.spend(buffer.filled().len());
                Poll::Ready(Ok(Some(buffer.filled().len())))
            }
        }
    }
}

impl<W: AsyncWrite + Unpin> Output for Paced<W> {
    const MAX_WRITE: usize = BUDGET;

    fn poll_write(
        &mut self,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        ready!(self.pace.poll(context));
        let count = ready!(match slices {
            [bytes] => Pin::new(&mut self.inner).poll_write(context, bytes),
            _ => Pin::new(&mut self.inner).poll_write_vectored(context, slices),
        })?;
        self.pace.spend(count);
        Poll::Ready(Ok(count))
    }
}
