//! The window frame, by which a stream declares what its decoder must remember.

use super::header::{FrameHeader, HEADER_LEN, MAX_FRAME};
use super::payload::decode_body;
use crate::error::{Damage, Error, Result, Unsupported};
use crate::transform::history::MAX_HISTORY;

const IS_LONG: u8 = 1;
const IS_LINKED: u8 = 2;
const HAS_HISTORY: u8 = 4;
/// What a window frame takes, with its header.
pub(super) const WINDOW_LEN: usize = HEADER_LEN + 2;

/// The default is that of a stream with no declaration, whose frames stand alone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Window {
    /// How many numbered frames back far copies and links may reach.
    pub(crate) frames: u32,
    /// Whether there may be long copies, from any distance.
    pub(crate) is_long: bool,
    /// Whether there may be links.
    pub(crate) is_linked: bool,
    /// Whether messages may stand between the frames.
    pub(crate) has_history: bool,
}

impl Window {
    /// The most that a frame can need.
    pub(crate) const WIDEST: Self = Self {
        frames: 32,
        is_long: true,
        is_linked: true,
        has_history: false,
    };

    /// Reads the window frame at `position`.
    pub(crate) fn decode(header: FrameHeader, payload: &[u8], position: u64) -> Result<Self> {
        let body = decode_body(header, payload).map_err(|cause| cause.at(position))?;
        match body[..] {
            [] | [_] => Err(Damage::Window.at(position)),
            [frames, flags]
                if u32::from(frames) <= Self::WIDEST.frames
                    && flags & !(IS_LONG | IS_LINKED | HAS_HISTORY) == 0 =>
            {
                Ok(Self {
                    frames: frames.into(),
                    is_long: flags & IS_LONG != 0,
                    is_linked: flags & IS_LINKED != 0,
                    has_history: flags & HAS_HISTORY != 0,
                })
            }
            _ => Err(Error::NeedsNewer {
                position,
                feature: Unsupported::Window,
            }),
        }
    }

    pub(super) fn to_bytes(self) -> [u8; 2] {
        let flags = u8::from(self.is_long) * IS_LONG
            + u8::from(self.is_linked) * IS_LINKED
            + u8::from(self.has_history) * HAS_HISTORY;
        [self.frames as u8, flags]
    }

    /// The least limit that allows it, apart from long copies.
    pub(crate) fn bytes(self) -> u64 {
        let history = usize::from(self.has_history) * MAX_HISTORY;
        (u64::from(self.frames) * MAX_FRAME as u64).max(history as u64)
    }

    /// Whether its frames stand alone.
    pub(crate) fn is_empty(self) -> bool {
        self.frames == 0 && !self.is_long
    }

    /// As much of it as `limit` bytes allow.
    pub(crate) fn within(self, limit: Option<u64>) -> Self {
        limit.map_or(self, |limit| Self {
            frames: (limit / MAX_FRAME as u64).min(self.frames.into()) as u32,
            is_long: false,
            has_history: self.has_history && limit >= MAX_HISTORY as u64,
            ..self
        })
    }

    /// Fails unless `limit` allows all of it.
    #[inline]
    pub(crate) fn check(self, limit: Option<u64>) -> Result<()> {
        let needed = (!self.is_long).then_some(self.bytes());
        match limit {
            Some(limit) if self.within(Some(limit)) != self => {
                Err(Error::WindowLimit { needed, limit })
            }
            _ => Ok(()),
        }
    }
}
