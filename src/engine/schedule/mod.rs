//! The scheduler: jobs are taken in order, run in parallel, and delivered in order.
//!
//! [`order`] puts the results in line, whichever threads made them:
//!
//! - A [`Queue`] sends its jobs to the process's [`pool`]. Its owner does the I/O and never blocks,
//!   so a job there must never wait for a peer.
//! - [`run`] is for blocking I/O, which on that pool would deadlock two pipelines joined by a pipe.
//!   It brings scoped threads of its own.
//!
//! Both start their jobs in order. So a job can wait for its [`Turn`] to take a step that must
//! follow the same step of the job before, such as one between reading and coding.

mod order;
mod parity;
mod pool;
mod queue;
mod scoped;
#[cfg(test)]
mod tests;

pub(crate) use order::{Turn, Turns};
pub(crate) use parity::work_off;
pub(crate) use queue::Queue;
pub(crate) use scoped::{FollowUp, run, run_as, run_jobs};

use super::worker::Worker;
use crate::error::Result;
use crate::source::{ReadAt, Tail};

/// One frame's work.
pub(crate) trait Job: Sized + Send + 'static {
    type Done: Send;

    /// How many bytes it codes.
    fn length(&self) -> usize;

    /// `stored` is the input, for a job that has been left to read its own bytes.
    fn run(self, worker: &mut Worker, stored: &dyn ReadAt) -> Result<Self::Done>;

    /// Runs a job that has brought its bytes on the calling thread's own worker.
    fn run_here(self) -> Result<Self::Done> {
        Worker::with_local(|worker| self.run(worker, &Tail::default()))
    }
}
