//! Computes parity on the pool or on scoped threads.

use std::task::{Context, Poll, ready};

use super::{FollowUp, Job, Queue, run};
use crate::engine::worker::Worker;
use crate::error::Result;
use crate::format::MAX_FRAME;
use crate::options::Options;
use crate::parity::{Backlog, Task};
use crate::source::ReadAt;

impl<E> FollowUp<E> for Backlog {
    fn run(self) -> Result<(), E> {
        self.help();
        Ok(())
    }
}

impl Job for Task {
    type Done = ();

    fn length(&self) -> usize {
        MAX_FRAME
    }

    fn run(self, _: &mut Worker, _: &dyn ReadAt) -> Result<()> {
        Self::run(self);
        Ok(())
    }
}

impl Queue<Task> {
    /// Hands all that waits to the pool, and is ready once the pool has done it.
    pub(crate) fn poll_backlog(
        &mut self,
        context: &mut Context<'_>,
        backlog: &Backlog,
    ) -> Poll<Result<()>> {
        std::iter::from_fn(|| backlog.take()).for_each(|task| self.push(task));
        while ready!(self.poll_oldest(context))?.is_some() {}
        Poll::Ready(Ok(()))
    }
}

/// Runs all that waits, on the calling thread and on scoped ones.
pub(crate) fn work_off(backlog: &Backlog, options: &Options) -> Result<()> {
    let work = |(): &mut (), task: Task| {
        task.run();
        Ok(())
    };
    let stop = options.child_token();
    run(options, &stop, || (), |()| Ok(backlog.take()), work, Ok)
}
