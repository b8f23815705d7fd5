//! What both ways to run jobs promise.

use std::future::poll_fn;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::*;
use crate::sync::{block_on, lock};
use crate::{Error, Options};

const JOBS: usize = 200;

#[derive(Default)]
struct Log {
    steps: Mutex<Vec<usize>>,
    running: AtomicUsize,
    most_running: AtomicUsize,
}

/// Works for an uneven time, and then takes a step in order.
struct Stepper {
    number: usize,
    turn: Turn,
    log: &'static Log,
}

impl Job for Stepper {
    type Done = usize;

    fn length(&self) -> usize {
        [1 << 20, 1][self.number % 5 / 4]
    }

    fn run(self, _: &mut Worker, _: &dyn ReadAt) -> Result<usize> {
        let log = self.log;
        log.most_running
            .fetch_max(log.running.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(Duration::from_micros(self.number as u64 % 3 * 200));
        self.turn.wait();
        lock(&log.steps).push(self.number);
        log.running.fetch_sub(1, SeqCst);
        Ok(self.number)
    }
}

/// `drive` gets the jobs, and returns their results.
fn check(
    threads: usize,
    drive: impl FnOnce(&mut (dyn Iterator<Item = Stepper> + Send)) -> Vec<usize>,
) {
    let (log, mut turns): (&Log, _) = (Box::leak(Box::default()), Turns::default());
    let results = drive(&mut (0..JOBS).map(|number| Stepper {
        number,
        turn: turns.next(),
        log,
    }));
    assert_eq!(results, Vec::from_iter(0..JOBS));
    assert_eq!(*lock(&log.steps), results);
    assert!(log.most_running.load(SeqCst) <= threads);
}

#[test]
fn steps_and_results_keep_their_order_on_scoped_threads() {
    for threads in [1, 2, 7] {
        check(threads, |jobs| {
            let (options, mut results) = (Options::new().threads(threads), Vec::new());
            let deliver = |number| {
                results.push(number);
                Ok::<(), Error>(())
            };
            let (stop, stored) = (CancellationToken::new(), None::<&Vec<u8>>);
            run_jobs(&options, &stop, stored, |_| Ok(jobs.next()), deliver).unwrap();
            results
        });
    }
}

#[test]
fn steps_and_results_keep_their_order_on_the_pool() {
    for threads in [1, 2, 7] {
        check(threads, |jobs| {
            let mut queue = Queue::new(threads, 2 * threads);
            let next = || {
                block_on(poll_fn(|context| {
                    queue.fill(|| Ok(jobs.next()).into());
                    queue.poll_next(context)
                }))
                .unwrap()
            };
            std::iter::from_fn(next).collect()
        });
    }
}

#[test]
fn a_panic_on_the_pool_reaches_the_caller_and_costs_no_thread() {
    struct Panicking;

    impl Job for Panicking {
        type Done = ();

        fn length(&self) -> usize {
            usize::MAX
        }

        fn run(self, _: &mut Worker, _: &dyn ReadAt) -> Result<()> {
            std::panic::resume_unwind(Box::new("on purpose"))
        }
    }

    for _ in 0..=crate::options::cores() {
        let panic = std::panic::catch_unwind(|| {
            let mut queue = Queue::new(1, 1);
            queue.push(Panicking);
            block_on(poll_fn(|context| queue.poll_oldest(context)))
        });
        assert_eq!(panic.unwrap_err().downcast_ref(), Some(&"on purpose"));
    }
}
