//! Puts what is finished out of order back in line. Each job has a ticket, counted from 0.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use crate::sync::{block_on, lock};

pub(super) struct Order<T>(Mutex<State<T>>);

struct State<T> {
    /// The ticket that is being delivered, or is next. Its result leaves `finished` when claimed.
    current: u64,
    finished: BTreeMap<u64, T>,
    /// Whom to notify about each ticket, so that one thread wakes and not all.
    wakers: BTreeMap<u64, Waker>,
    is_closed: bool,
}

impl<T> Default for Order<T> {
    fn default() -> Self {
        Self(Mutex::new(State {
            current: 0,
            finished: BTreeMap::new(),
            wakers: BTreeMap::new(),
            is_closed: false,
        }))
    }
}

impl<T> Order<T> {
    pub(super) fn put(&self, ticket: u64, result: T) {
        let mut state = lock(&self.0);
        state.finished.insert(ticket, result);
        let waker = state.wakers.remove(&ticket);
        drop(state);
        waker.into_iter().for_each(Waker::wake);
    }

    /// The result that is next, which the caller must deliver and then [`pass`](Self::pass).
    /// With none to be had it gives `None`, but not before `awaited` has been delivered.
    pub(super) fn poll_claim(
        &self,
        context: &mut Context<'_>,
        awaited: Option<u64>,
    ) -> Poll<Option<T>> {
        let mut state = lock(&self.0);
        let current = state.current;
        if state.is_closed {
            return Poll::Ready(None);
        }
        match (state.finished.remove(&current), awaited) {
            (None, Some(ticket)) if ticket >= current => {
                state.wakers.insert(ticket, context.waker().clone());
                Poll::Pending
            }
            (result, _) => Poll::Ready(result),
        }
    }

    /// Like [`poll_claim`](Self::poll_claim), on a thread that may block.
    pub(super) fn claim(&self, awaited: Option<u64>) -> Option<T> {
        block_on(poll_fn(|context| self.poll_claim(context, awaited)))
    }

    /// Notifies whoever awaits this delivery, and one who can make the next.
    pub(super) fn pass(&self) {
        let mut state = lock(&self.0);
        state.current += 1;
        let wakers = [state.current - 1, state.current].map(|ticket| state.wakers.remove(&ticket));
        drop(state);
        wakers.into_iter().flatten().for_each(Waker::wake);
    }

    /// Stops all deliveries, and wakes those who wait.
    pub(super) fn close(&self) {
        let mut state = lock(&self.0);
        state.is_closed = true;
        let wakers = std::mem::take(&mut state.wakers);
        drop(state);
        wakers.into_values().for_each(Waker::wake);
    }
}

/// Hands out turns, for a step that work in parallel must take in order.
#[derive(Default)]
pub(crate) struct Turns {
    order: Arc<Order<()>>,
    next: u64,
}

impl Turns {
    pub(crate) fn next(&mut self) -> Turn {
        self.next += 1;
        Turn {
            order: Arc::clone(&self.order),
            ticket: self.next - 1,
            #[cfg(feature = "internals")]
            timer: Default::default(),
        }
    }
}

/// A job's turn at a step. It ends when dropped, so a job that fails or never runs holds up no other.
pub(crate) struct Turn {
    order: Arc<Order<()>>,
    ticket: u64,
    #[cfg(feature = "internals")]
    timer: std::sync::OnceLock<crate::internals::Timer>,
}

impl Turn {
    /// Blocks until all earlier turns are over.
    pub(crate) fn wait(&self) {
        self.pass_finished(self.ticket.checked_sub(1));
        #[cfg(feature = "internals")]
        self.timer
            .get_or_init(|| crate::internals::Serial::Turns.start());
    }

    /// Like [`wait`](Self::wait), for a step that holds up only the other frames of a group.
    pub(crate) fn wait_in_group(&self) {
        self.pass_finished(self.ticket.checked_sub(1));
        #[cfg(feature = "internals")]
        self.timer
            .get_or_init(|| crate::internals::Serial::GroupTurns.start());
    }

    fn pass_finished(&self, awaited: Option<u64>) {
        while self.order.claim(awaited).is_some() {
            self.order.pass();
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.order.put(self.ticket, ());
        self.pass_finished(None);
    }
}
