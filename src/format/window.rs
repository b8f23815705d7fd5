//! The window frame, by which a stream declares what its decoder must remember, and which bases it needs.

use std::sync::Arc;

use super::bases::{BaseId, parse_bases, put_bases};
use super::cursor::Cursor;
use super::header::{FrameHeader, HEADER_LEN, MAX_FRAME};
use super::payload::decode_body;
use crate::error::{Damage, Error, Result, Unsupported};
use crate::transform::history::MAX_HISTORY;

const IS_LONG: u8 = 1;
const IS_LINKED: u8 = 2;
const HAS_HISTORY: u8 = 4;
const HAS_BASES: u8 = 8;
/// What a window frame takes, with its header and without bases.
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
    /// Whether there may be excerpts.
    pub(crate) has_bases: bool,
}

/// All that a window frame says.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Declaration {
    pub(crate) window: Window,
    pub(crate) bases: Arc<[BaseId]>,
}

impl From<Window> for Declaration {
    fn from(window: Window) -> Self {
        let bases = Arc::default();
        Self { window, bases }
    }
}

impl Declaration {
    /// Reads the window frame at `position`.
    pub(crate) fn decode(header: FrameHeader, payload: &[u8], position: u64) -> Result<Self> {
        let body = decode_body(header, payload).map_err(|cause| cause.at(position))?;
        let (mut cursor, damage) = (Cursor(&body), || Damage::Window.at(position));
        let later = Error::NeedsNewer {
            position,
            feature: Unsupported::Window,
        };
        let [frames, flags] = cursor.array().ok_or_else(damage)?;
        if u32::from(frames) > Window::WIDEST.frames || flags >= 2 * HAS_BASES {
            return Err(later);
        }
        let window = Window {
            frames: frames.into(),
            is_long: flags & IS_LONG != 0,
            is_linked: flags & IS_LINKED != 0,
            has_history: flags & HAS_HISTORY != 0,
            has_bases: flags & HAS_BASES != 0,
        };
        let bases = match window.has_bases {
            true => parse_bases(&mut cursor).ok_or_else(damage)?.into(),
            false => Arc::default(),
        };
        (cursor.0.is_empty().then_some(Self { window, bases })).ok_or(later)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let window = self.window;
        let flags = u8::from(window.is_long) * IS_LONG
            + u8::from(window.is_linked) * IS_LINKED
            + u8::from(window.has_history) * HAS_HISTORY
            + u8::from(window.has_bases) * HAS_BASES;
        let mut bytes = vec![window.frames as u8, flags];
        if window.has_bases {
            put_bases(&self.bases, &mut bytes);
        }
        bytes
    }
}

impl Window {
    /// The most that a frame can need.
    pub(crate) const WIDEST: Self = Self {
        frames: 32,
        is_long: true,
        is_linked: true,
        has_history: false,
        has_bases: true,
    };

    /// The least limit that allows it, apart from long copies.
    pub(crate) fn bytes(self) -> u64 {
        let history = usize::from(self.has_history) * MAX_HISTORY;
        (u64::from(self.frames) * MAX_FRAME as u64).max(history as u64)
    }

    /// Whether its frames stand alone.
    pub(crate) fn is_empty(self) -> bool {
        self.frames == 0 && !self.is_long && !self.has_bases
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
