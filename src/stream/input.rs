//! Where a pipeline's bytes come from.

use std::io;
use std::time::{Duration, Instant};

use super::pipeline::Stop;
use crate::error::{Error, Result};

/// How long a wait for input may delay a pipeline that has been stopped.
const STOP_CHECK: Duration = Duration::from_millis(50);

/// Bytes that arrive when they please, as from a pipe or a socket.
pub(crate) trait Live: Send {
    /// Reads like [`io::Read::read`], but returns `None` if nothing comes within `patience`.
    fn read_within(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Option<usize>>;
}

/// Bytes that several threads can read at once, each where it likes.
pub(crate) trait ReadAt: Send + Sync {
    /// Reads like [`io::Read::read`], from `position`.
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;

    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer`, or as much of it as the input has from `position` on.
    fn fill_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read_at(&mut buffer[filled..], position + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

/// A pipeline's input, read from start to end.
pub(crate) enum Input<'a> {
    /// Workers read it in parallel. `position` is that of the next byte.
    Stored {
        bytes: &'a dyn ReadAt,
        position: u64,
    },
    /// Workers read it in turn.
    Live(Box<dyn Live + 'a>),
}

/// Stored bytes from some position on, as if nothing came before.
#[cfg(feature = "archive")]
#[derive(Clone, Copy)]
pub(crate) struct Tail<'a> {
    pub(crate) bytes: &'a dyn ReadAt,
    pub(crate) start: u64,
}

#[cfg(feature = "archive")]
impl<'a> Tail<'a> {
    /// What is left of `input`, if it can be read anywhere and more than once.
    pub(crate) fn of(input: &Input<'a>) -> Option<Self> {
        match *input {
            Input::Stored { bytes, position } => Some(Self {
                bytes,
                start: position,
            }),
            Input::Live(_) => None,
        }
    }

    pub(crate) fn input(self) -> Input<'a> {
        Input::Stored {
            bytes: self.bytes,
            position: self.start,
        }
    }
}

#[cfg(feature = "archive")]
impl ReadAt for Tail<'_> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self.bytes
            .read_at(buffer, self.start.saturating_add(position))
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.size()?.saturating_sub(self.start))
    }
}

impl<'a> Input<'a> {
    pub(crate) fn live(bytes: impl Live + 'a) -> Self {
        Self::Live(Box::new(bytes))
    }

    /// Reads some bytes, or 0 at the end. `None` means that `deadline` came first.
    pub(super) fn read_until(
        &mut self,
        buffer: &mut [u8],
        deadline: Option<Instant>,
        stop: &Stop,
    ) -> Result<Option<usize>> {
        let live = match self {
            Self::Live(live) => live,
            Self::Stored { bytes, position } => {
                let count = bytes.fill_at(buffer, *position)?;
                *position += count as u64;
                return Ok(Some(count));
            }
        };
        while !stop.is_cancelled() {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            match live.read_within(buffer, left.map_or(STOP_CHECK, |left| left.min(STOP_CHECK))) {
                Ok(None) if left.is_some_and(|left| left <= STOP_CHECK) => return Ok(None),
                Ok(None) => {}
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                read => return Ok(read?),
            }
        }
        Err(Error::Cancelled)
    }

    /// Reads some bytes, or 0 at the end.
    pub(super) fn read(&mut self, buffer: &mut [u8], stop: &Stop) -> Result<usize> {
        Ok(self.read_until(buffer, None, stop)?.unwrap_or(0))
    }
}

impl<T: ReadAt + ?Sized> ReadAt for &T {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        T::read_at(self, buffer, position)
    }

    fn size(&self) -> io::Result<u64> {
        T::size(self)
    }
}
