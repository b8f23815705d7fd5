//! Bytes that later frames may draw on, held with no copy.

use std::ops::Deref;

use bytes::Bytes;

#[derive(Debug, Clone)]
pub(crate) enum Held<'a> {
    Shared(Bytes),
    /// A part of the caller's slice.
    Borrowed(&'a [u8]),
}

impl Deref for Held<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Shared(bytes) => bytes,
            Self::Borrowed(bytes) => bytes,
        }
    }
}
