//! Drives an async pipeline: one task reads and writes, and the pool does the jobs in between.

use std::future::poll_fn;
use std::panic::resume_unwind;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::task::{JoinHandle, spawn_blocking};

use super::paced::{Pace, Paced};
use crate::engine::schedule::{Job, Queue};
use crate::error::{Error, Result};
use crate::options::{Options, Totals};
use crate::source::Output;

pub(super) struct Pump<'a, W> {
    output: Paced<W>,
    options: &'a Options,
    /// The last call of the progress hook.
    reporting: Option<JoinHandle<()>>,
}

impl<'a, W: AsyncWrite + Unpin> Pump<'a, W> {
    pub(super) fn new(writer: W, options: &'a Options) -> Self {
        Self {
            output: Paced::new(writer),
            options,
            reporting: None,
        }
    }

    /// Runs the jobs from `next`, and writes what `deliver` makes of each result. It reads on while
    /// it waits for the writer, and flushes that whenever it has caught up.
    pub(super) async fn run<J: Job, B: Buf>(
        &mut self,
        mut next: impl FnMut(&mut Context<'_>) -> Poll<Result<Option<J>>>,
        mut deliver: impl FnMut(J::Done) -> (B, Totals),
    ) -> Result<()> {
        let (threads, mut pace) = (self.options.thread_count(), Pace::default());
        let mut queue = Queue::new(threads, 2 * threads);
        let mut fill = |queue: &mut Queue<J>, context: &mut Context<'_>| {
            ready!(pace.poll(context));
            queue.fill(|| {
                ready!(pace.poll(context));
                next(context).map_ok(|job| job.inspect(|job| pace.spend_on_frame(job.length())))
            });
            if pace.is_yielding {
                Poll::Pending
            } else {
                Poll::Ready(())
            }
        };
        let mut is_flushed = true;
        loop {
            let polled = poll_fn(|context| {
                ready!(fill(&mut queue, context));
                match queue.poll_next(context) {
                    Poll::Pending if is_flushed => Poll::Pending,
                    polled => Poll::Ready(polled),
                }
            });
            let ending = match polled.await {
                Poll::Ready(Ok(Some(done))) => {
                    let (mut bytes, totals) = deliver(done);
                    is_flushed = false;
                    poll_fn(|context| {
                        ready!(fill(&mut queue, context));
                        self.output.poll_send(context, &mut bytes)
                    })
                    .await?;
                    self.report(totals).await?;
                    continue;
                }
                polled => polled.map_ok(drop),
            };
            if !std::mem::replace(&mut is_flushed, true) {
                poll_fn(|context| {
                    ready!(fill(&mut queue, context));
                    Pin::new(&mut self.output.inner).poll_flush(context)
                })
                .await?;
            }
            if let Poll::Ready(ending) = ending {
                self.await_report().await;
                return ending;
            }
        }
    }

    /// Writes the `last` bytes and reports the final `totals`, unless the work has been cancelled.
    pub(super) async fn finish(mut self, mut last: impl Buf, totals: Totals) -> Result<()> {
        if last.has_remaining() {
            self.options.check_cancelled()?;
            poll_fn(|context| self.output.poll_send(context, &mut last)).await?;
            self.output.inner.flush().await?;
        }
        self.report(totals).await?;
        self.await_report().await;
        Ok(())
    }

    /// A pipeline's hook may block, as with `blocking_send`. So it runs neither on the task, where
    /// that panics, nor on the pool, where it would hold up other streams.
    async fn report(&mut self, totals: Totals) -> Result<()> {
        if let Some(hook) = self.options.progress.clone() {
            // The call before may be waiting for the far end to get its frame.
            if let Some(call) = &self.reporting
                && !call.is_finished()
            {
                self.output.inner.flush().await?;
            }
            self.await_report().await;
            self.reporting = Some(spawn_blocking(move || hook(totals)));
        }
        Ok(())
    }

    async fn await_report(&mut self) {
        if let Some(call) = self.reporting.take()
            && let Err(Ok(panic)) = call.await.map_err(|error| error.try_into_panic())
        {
            resume_unwind(panic);
        }
    }
}

/// Runs `work` until the token of `options` is cancelled.
pub(super) async fn cancellable<T>(
    options: &Options,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let Some(token) = &options.cancellation else {
        return work.await;
    };
    tokio::select! {
        biased;
        () = token.cancelled() => Err(Error::Cancelled),
        done = work => done,
    }
}
