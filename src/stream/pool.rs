//! Buffers that come back when dropped, so that a frame costs no allocation and no page fault.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use super::pipeline::lock;
use crate::aligned::Aligned;
use crate::format::MAX_FRAME;

/// What a pool can hold.
pub(crate) trait Room: AsRef<[u8]> + Default + Send + 'static {
    fn for_frame() -> Self;
}

/// For what is read or decoded: always [`MAX_FRAME`] bytes.
impl Room for Aligned {
    fn for_frame() -> Self {
        Self::zeroed(MAX_FRAME)
    }
}

/// For the encoder, which appends to it.
impl Room for Vec<u8> {
    fn for_frame() -> Self {
        Self::with_capacity(MAX_FRAME)
    }
}

/// One worker's buffers. The last one returned goes out first, while it is still in the cache.
#[derive(Debug, Default)]
pub(super) struct Pool<R = Aligned>(Arc<Mutex<Vec<R>>>);

impl<R: Room> Pool<R> {
    /// A buffer whose content means nothing.
    pub(super) fn get(&self) -> Buffer<R> {
        let spare = lock(&self.0).pop();
        Buffer {
            bytes: spare.unwrap_or_else(R::for_frame),
            home: Self(Arc::clone(&self.0)),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Buffer<R: Room = Aligned> {
    bytes: R,
    home: Pool<R>,
}

impl<R: Room> Buffer<R> {
    /// Shares the first `length` bytes.
    pub(super) fn freeze(self, length: usize) -> Bytes {
        Bytes::from_owner(self).slice(..length)
    }
}

impl<R: Room> Drop for Buffer<R> {
    fn drop(&mut self) {
        lock(&self.home.0).push(std::mem::take(&mut self.bytes));
    }
}

impl<R: Room> AsRef<[u8]> for Buffer<R> {
    fn as_ref(&self) -> &[u8] {
        self.bytes.as_ref()
    }
}

impl<R: Room> Deref for Buffer<R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.bytes
    }
}

impl<R: Room> DerefMut for Buffer<R> {
    fn deref_mut(&mut self) -> &mut R {
        &mut self.bytes
    }
}
