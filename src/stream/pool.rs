//! Buffers that come back when dropped, so that a frame costs no allocation and no page fault.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use super::pipeline::lock;
use crate::format::MAX_FRAME;

/// One worker's buffers. The last one returned goes out first, while it is still in the cache.
#[derive(Debug, Clone, Default)]
pub(super) struct Pool(Arc<Mutex<Vec<Vec<u8>>>>);

impl Pool {
    /// A buffer whose content means nothing: [`MAX_FRAME`] bytes, or as long as it was left.
    pub(super) fn get(&self) -> Buffer {
        let spare = lock(&self.0).pop();
        Buffer {
            // Zeroed pages come from the system untouched: a short frame uses only its part.
            bytes: spare.unwrap_or_else(|| vec![0; MAX_FRAME]),
            home: self.clone(),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Buffer {
    bytes: Vec<u8>,
    home: Pool,
}

impl Buffer {
    /// Shares the first `length` bytes.
    pub(super) fn freeze(self, length: usize) -> Bytes {
        Bytes::from_owner(self).slice(..length)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        lock(&self.home.0).push(std::mem::take(&mut self.bytes));
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Deref for Buffer {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.bytes
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }
}
