//! Keeps finished jobs until their turn, and says which worker delivers the next.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};

use super::pipeline::lock;

pub(super) struct Turns<T> {
    state: Mutex<State<T>>,
    /// The tickets in flight are consecutive, so each has a bell of its own and one worker wakes.
    bells: Vec<Condvar>,
}

struct State<T> {
    /// The ticket that is being delivered, or is next. Its job leaves `finished` when claimed.
    current: u64,
    finished: BTreeMap<u64, T>,
    is_closed: bool,
}

impl<T> Turns<T> {
    pub(super) fn new(most_in_flight: usize) -> Self {
        Self {
            state: Mutex::new(State {
                current: 0,
                finished: BTreeMap::new(),
                is_closed: false,
            }),
            bells: (0..most_in_flight).map(|_| Condvar::new()).collect(),
        }
    }

    fn bell(&self, ticket: u64) -> &Condvar {
        &self.bells[(ticket % self.bells.len() as u64) as usize]
    }

    pub(super) fn leave(&self, ticket: u64, job: T) {
        lock(&self.state).finished.insert(ticket, job);
    }

    /// The job whose turn it is, which the caller must deliver and then [`pass`](Self::pass).
    /// With none to be had it returns `None`, but not before `awaited` has been delivered.
    pub(super) fn claim(&self, awaited: Option<u64>) -> Option<T> {
        let mut state = lock(&self.state);
        while !state.is_closed {
            let current = state.current;
            if let Some(job) = state.finished.remove(&current) {
                return Some(job);
            }
            let bell = self.bell(awaited.filter(|&ticket| ticket >= current)?);
            state = bell.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    /// Wakes the worker that awaits this delivery, and one that can make the next.
    pub(super) fn pass(&self) {
        let mut state = lock(&self.state);
        let delivered = state.current;
        state.current += 1;
        drop(state);
        self.bell(delivered).notify_all();
        self.bell(delivered + 1).notify_all();
    }

    /// Nobody's turn will come any more.
    pub(super) fn close(&self) {
        lock(&self.state).is_closed = true;
        self.bells.iter().for_each(Condvar::notify_all);
    }
}
