//! Scratch bytes that start at a page boundary.
//!
//! A large allocation starts 16 bytes into a page. There every other vector crosses a cache line,
//! and on AMD Zen 3 a read from the page cache takes 3.5 times as long: its `rep movsb` is slow
//! when the target lies 1 to 31 bytes further into a page than the source.

use std::ops::{Deref, DerefMut};

use bytes::{Bytes, BytesMut};

use crate::os::{HUGE_PAGE, HalfPage, PAGE, prefault, prefer_huge_pages};

/// Callers ask for the most that they may need, and seldom use more than this.
const LIKELY_USED: usize = 512 << 10;

#[derive(Debug)]
pub(crate) enum Aligned {
    /// The bytes from `start` on. The vector never moves.
    Padded {
        padded: Vec<u8>,
        start: usize,
    },
    Mapped(HalfPage),
}

impl Default for Aligned {
    fn default() -> Self {
        Self::small(0)
    }
}

impl Aligned {
    /// Zeroed pages come from the system untouched, so only the part that is used costs memory.
    pub(crate) fn zeroed(length: usize) -> Self {
        let mut padded = vec![0; length + PAGE];
        let start = padded.as_ptr().addr().wrapping_neg() % PAGE;
        padded.truncate(start + length);
        Self::Padded { padded, start }
    }

    /// Zeros in huge pages, if they fill one and the system has them. Ordinary pages take longer to fault in.
    pub(crate) fn huge(length: usize) -> Self {
        if length < HUGE_PAGE {
            return Self::zeroed(length);
        }
        let mut padded = vec![0; length.next_multiple_of(HUGE_PAGE) + HUGE_PAGE];
        let start = prefer_huge_pages(&mut padded);
        padded.truncate(start + length);
        Self::Padded { padded, start }
    }

    /// Zeros with no padding, for a buffer that is too short for its alignment to matter.
    pub(crate) fn small(length: usize) -> Self {
        let padded = vec![0; length];
        Self::Padded { padded, start: 0 }
    }

    /// The first `length` bytes, after growing to hold them. Their values mean nothing.
    pub(crate) fn grown(&mut self, length: usize) -> &mut [u8] {
        if self.len() < length {
            *self = Self::zeroed(length.next_power_of_two());
            if let Self::Padded { padded, .. } = self {
                prefault(padded, length.min(LIKELY_USED));
            }
        }
        &mut self[..length]
    }
}

/// A `BytesMut` can be split among owners.
impl From<Aligned> for BytesMut {
    fn from(aligned: Aligned) -> Self {
        match aligned {
            Aligned::Padded { padded, start } => Self::from(Bytes::from(padded)).split_off(start),
            Aligned::Mapped(half) => half.bytes().into(),
        }
    }
}

impl Deref for Aligned {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Padded { padded, start } => &padded[*start..],
            Self::Mapped(half) => half.bytes(),
        }
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Padded { padded, start } => &mut padded[*start..],
            Self::Mapped(half) => half.bytes_mut(),
        }
    }
}

impl AsRef<[u8]> for Aligned {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn starts_at_a_page_however_it_grows() {
        let mut buffer = Aligned::default();
        for length in [1, 100, PAGE, PAGE + 1, 1 << 20, 7] {
            let bytes = buffer.grown(length);
            assert_eq!((bytes.len(), bytes.as_ptr().addr() % PAGE), (length, 0));
        }
    }
}
