//! The batches that wait to be added to their parity. Any thread may take one, so the step that
//! sees a stream's bytes in order only has to copy them.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::batch::Batch;
use super::sums::Sums;

/// The most batches that one stream has, which bounds the memory.
const MOST_BATCHES: usize = 6;

/// The queue of a stream's batches. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Backlog(Arc<(Mutex<State>, Condvar)>);

#[derive(Default)]
struct State {
    waiting: VecDeque<Work>,
    /// The last one back goes out first, while it is still in the cache.
    spares: Vec<Batch>,
    batches: usize,
}

struct Work {
    batch: Batch,
    first_cell: usize,
    sums: Arc<Sums>,
}

/// A batch that has been taken. Only work that is given up may drop it without running it.
pub(crate) struct Task(Option<Work>, Backlog);

impl Task {
    pub(crate) fn run(self) {
        if let Some(work) = &self.0 {
            work.sums.add(&work.batch, work.first_cell);
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        let mut state = self.1.state();
        if let Some(Work { batch, sums, .. }) = self.0.take() {
            sums.pending.fetch_sub(1, Relaxed);
            state.spares.push(batch);
        }
        self.1.0.1.notify_all();
    }
}

impl Backlog {
    fn state(&self) -> MutexGuard<'_, State> {
        crate::sync::lock(&self.0.0)
    }

    pub(crate) fn take(&self) -> Option<Task> {
        let work = self.state().waiting.pop_front()?;
        Some(Task(Some(work), self.clone()))
    }

    /// Runs what waits, on the calling thread.
    pub(crate) fn help(&self) {
        std::iter::from_fn(|| self.take()).for_each(Task::run);
    }

    pub(super) fn push(&self, batch: Batch, first_cell: usize, sums: &Arc<Sums>) {
        sums.pending.fetch_add(1, Relaxed);
        self.state().waiting.push_back(Work {
            batch,
            first_cell,
            sums: Arc::clone(sums),
        });
    }

    /// An empty batch.
    pub(super) fn batch(&self) -> Batch {
        let mut state =
            self.help_until(|state| !state.spares.is_empty() || state.batches < MOST_BATCHES);
        let spare = state.spares.pop();
        state.batches += usize::from(spare.is_none());
        drop(state);
        let mut batch = spare.unwrap_or_else(Batch::new);
        batch.length = 0;
        batch
    }

    /// Returns once all of a group's batches have been added.
    pub(super) fn settle(&self, sums: &Sums) {
        drop(self.help_until(|_| sums.pending.load(Relaxed) == 0));
    }

    fn help_until(&self, is_done: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        loop {
            let is_idle = |state: &mut State| !is_done(state) && state.waiting.is_empty();
            let waited = self.0.1.wait_while(self.state(), is_idle);
            let state = waited.unwrap_or_else(PoisonError::into_inner);
            if is_done(&state) {
                return state;
            }
            drop(state);
            self.take().into_iter().for_each(Task::run);
        }
    }
}
