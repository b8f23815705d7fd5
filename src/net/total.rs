//! Tells both ends how long the sender's tar will be, for their progress bars.

use std::sync::Mutex;

use super::message::Packet;
use super::options::{Event, Options};
use super::session::Outgoing;
use crate::sync::lock;

/// An estimate is renewed once it is this far off.
const TOLERANCE: u64 = 1 << 20;

pub(super) struct Total<'a> {
    outgoing: &'a Outgoing,
    options: &'a Options,
    state: Mutex<Estimate>,
}

#[derive(Default)]
struct Estimate {
    measured: Option<u64>,
    skipped: u64,
    told: Option<u64>,
}

impl<'a> Total<'a> {
    pub(super) fn new(outgoing: &'a Outgoing, options: &'a Options) -> Self {
        Self {
            outgoing,
            options,
            state: Mutex::default(),
        }
    }

    /// Takes the length of the whole tree's tar.
    pub(super) fn set(&self, length: u64) {
        self.update(|state| state.measured = Some(length));
    }

    /// Takes away bytes that the receiver has already.
    pub(super) fn skip(&self, length: u64) {
        self.update(|state| state.skipped = state.skipped.saturating_add(length));
    }

    fn update(&self, change: impl FnOnce(&mut Estimate)) {
        let mut state = lock(&self.state);
        change(&mut state);
        let Some(measured) = state.measured else {
            return;
        };
        let bytes = measured.saturating_sub(state.skipped);
        let is_off = |told: u64| told.abs_diff(bytes) >= TOLERANCE;
        if state.told.is_none_or(is_off) {
            state.told = Some(bytes);
            self.options.announce(Event::Total { bytes });
            // If the session is over, the stream's next write says so.
            let _ = self.outgoing.send(Packet::Total(bytes));
        }
    }
}
