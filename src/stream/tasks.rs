//! Frames on their way through the blocking pool, for the adapters.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::task::{JoinHandle, spawn_blocking};

use crate::error::{Error, Result};

/// A bounded queue of tasks, one for each frame, so that an idle adapter holds no thread.
pub(super) struct Tasks<Worker, Done> {
    running: VecDeque<JoinHandle<(Worker, Done)>>,
    idle: Vec<Worker>,
    most: usize,
}

impl<Worker: Send + 'static, Done: Send + 'static> Tasks<Worker, Done> {
    pub(super) fn new(most: usize) -> Self {
        Self {
            running: VecDeque::new(),
            idle: Vec::new(),
            most,
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.running.len() >= self.most
    }

    /// A worker whose last task is done.
    pub(super) fn idle_worker(&mut self) -> Option<Worker> {
        self.idle.pop()
    }

    pub(super) fn start(
        &mut self,
        mut worker: Worker,
        work: impl FnOnce(&mut Worker) -> Done + Send + 'static,
    ) {
        self.running.push_back(spawn_blocking(move || {
            let done = work(&mut worker);
            (worker, done)
        }));
    }

    /// The oldest task's result, or `None` if no task runs.
    pub(super) fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Done>>> {
        let Some(oldest) = self.running.front_mut() else {
            return Poll::Ready(Ok(None));
        };
        let result = ready!(Pin::new(oldest).poll(context));
        self.running.pop_front();
        let (worker, done) = result.map_err(|error| match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            Err(_) => Error::Cancelled,
        })?;
        self.idle.push(worker);
        Poll::Ready(Ok(Some(done)))
    }
}
