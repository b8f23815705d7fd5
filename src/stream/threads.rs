//! Threads for work that waits for a peer.
//!
//! On tokio's blocking pool enough of it would take every thread, and wait for good for peers that
//! are queued behind it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::sync::{Condvar, Mutex};
use std::task::{Context, Poll};
use std::thread;

use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::pipeline::lock;
use crate::error::{Error, Result};

static RUNNING: Mutex<usize> = Mutex::new(0);
static ENDED: Condvar = Condvar::new();

/// The result of work on a thread of its own. Dropping this lets the work go on.
pub(super) struct Spawned<T>(oneshot::Receiver<thread::Result<Result<T>>>);

/// Starts `work` in the caller's runtime context, which its hooks may rely on.
pub(super) fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<Spawned<T>> {
    let ((sender, receiver), runtime) = (oneshot::channel(), Handle::current());
    let counted = Counted::new();
    thread::Builder::new().spawn(move || {
        let (_counted, _context) = (counted, runtime.enter());
        let _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
    })?;
    Ok(Spawned(receiver))
}

/// The work's panic becomes the caller's.
impl<T> Future for Spawned<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        Pin::new(&mut self.0).poll(context).map(|ended| {
            let ended = ended.map_err(|_| Error::Cancelled)?;
            ended.unwrap_or_else(|panic| resume_unwind(panic))
        })
    }
}

/// Gives work whose future was dropped up to `limit` to clean up, before the process ends.
#[cfg(feature = "cli")]
pub(crate) fn wait_for_threads(limit: std::time::Duration) {
    drop(ENDED.wait_timeout_while(lock(&RUNNING), limit, |running| *running > 0));
}

struct Counted;

impl Counted {
    fn new() -> Self {
        *lock(&RUNNING) += 1;
        Self
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        *lock(&RUNNING) -= 1;
        ENDED.notify_all();
    }
}
