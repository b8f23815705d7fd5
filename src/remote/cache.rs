//! Fetches the blocks that the plan asks for, and lets readers wait for their bytes.

use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::Semaphore;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::answer::Answer;
use super::download::{Download, Pinned};
use super::plan::Plan;
use super::{Error, Result};
use crate::sync::lock;

const MAX_CONNECTIONS: usize = 32;

/// A block's bytes as they arrive.
#[derive(Default)]
struct Arrival {
    state: Mutex<State>,
    has_grown: Condvar,
}

#[derive(Default)]
struct State {
    bytes: Vec<u8>,
    failure: Option<Error>,
    /// The least length that a reader waits for, if one does.
    awaited: Option<usize>,
}

/// A block and its request, which ends once neither the plan nor a reader holds the block.
#[derive(Clone)]
struct Block {
    arrival: Arc<Arrival>,
    length: usize,
    _request: Arc<DropGuard>,
}

pub(super) struct Cache {
    size: u64,
    object: Arc<Pinned>,
    runtime: &'static Runtime,
    connections: Arc<Semaphore>,
    stop: CancellationToken,
    plan: Mutex<Plan<Block>>,
    /// The first error. Readers try other ways after it, and none may go through the retries again.
    failure: OnceLock<Error>,
}

impl Cache {
    pub(super) fn new(
        object: Arc<Pinned>,
        size: u64,
        round_trip: Duration,
        runtime: &'static Runtime,
        stop: CancellationToken,
    ) -> Self {
        Self {
            size,
            object,
            runtime,
            connections: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
            stop,
            plan: Mutex::new(Plan::new(size, round_trip)),
            failure: OnceLock::new(),
        }
    }

    /// Fetches `range`, which is at most a block, from `answer` if that holds its start.
    pub(super) fn adopt(&self, range: Range<u64>, mut answer: Option<Answer>) {
        let fetch = &mut |range| self.fetch(range, answer.take());
        lock(&self.plan).hint(&[range], fetch);
    }

    pub(super) fn prefetch(&self, ranges: &[Range<u64>]) {
        if self.failure.get().is_none() {
            lock(&self.plan).hint(ranges, &mut |range| self.fetch(range, None));
        }
    }

    pub(super) fn read_at(&self, buffer: &mut [u8], position: u64) -> Result<usize> {
        if let Some(failure) = self.failure.get() {
            return Err(failure.clone());
        }
        if position >= self.size || buffer.is_empty() {
            return Ok(0);
        }
        let fetch = &mut |range| self.fetch(range, None);
        let (start, block) = lock(&self.plan).read(position, buffer.len() as u64, fetch);
        let offset = (position - start) as usize;
        let count = buffer.len().min(block.length - offset);
        let read = block.arrival.copy(offset, &mut buffer[..count]);
        read.map_err(|error| self.failure.get_or_init(|| error).clone())?;
        Ok(count)
    }

    fn fetch(&self, range: Range<u64>, answer: Option<Answer>) -> Block {
        let (arrival, stop) = (Arc::<Arrival>::default(), self.stop.child_token());
        let length = (range.end - range.start) as usize;
        let block = Block {
            arrival: Arc::clone(&arrival),
            length,
            _request: Arc::new(stop.clone().drop_guard()),
        };
        let (object, connections) = (Arc::clone(&self.object), Arc::clone(&self.connections));
        let mut filler = Filler(arrival, Error::Cancelled);
        let request = async move {
            let _connection = connections.acquire().await;
            let answer = answer.filter(|it| it.position <= range.start);
            let download = Download::new(object, range, answer);
            filler.fill(download, length).await;
        };
        self.runtime.spawn(stop.run_until_cancelled_owned(request));
        block
    }
}

/// The writer of a block. However its task ends, readers of missing bytes get its error.
struct Filler(Arc<Arrival>, Error);

impl Filler {
    async fn fill(&mut self, mut download: Download, length: usize) {
        loop {
            match download.next().await {
                Ok(Some(bytes)) => self.0.append(&bytes, length),
                Ok(None) => return,
                Err(error) => return self.1 = error,
            }
        }
    }
}

impl Drop for Filler {
    fn drop(&mut self) {
        lock(&self.0.state).failure = Some(self.1.clone());
        self.0.has_grown.notify_all();
    }
}

impl Arrival {
    fn append(&self, bytes: &[u8], length: usize) {
        let state = &mut *lock(&self.state);
        state.bytes.reserve_exact(length - state.bytes.len());
        state.bytes.extend_from_slice(bytes);
        let arrived = state.bytes.len();
        if state.awaited.take_if(|it| *it <= arrived).is_some() {
            self.has_grown.notify_all();
        }
    }

    /// Waits for all of `buffer`, from `offset` on.
    fn copy(&self, offset: usize, buffer: &mut [u8]) -> Result<()> {
        let (mut state, end) = (lock(&self.state), offset + buffer.len());
        while state.bytes.len() < end {
            if let Some(failure) = &state.failure {
                return Err(failure.clone());
            }
            state.awaited = Some(state.awaited.map_or(end, |other| other.min(end)));
            state = (self.has_grown.wait(state)).unwrap_or_else(PoisonError::into_inner);
        }
        buffer.copy_from_slice(&state.bytes[offset..end]);
        Ok(())
    }
}
