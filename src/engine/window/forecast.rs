//! Looks ahead in a stored stream for the frames that later ones will copy from.
//!
//! Few frames are, and only those need stay in memory. A wrong forecast costs only time: a source that is
//! missing is decoded again.

use std::collections::VecDeque;

use crate::engine::frame_reader::Located;
use crate::format::{FrameHeader, HEADER_LEN, Kind, MAX_SOURCES_LEN, far_sources};
use crate::source::{ReadAt, fill_at, prefetch};

/// The system is asked to read so far ahead of the headers, so that a disk need not seek for each.
const READ_AHEAD: u64 = 4 << 20;
/// It looks at so many frames for each number at most. Parity, members and flushes make more of them.
const MOST_FRAMES: u32 = 4;

#[derive(Default)]
pub(super) struct Forecast {
    /// The position of the next header to look at, and the last number before it.
    position: u64,
    number: u32,
    prefetched: u64,
    /// Pairs of a frame's number and one of its sources, in the order of those frames.
    uses: VecDeque<(u32, u32)>,
}

impl Forecast {
    /// Looks at the frames that may copy from `frame`, which has this `number`. Returns whether it has seen them all.
    pub(super) fn look_ahead(&mut self, frame: Located, number: u32, stored: &dyn ReadAt) -> bool {
        if self.position <= frame.position {
            (self.position, self.number) = (frame.position, number);
        }
        // The frames before this one may still be at work, but no more than a window of them matter.
        while (self.uses.front()).is_some_and(|&(user, _)| user + 2 * frame.window.frames < number)
        {
            self.uses.pop_front();
        }
        for _ in 0..MOST_FRAMES * frame.window.frames {
            if self.number >= number + frame.window.frames {
                return true;
            }
            if self.position + READ_AHEAD / 2 > self.prefetched {
                let start = self.prefetched.max(self.position);
                self.prefetched = self.position + READ_AHEAD;
                prefetch(stored, start..self.prefetched);
            }
            let mut bytes = [0; HEADER_LEN + MAX_SOURCES_LEN];
            let _ = fill_at(stored, &mut bytes, self.position);
            let (header, payload) = bytes.split_first_chunk().expect("it is longer");
            let Ok(header) = FrameHeader::parse(header, self.position) else {
                return false;
            };
            if header.kind == Kind::END {
                self.number = u32::MAX;
                return true;
            }
            if let Some(user) = header.number() {
                let Some(distances) = far_sources(header, payload) else {
                    return false;
                };
                let sources = distances.into_iter().filter_map(|it| user.checked_sub(it));
                self.uses.extend(sources.map(|source| (user, source)));
                self.number = user;
            }
            self.position += header.frame_length() as u64;
        }
        false
    }

    /// Whether a frame from `start` on copies from `source`.
    pub(super) fn is_used(&self, source: u32, start: u32) -> bool {
        let mut later = self
            .uses
            .iter()
            .rev()
            .take_while(|&&(user, _)| user >= start);
        later.any(|&(_, used)| used == source)
    }
}
