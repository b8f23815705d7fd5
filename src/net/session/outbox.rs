//! The parcels that the peer has yet to acknowledge, and the pace at which they go out.

use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use crate::net::error::Violation;
use crate::net::link::{BATCH, Link};
use crate::net::message::{MAX_BODY, Parcel};

/// The most bytes kept to be sent again. TCP's own windows are smaller, so it costs no speed.
const WINDOW: usize = 12 << 20;
/// About what keeping a parcel costs beside its body.
const OVERHEAD: usize = 256;
/// Under a rate limit a parcel holds this share of a second, and lost time is made up for as long.
const TICK: Duration = Duration::from_millis(20);

/// Parcels are numbered from zero in the order they are pushed.
pub(super) struct Outbox {
    /// Encoded, from number `acknowledged` on.
    parcels: VecDeque<[Bytes; 2]>,
    cost: usize,
    acknowledged: u64,
    /// How many parcels have been given to any link.
    sent: u64,
    /// The next parcel for this link; `None` until the peer has said how many reached it.
    next: Option<u64>,
    rate: Option<NonZeroU64>,
    not_before: Instant,
}

impl Outbox {
    pub(super) fn new(rate: Option<NonZeroU64>) -> Self {
        Self {
            parcels: VecDeque::new(),
            cost: 0,
            acknowledged: 0,
            sent: 0,
            next: Some(0),
            rate,
            not_before: Instant::now(),
        }
    }

    /// Whether the peer has everything.
    pub(super) fn is_empty(&self) -> bool {
        self.parcels.is_empty()
    }

    /// Parcels are taken only when they can go out, so the work does not run far ahead of the link.
    pub(super) fn wants_more(&self) -> bool {
        self.sent - self.acknowledged == self.parcels.len() as u64 && self.cost < WINDOW
    }

    /// Data may be of any length: it is cut up here.
    pub(super) fn push(&mut self, parcel: Parcel) {
        let Parcel::Data(mut data) = parcel else {
            return self.keep(&parcel);
        };
        let per_tick = |rate: NonZeroU64| (rate.get() as f64 * TICK.as_secs_f64()) as usize;
        let length = self.rate.map_or(MAX_BODY, per_tick).clamp(256, MAX_BODY);
        while !data.is_empty() {
            self.keep(&Parcel::Data(data.split_to(length.min(data.len()))));
        }
    }

    fn keep(&mut self, parcel: &Parcel) {
        let encoded = parcel.encode();
        self.cost += cost_of(&encoded);
        self.parcels.push_back(encoded);
    }

    /// Notes that `count` parcels have arrived. Returns whether that is news.
    pub(super) fn acknowledge(&mut self, count: u64) -> Result<bool, Violation> {
        if !(self.acknowledged..=self.sent).contains(&count) {
            return Err(Violation::Acknowledgement);
        }
        let arrived = (count - self.acknowledged) as usize;
        self.cost -= self
            .parcels
            .drain(..arrived)
            .map(|p| cost_of(&p))
            .sum::<usize>();
        self.acknowledged = count;
        self.next = Some(self.next.map_or(count, |next| next.max(count)));
        Ok(arrived > 0)
    }

    /// Prepares for a new link, which goes on from the peer's first acknowledgement on it.
    pub(super) fn rewind(&mut self) {
        self.next = (self.sent == self.acknowledged).then_some(self.sent);
    }

    /// When the next parcel may go out, if there is one.
    pub(super) fn due(&self) -> Option<Instant> {
        self.next_parcel().map(|_| self.not_before)
    }

    /// Queues a batch of the parcels that are due.
    pub(super) fn feed(&mut self, link: &mut Link, now: Instant) {
        let mut batch = 0;
        while batch < BATCH
            && self.not_before <= now
            && let Some((number, encoded)) = self.next_parcel()
        {
            let length = encoded[0].len() + encoded[1].len();
            link.queue(encoded.clone());
            batch += length;
            self.next = Some(number + 1);
            self.sent = self.sent.max(number + 1);
            if let Some(rate) = self.rate {
                let start = self.not_before.max(now.checked_sub(TICK).unwrap_or(now));
                self.not_before =
                    start + Duration::from_secs_f64(length as f64 / rate.get() as f64);
            }
        }
    }

    fn next_parcel(&self) -> Option<(u64, &[Bytes; 2])> {
        let number = self.next?;
        let encoded = self.parcels.get((number - self.acknowledged) as usize)?;
        Some((number, encoded))
    }
}

fn cost_of([_, body]: &[Bytes; 2]) -> usize {
    body.len() + OVERHEAD
}
