//! Wakes a task at a deadline. tokio's timers would panic in a runtime that was built without them.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use crate::sync::lock;

/// How long the thread waits for another deadline before it ends.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// A deadline, and a number that tells equal ones apart.
type Key = (Instant, u64);

struct Timers {
    wakers: BTreeMap<Key, Waker>,
    count: u64,
    has_thread: bool,
}

static TIMERS: Mutex<Timers> = Mutex::new(Timers {
    wakers: BTreeMap::new(),
    count: 0,
    has_thread: false,
});
static HAS_NEW_FIRST: Condvar = Condvar::new();

/// A timer that waits for one deadline at a time.
#[derive(Default)]
pub(super) struct Timer(Option<Key>);

impl Timer {
    /// Waits for `deadline`. It is ready at once if the system refuses a thread.
    pub(super) fn poll(&mut self, context: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        if deadline <= Instant::now() {
            return Poll::Ready(());
        }
        let mut timers = lock(&TIMERS);
        if !timers.has_thread {
            let builder = thread::Builder::new().name("huffar-timer".into());
            timers.has_thread = builder.spawn(serve).is_ok();
        }
        if !timers.has_thread {
            return Poll::Ready(());
        }
        let first = timers.wakers.keys().next().copied();
        timers.count += 1;
        let key = (deadline, timers.count);
        let earlier = self.0.replace(key);
        let _waker = earlier.and_then(|key| timers.wakers.remove(&key));
        timers.wakers.insert(key, context.waker().clone());
        drop(timers);
        if first.is_none_or(|first| key < first) {
            HAS_NEW_FIRST.notify_one();
        }
        Poll::Pending
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        let _waker = self.0.and_then(|key| lock(&TIMERS).wakers.remove(&key));
    }
}

fn serve() {
    let (mut timers, mut was_idle) = (lock(&TIMERS), false);
    loop {
        let now = Instant::now();
        let pause = match timers.wakers.first_entry() {
            Some(first) if first.key().0 <= now => {
                let waker = first.remove();
                drop(timers);
                waker.wake();
                (timers, was_idle) = (lock(&TIMERS), false);
                continue;
            }
            Some(first) => KEEP_ALIVE.min(first.key().0 - now),
            None if was_idle => break,
            None => KEEP_ALIVE,
        };
        let waited = HAS_NEW_FIRST.wait_timeout(timers, pause);
        let (guard, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        (timers, was_idle) = (guard, wait.timed_out() && pause == KEEP_ALIVE);
    }
    timers.has_thread = false;
}
