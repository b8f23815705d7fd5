//! Lets a thread wait for what the engine says with `Pending`. Unlike an executor, it can be nested.

use std::pin::pin;
use std::sync::Arc;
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
