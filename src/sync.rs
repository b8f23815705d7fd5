//! Blocking helpers: a lock, a wait for a future that can be nested, and state that a fork leaves behind.

use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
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

/// A value of which each process makes its own. A forked child has none of its parent's threads, so it
/// neither uses nor drops the value that it has inherited.
pub(crate) struct PerProcess<T>(OnceLock<Box<Generation<T>>>);

struct Generation<T> {
    process: u32,
    /// `None` only while it is dropped.
    value: Option<T>,
    child: PerProcess<T>,
}

impl<T> PerProcess<T> {
    pub(crate) const fn new() -> Self {
        Self(OnceLock::new())
    }

    pub(crate) fn get_or_init(&self, make: impl Fn() -> T) -> &T {
        let (process, mut cell) = (std::process::id(), self);
        loop {
            let generation = cell.0.get_or_init(|| Generation::of(make()));
            // An ancestor that has ended may have had this process's id.
            match (&generation.value, generation.child.0.get()) {
                (Some(value), None) if generation.process == process => return value,
                _ => cell = &generation.child,
            }
        }
    }
}

impl<T> From<T> for PerProcess<T> {
    fn from(value: T) -> Self {
        Self(Generation::of(value).into())
    }
}

impl<T> Generation<T> {
    fn of(value: T) -> Box<Self> {
        Box::new(Self {
            process: std::process::id(),
            value: Some(value),
            child: PerProcess::new(),
        })
    }
}

impl<T> Drop for Generation<T> {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.value.take());
        }
    }
}
