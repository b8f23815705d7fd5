//! Runs a blocking pipeline on the calling thread and on scoped threads.
//!
//! There is no reader thread or writer thread. Each worker takes the next job under a lock, does it
//! in its own buffers and delivers it, so a frame mostly stays on one core from input to output.
//! A worker that is early leaves its result to whoever delivers the one before, and does one more
//! job meanwhile. So at most two frames for each worker are in flight.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::{self, Scope};

use tokio_util::sync::CancellationToken;

use super::Job;
use super::order::Order;
use crate::engine::worker::Worker;
use crate::error::{Error, Result};
use crate::format::MAX_FRAME;
use crate::options::Options;
use crate::source::{Buffers, ReadAt, Tail};
use crate::sync::lock;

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

/// Like [`run`], for the engine's own jobs. `stored` is their input, if it is stored.
pub(crate) fn run_jobs<J: Job, Later: FollowUp<E>, E: From<Error> + Send>(
    options: &Options,
    stop: &CancellationToken,
    stored: Option<&(impl ReadAt + Sync)>,
    mut take: impl FnMut(&Buffers) -> Result<Option<J>> + Send,
    deliver: impl FnMut(J::Done) -> Result<Later, E> + Send,
) -> Result<(), E> {
    let nothing = Tail::default();
    let stored = stored.map_or::<&(dyn ReadAt + Sync), _>(&nothing, |stored| stored);
    let take = |worker: &mut Worker| Ok(take(&worker.buffers)?);
    let work = |worker: &mut Worker, job: J| Ok(job.run(worker, stored)?);
    let has_several = stored.size().is_ok_and(|size| size > MAX_FRAME as u64);
    run_as(has_several, options, stop, Worker::new, take, work, deliver)
}

/// Runs jobs until `take` has no more, a step fails or `stop` is cancelled. A failure cancels
/// `stop`, so a `take` that waits for input must watch it.
///
/// `take` and `deliver` see the jobs one at a time and in the same order; `work` runs in parallel.
/// If `take` or `work` fails, everything before that job is delivered, and nothing after it.
pub(crate) fn run<State, Taken, Done, Later, E>(
    options: &Options,
    stop: &CancellationToken,
    new_worker: impl Fn() -> State + Sync,
    take: impl FnMut(&mut State) -> Result<Option<Taken>, E> + Send,
    work: impl Fn(&mut State, Taken) -> Result<Done, E> + Sync,
    deliver: impl FnMut(Done) -> Result<Later, E> + Send,
) -> Result<(), E>
where
    Done: Send,
    Later: FollowUp<E>,
    E: From<Error> + Send,
{
    run_as(false, options, stop, new_worker, take, work, deliver)
}

/// Like [`run`]. If the caller knows that it `has_several` jobs, the second does not wait for the first to be done.
pub(crate) fn run_as<State, Taken, Done, Later, E>(
    has_several: bool,
    options: &Options,
    stop: &CancellationToken,
    new_worker: impl Fn() -> State + Sync,
    take: impl FnMut(&mut State) -> Result<Option<Taken>, E> + Send,
    work: impl Fn(&mut State, Taken) -> Result<Done, E> + Sync,
    deliver: impl FnMut(Done) -> Result<Later, E> + Send,
) -> Result<(), E>
where
    Done: Send,
    Later: FollowUp<E>,
    E: From<Error> + Send,
{
    let pipeline = Pipeline {
        new_worker,
        taker: Mutex::new(Taker {
            take,
            next_ticket: Some(0),
        }),
        work,
        deliver: Mutex::new(deliver),
        failure: Mutex::new(None),
        order: Order::default(),
        workers: AtomicUsize::new(1),
        has_several,
        options,
        stop: stop.clone(),
    };
    thread::scope(|scope| pipeline.serve(scope));
    lock(&pipeline.failure).take().map_or(Ok(()), Err)
}

struct Pipeline<'a, New, Take, Work, Deliver, Done, E> {
    new_worker: New,
    taker: Mutex<Taker<Take>>,
    work: Work,
    deliver: Mutex<Deliver>,
    failure: Mutex<Option<E>>,
    order: Order<Result<Done, E>>,
    workers: AtomicUsize,
    has_several: bool,
    options: &'a Options,
    stop: CancellationToken,
}

struct Taker<Take> {
    take: Take,
    /// `None` once the source has ended or failed.
    next_ticket: Option<u64>,
}

impl<State, Taken, Done, Later, New, Take, Work, Deliver, E>
    Pipeline<'_, New, Take, Work, Deliver, Done, E>
where
    New: Fn() -> State + Sync,
    Take: FnMut(&mut State) -> Result<Option<Taken>, E> + Send,
    Work: Fn(&mut State, Taken) -> Result<Done, E> + Sync,
    Deliver: FnMut(Done) -> Result<Later, E> + Send,
    Done: Send,
    Later: FollowUp<E>,
    E: From<Error> + Send,
{
    fn serve<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>) {
        let _guard = StopOnPanic(&self.order, &self.stop);
        if let Err(error) = self.do_jobs(scope) {
            lock(&self.failure).get_or_insert(error);
            self.stop.cancel();
            self.order.close();
        }
    }

    fn do_jobs<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>) -> Result<(), E> {
        let mut worker = (self.new_worker)();
        let mut previous = None;
        while let Some((ticket, job)) = self.take(&mut worker) {
            if job.is_ok() && (ticket > 0 || self.has_several) {
                self.add_worker(scope);
            }
            let done = job.and_then(|job| (self.work)(&mut worker, job));
            self.order.put(ticket, done);
            self.deliver_finished(previous.replace(ticket))?;
        }
        Ok(())
    }

    /// Delivers all that can be delivered, and at least until `awaited` has gone.
    fn deliver_finished(&self, awaited: Option<u64>) -> Result<(), E> {
        while let Some(done) = self.order.claim(awaited) {
            let follow_up = {
                #[cfg(feature = "internals")]
                let _timer = crate::internals::Serial::Delivery.start();
                lock(&self.deliver)(done?)?
            };
            self.order.pass();
            follow_up.run()?;
        }
        Ok(())
    }

    fn take(&self, worker: &mut State) -> Option<(u64, Result<Taken, E>)> {
        let mut taker = self.taker.lock().ok()?;
        #[cfg(feature = "internals")]
        let _timer = crate::internals::Serial::Reading.start();
        let ticket = taker.next_ticket.take()?;
        if self.stop.is_cancelled() {
            return Some((ticket, Err(Error::Cancelled.into())));
        }
        let job = (taker.take)(worker).transpose()?;
        taker.next_ticket = job.is_ok().then_some(ticket + 1);
        Some((ticket, job))
    }

    /// Each job but the first starts a worker, so a short input pays for no thread it cannot use.
    fn add_worker<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>) {
        let one_more = |workers| (workers < self.options.thread_count()).then_some(workers + 1);
        let counted = self.workers.fetch_update(Relaxed, Relaxed, one_more);
        if counted.is_ok() {
            // Where the system refuses a thread, the workers that run do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, || self.serve(scope));
        }
    }
}

/// Lets a panic in a caller's hook reach the caller, instead of leaving the other workers waiting.
struct StopOnPanic<'a, T>(&'a Order<T>, &'a CancellationToken);

impl<T> Drop for StopOnPanic<'_, T> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.1.cancel();
            self.0.close();
        }
    }
}
