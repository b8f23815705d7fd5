//! Runs jobs on several threads and delivers their results in order.
//!
//! There is no reader thread or writer thread. Each worker takes the next job under a lock, does it
//! in its own buffers and delivers it, so a frame mostly stays on one core from input to output.
//! A worker that is early leaves its result to whoever delivers the one before, and does one more
//! job meanwhile. So at most two frames for each worker are in flight.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, Scope};

use tokio_util::sync::CancellationToken;

use super::turns::Turns;
use crate::error::Error;
use crate::options::Options;

/// Cancelled once a pipeline needs no more jobs. A source that waits for input must watch it.
pub(crate) type Stop = CancellationToken;

/// What a worker still does for a job after its turn, in parallel with the others.
pub(crate) trait FollowUp<E> {
    fn run(self) -> Result<(), E>;
}

impl<E> FollowUp<E> for () {
    fn run(self) -> Result<(), E> {
        Ok(())
    }
}

impl<E, T: FollowUp<E>> FollowUp<E> for Option<T> {
    fn run(self) -> Result<(), E> {
        self.map_or(Ok(()), T::run)
    }
}

/// Runs jobs until `take` has no more or a step fails, on the calling thread and others.
///
/// `take` and `deliver` see the jobs one at a time and in the same order; `work` runs in parallel.
/// If `take` or `work` fails, everything before that job is delivered, and nothing after it.
pub(crate) fn run<Worker, Job, Done, Later, E>(
    options: &Options,
    new_worker: impl Fn() -> Worker + Sync,
    take: impl FnMut(&mut Worker, &Stop) -> Result<Option<Job>, E> + Send,
    work: impl Fn(&mut Worker, Job) -> Result<Done, E> + Sync,
    deliver: impl FnMut(Done) -> Result<Later, E> + Send,
) -> Result<(), E>
where
    Done: Send,
    Later: FollowUp<E>,
    E: From<Error> + Send,
{
    let threads = options.thread_count();
    let pipeline = Pipeline {
        new_worker,
        intake: Mutex::new(Intake {
            take,
            next_ticket: Some(0),
        }),
        work,
        deliver: Mutex::new(deliver),
        failure: Mutex::new(None),
        turns: Turns::new(2 * threads),
        workers: AtomicUsize::new(1),
        threads,
        stop: options.child_token(),
    };
    thread::scope(|scope| pipeline.serve(scope));
    lock(&pipeline.failure).take().map_or(Ok(()), Err)
}

struct Pipeline<New, Take, Work, Deliver, Done, E> {
    new_worker: New,
    intake: Mutex<Intake<Take>>,
    work: Work,
    deliver: Mutex<Deliver>,
    failure: Mutex<Option<E>>,
    turns: Turns<Result<Done, E>>,
    workers: AtomicUsize,
    threads: usize,
    stop: Stop,
}

struct Intake<Take> {
    take: Take,
    /// `None` once the source has ended or failed.
    next_ticket: Option<u64>,
}

impl<Worker, Job, Done, Later, New, Take, Work, Deliver, E>
    Pipeline<New, Take, Work, Deliver, Done, E>
where
    New: Fn() -> Worker + Sync,
    Take: FnMut(&mut Worker, &Stop) -> Result<Option<Job>, E> + Send,
    Work: Fn(&mut Worker, Job) -> Result<Done, E> + Sync,
    Deliver: FnMut(Done) -> Result<Later, E> + Send,
    Done: Send,
    Later: FollowUp<E>,
    E: From<Error> + Send,
{
    fn serve<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>) {
        let _guard = StopOnPanic(&self.turns, &self.stop);
        if let Err(error) = self.do_jobs(scope) {
            lock(&self.failure).get_or_insert(error);
            self.stop.cancel();
            self.turns.close();
        }
    }

    fn do_jobs<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>) -> Result<(), E> {
        let mut worker = (self.new_worker)();
        let mut previous = None;
        while let Some((ticket, job)) = self.take(&mut worker) {
            if job.is_ok() && ticket > 0 {
                self.add_worker(scope);
            }
            let done = job.and_then(|job| (self.work)(&mut worker, job));
            self.turns.leave(ticket, done);
            self.deliver_finished(previous.replace(ticket))?;
        }
        Ok(())
    }

    /// Delivers all that can be delivered, and at least until `awaited` has gone.
    fn deliver_finished(&self, awaited: Option<u64>) -> Result<(), E> {
        while let Some(done) = self.turns.claim(awaited) {
            let follow_up = lock(&self.deliver)(done?)?;
            self.turns.pass();
            follow_up.run()?;
        }
        Ok(())
    }

    fn take(&self, worker: &mut Worker) -> Option<(u64, Result<Job, E>)> {
        let mut intake = self.intake.lock().ok()?;
        let ticket = intake.next_ticket.take()?;
        if self.stop.is_cancelled() {
            return Some((ticket, Err(Error::Cancelled.into())));
        }
        let job = (intake.take)(worker, &self.stop).transpose()?;
        intake.next_ticket = job.is_ok().then_some(ticket + 1);
        Some((ticket, job))
    }

    /// Each job but the first starts a worker, so a short input pays for no thread it cannot use.
    fn add_worker<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>) {
        let one_more = |workers| (workers < self.threads).then_some(workers + 1);
        let counted = self
            .workers
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more);
        if counted.is_ok() {
            // Where the system refuses a thread, the workers that run do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, || self.serve(scope));
        }
    }
}

/// Lets a panic in a caller's hook reach the caller, instead of leaving the other workers waiting.
struct StopOnPanic<'a, T>(&'a Turns<T>, &'a Stop);

impl<T> Drop for StopOnPanic<'_, T> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.1.cancel();
            self.0.close();
        }
    }
}

/// Locks a mutex whose data a panic cannot leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
