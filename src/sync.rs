//! Blocking helpers: a lock, and a wait for a future that, unlike an executor, can be nested.

use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Instant;

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    block_until(None, future).expect("only a deadline ends the wait")
}

/// `None` means that `deadline` came first.
pub(crate) fn block_until<T>(
    deadline: Option<Instant>,
    future: impl Future<Output = T>,
) -> Option<T> {
    let mut future = pin!(future);
    let mut poll = |waker: &Waker| future.as_mut().poll(&mut Context::from_waker(waker));
    // The fast path needs no waker.
    if let Poll::Ready(done) = poll(Waker::noop()) {
        return Some(done);
    }
    let waker = Arc::new(Unpark(thread::current())).into();
    loop {
        match (poll(&waker), deadline) {
            (Poll::Ready(done), _) => return Some(done),
            (_, Some(end)) => thread::park_timeout(end.checked_duration_since(Instant::now())?),
            (_, None) => thread::park(),
        }
    }
}

/// Locks a mutex whose data a panic cannot leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
