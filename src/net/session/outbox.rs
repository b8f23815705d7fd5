//! The packets that the peer has yet to acknowledge, and the pace at which they go out.

use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use crate::net::error::Violation;
use crate::net::link::{BATCH, Link};
use crate::net::message::{MAX_BODY, Packet};

/// The least and the most bytes that await acknowledgement. TCP's own windows are below the most.
const WINDOWS: [usize; 2] = [1 << 20, 12 << 20];
/// Between those bounds, the window holds a round trip at this many bytes a second. More
/// would only fill buffers on the way, whose content is lost with the link.
const FASTEST_LINK: f64 = 1.25e9;
/// About what keeping a packet costs beside its body.
const OVERHEAD: usize = 256;
/// Under a rate limit a packet holds this share of a second, and lost time is made up for as long.
const TICK: Duration = Duration::from_millis(20);

/// Packets are numbered from zero in the order they are pushed.
pub(super) struct Outbox {
    /// From number `acknowledged` on.
    packets: VecDeque<Unacknowledged>,
    cost: usize,
    /// Set by the shortest round trip on this link.
    window: usize,
    acknowledged: u64,
    /// How many packets have been given to any link.
    sent: u64,
    /// The next packet for this link; `None` until the peer has said how many reached it.
    next: Option<u64>,
    rate: Option<NonZeroU64>,
    not_before: Instant,
}

struct Unacknowledged {
    encoded: [Bytes; 2],
    sent_at: Instant,
}

impl Unacknowledged {
    fn cost(&self) -> usize {
        self.encoded[1].len() + OVERHEAD
    }
}

impl Outbox {
    pub(super) fn new(rate: Option<NonZeroU64>) -> Self {
        Self {
            packets: VecDeque::new(),
            cost: 0,
            window: WINDOWS[1],
            acknowledged: 0,
            sent: 0,
            next: Some(0),
            rate,
            not_before: Instant::now(),
        }
    }

    /// Whether the peer has everything.
    pub(super) fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    /// Packets are taken only when they can go out, so the work does not run far ahead of the link.
    pub(super) fn wants_more(&self) -> bool {
        self.sent - self.acknowledged == self.packets.len() as u64 && self.cost < self.window
    }

    /// Data, questions and answers may be of any length: they are cut up here.
    pub(super) fn push(&mut self, packet: Packet) {
        let (mut data, kind): (_, fn(Bytes) -> Packet) = match packet {
            Packet::Data(data) => (data, Packet::Data),
            Packet::Compare(data) => (data, Packet::Compare),
            _ => return self.enqueue(&packet),
        };
        let per_tick = |rate: NonZeroU64| (rate.get() as f64 * TICK.as_secs_f64()) as usize;
        let length = self.rate.map_or(MAX_BODY, per_tick).clamp(256, MAX_BODY);
        while !data.is_empty() {
            self.enqueue(&kind(data.split_to(length.min(data.len()))));
        }
    }

    fn enqueue(&mut self, packet: &Packet) {
        let kept = Unacknowledged {
            encoded: packet.encode(),
            sent_at: Instant::now(),
        };
        self.cost += kept.cost();
        self.packets.push_back(kept);
    }

    /// Notes that `count` packets have arrived. Returns whether the count has grown.
    pub(super) fn acknowledge(&mut self, count: u64, now: Instant) -> Result<bool, Violation> {
        if !(self.acknowledged..=self.sent).contains(&count) {
            return Err(Violation::Acknowledgement);
        }
        let arrived = (count - self.acknowledged) as usize;
        for kept in self.packets.drain(..arrived) {
            let on_the_way = (now - kept.sent_at).as_secs_f64() * FASTEST_LINK;
            let enough = WINDOWS[0].saturating_add(on_the_way as usize);
            self.window = self.window.min(enough);
            self.cost -= kept.cost();
        }
        self.acknowledged = count;
        self.next = Some(self.next.map_or(count, |next| next.max(count)));
        Ok(arrived > 0)
    }

    /// Prepares for a new link, which goes on from the peer's first acknowledgement on it.
    pub(super) fn rewind(&mut self) {
        self.window = WINDOWS[1];
        self.next = (self.sent == self.acknowledged).then_some(self.sent);
    }

    /// When the next packet may go out, if there is one.
    pub(super) fn due(&self) -> Option<Instant> {
        let place = self.next? - self.acknowledged;
        (place < self.packets.len() as u64).then_some(self.not_before)
    }

    /// Queues a batch of the packets that are due.
    pub(super) fn feed(&mut self, link: &mut Link, now: Instant) {
        let mut batch = 0;
        while batch < BATCH
            && self.not_before <= now
            && let Some(number) = self.next
            && let Some(Unacknowledged { encoded, sent_at }) =
                self.packets.get_mut((number - self.acknowledged) as usize)
        {
            *sent_at = now;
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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_follows_the_shortest_round_trip_of_a_link() {
        let mut outbox = Outbox::new(None);
        for (milliseconds, window) in [
            (100, 12 << 20),
            (4, (1 << 20) + 5_000_000),
            (50, (1 << 20) + 5_000_000),
            (0, 1 << 20),
        ] {
            outbox.push(Packet::Restart);
            outbox.sent += 1;
            let now = outbox.packets[0].sent_at + Duration::from_millis(milliseconds);
            assert_eq!(outbox.acknowledge(outbox.sent, now), Ok(true));
            assert_eq!(outbox.window, window);
        }
        outbox.rewind();
        assert_eq!(outbox.window, 12 << 20);
    }
}
