//! One stream's jobs on their way through the pool. An idle queue holds no thread and no buffer.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::thread;

use super::order::Order;
use super::{Job, pool};
use crate::error::Result;
use crate::sync::lock;

/// A frame of up to this length is coded in less time than it takes to hand it to another thread.
const SHORT: usize = 4 << 10;

/// One stream's jobs. Dropping the queue drops those that have not started.
pub(crate) struct Queue<J: Job> {
    shared: Arc<Shared<J>>,
    /// The tickets of the jobs that have been pushed and not yet delivered.
    tickets: std::ops::Range<u64>,
    threads: usize,
    depth: usize,
    /// While no job runs, the caller runs one of up to this length itself.
    pub(crate) inline: usize,
    /// How [`fill`](Self::fill) came to an end. This is reported after the results of all jobs.
    ending: Option<Result<()>>,
}

struct Shared<J: Job> {
    backlog: Mutex<Backlog<J>>,
    order: Order<thread::Result<Result<J::Done>>>,
}

struct Backlog<J> {
    jobs: VecDeque<(u64, J)>,
    /// How many places in the pool the queue has.
    running: usize,
}

impl<J: Job> Queue<J> {
    /// A queue that runs up to `threads` jobs at once, and is full with `depth` undelivered ones.
    pub(crate) fn new(threads: usize, depth: usize) -> Self {
        let backlog = Mutex::new(Backlog {
            jobs: VecDeque::new(),
            running: 0,
        });
        let order = Order::default();
        Self {
            shared: Arc::new(Shared { backlog, order }),
            tickets: 0..0,
            threads,
            depth,
            inline: SHORT,
            ending: None,
        }
    }

    /// How many more jobs it takes until it is full.
    pub(crate) fn spare_capacity(&self) -> usize {
        self.depth
            .saturating_sub((self.tickets.end - self.tickets.start) as usize)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.tickets.is_empty()
    }

    pub(crate) fn push(&mut self, job: J) {
        let ticket = self.tickets.end;
        self.tickets.end += 1;
        let mut backlog = lock(&self.shared.backlog);
        if backlog.running == 0 && job.length() <= self.inline {
            drop(backlog);
            return self.shared.run(ticket, job);
        }
        backlog.jobs.push_back((ticket, job));
        if backlog.running < self.threads {
            backlog.running += 1;
            drop(backlog);
            Arc::clone(&self.shared).schedule();
        }
    }

    /// The oldest job's result, or `None` if there is no job. A job's panic becomes the caller's.
    pub(crate) fn poll_oldest(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<Option<J::Done>>> {
        let order = &self.shared.order;
        let Some(done) = ready!(order.poll_claim(context, self.tickets.clone().next())) else {
            return Poll::Ready(Ok(None));
        };
        order.pass();
        self.tickets.start += 1;
        Poll::Ready(done.unwrap_or_else(|panic| resume_unwind(panic)).map(Some))
    }

    /// Pushes the jobs that `next` has ready, until the queue is full or `next` ends or fails.
    pub(crate) fn fill(&mut self, mut next: impl FnMut() -> Poll<Result<Option<J>>>) {
        while self.ending.is_none() && self.spare_capacity() > 0 {
            match next() {
                Poll::Pending => return,
                Poll::Ready(Ok(Some(job))) => self.push(job),
                Poll::Ready(ending) => self.ending = Some(ending.map(drop)),
            }
        }
    }

    /// After [`fill`](Self::fill): the next result, or `None` behind the last.
    pub(crate) fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<J::Done>>> {
        match (ready!(self.poll_oldest(context))?, &mut self.ending) {
            (None, None) => Poll::Pending,
            (None, Some(ending)) => Poll::Ready(std::mem::replace(ending, Ok(())).map(|()| None)),
            (done, _) => Poll::Ready(Ok(done)),
        }
    }
}

impl<J: Job> Shared<J> {
    /// Runs one job on the pool, and then goes to the back of its line, so that streams alternate.
    fn schedule(self: Arc<Self>) {
        pool::spawn(move || {
            let next = lock(&self.backlog).jobs.pop_front();
            if let Some((ticket, job)) = next {
                self.run(ticket, job);
            }
            let mut backlog = lock(&self.backlog);
            if backlog.jobs.is_empty() {
                backlog.running -= 1;
            } else {
                drop(backlog);
                self.schedule();
            }
        });
    }

    fn run(&self, ticket: u64, job: J) {
        let done = catch_unwind(AssertUnwindSafe(|| job.run_here()));
        self.order.put(ticket, done);
    }
}

impl<J: Job> Drop for Queue<J> {
    fn drop(&mut self) {
        lock(&self.shared.backlog).jobs.clear();
    }
}
