//! The process's threads for coding: at most one for each core, and none while there is no work.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use crate::options::cores;
use crate::source::Buffers;
use crate::sync::{PerProcess, lock};

/// How long an idle thread keeps its scratch memory for the next job.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Pool {
    tasks: VecDeque<Box<dyn FnOnce() + Send>>,
    threads: usize,
    idle: usize,
}

/// The pool, and what tells its threads of a new task.
fn shared() -> &'static (Mutex<Pool>, Condvar) {
    static POOL: PerProcess<(Mutex<Pool>, Condvar)> = PerProcess::new();
    POOL.get_or_init(Default::default)
}

/// Runs `task` after those before it have started. It must neither panic nor wait for a peer.
pub(super) fn spawn(task: impl FnOnce() + Send + 'static) {
    let (pool, has_tasks) = shared();
    let mut pool = lock(pool);
    if pool.tasks.len() >= pool.idle && pool.threads < cores() {
        let spawned = thread::Builder::new().name("huffar".into()).spawn(serve);
        pool.threads += usize::from(spawned.is_ok());
    }
    // Where the system refuses every thread, the caller does the work.
    if pool.threads == 0 {
        drop(pool);
        return task();
    }
    pool.tasks.push_back(Box::new(task));
    let has_idle = pool.idle > 0;
    drop(pool);
    if has_idle {
        has_tasks.notify_one();
    }
}

fn serve() {
    let (pool, has_tasks) = shared();
    loop {
        let mut pool = lock(pool);
        pool.idle += 1;
        let waited = has_tasks.wait_timeout_while(pool, KEEP_ALIVE, |pool| pool.tasks.is_empty());
        (pool, _) = waited.unwrap_or_else(PoisonError::into_inner);
        pool.idle -= 1;
        let Some(task) = pool.tasks.pop_front() else {
            pool.threads -= 1;
            if pool.threads == 0 {
                Buffers::shared().clear();
            }
            return;
        };
        drop(pool);
        #[cfg(feature = "internals")]
        let _timer = crate::internals::start_pool_work();
        task();
    }
}
