//! Wakes a task at a deadline. tokio's timers would panic in a runtime that was built without them.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use crate::sync::{PerProcess, lock};

/// How long the thread waits for another deadline before it ends.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// A deadline, and a number that tells equal ones apart.
type Key = (Instant, u64);

#[derive(Default)]
struct Timers {
    wakers: BTreeMap<Key, Waker>,
    count: u64,
    has_thread: bool,
}

/// The timers, and what tells their thread of a new first deadline.
fn shared() -> &'static (Mutex<Timers>, Condvar) {
    static TIMERS: PerProcess<(Mutex<Timers>, Condvar)> = PerProcess::new();
    TIMERS.get_or_init(Default::default)
}

/// A timer that waits for one deadline at a time.
#[derive(Default)]
pub(super) struct Timer(Option<Key>);

impl Timer {
    /// Waits for `deadline`. It is ready at once if the system refuses a thread.
    pub(super) fn poll(&mut self, context: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        if deadline <= Instant::now() {
            return Poll::Ready(());
        }
        let (timers, has_new_first) = shared();
        let mut timers = lock(timers);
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
            has_new_first.notify_one();
        }
        Poll::Pending
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        let _waker = self.0.and_then(|key| lock(&shared().0).wakers.remove(&key));
    }
}

fn serve() {
    let (all, has_new_first) = shared();
    let (mut timers, mut was_idle) = (lock(all), false);
    loop {
        let now = Instant::now();
        let pause = match timers.wakers.first_entry() {
            Some(first) if first.key().0 <= now => {
                let waker = first.remove();
                drop(timers);
                waker.wake();
                (timers, was_idle) = (lock(all), false);
                continue;
            }
            Some(first) => KEEP_ALIVE.min(first.key().0 - now),
            None if was_idle => break,
            None => KEEP_ALIVE,
        };
        let waited = has_new_first.wait_timeout(timers, pause);
        let (guard, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        (timers, was_idle) = (guard, wait.timed_out() && pause == KEEP_ALIVE);
    }
    timers.has_thread = false;
}
