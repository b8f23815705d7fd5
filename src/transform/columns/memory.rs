//! One block of scratch memory, from which each step takes its arrays.
//!
//! Page faults would take longer than a short file's table does. So the arrays lie side by side, and for
//! a large table in huge pages.

use crate::aligned::Aligned;
use crate::cpu::{Plain, cast_slice};

/// A table of this many bytes touches enough memory to pay for a huge page.
const LARGE_TABLE: usize = 96 << 10;
/// Each array starts on a cache line.
const LINE: usize = 64;

#[derive(Default)]
pub(super) struct Memory {
    block: Aligned,
    is_huge: bool,
}

impl Memory {
    /// Its `size` bytes, for a table of `length` bytes. Their values mean nothing, and only those in use take pages.
    pub(super) fn free(&mut self, size: usize, length: usize) -> Free<'_> {
        if length >= LARGE_TABLE && !std::mem::replace(&mut self.is_huge, true) {
            self.block = Aligned::huge(size);
        }
        let block = self.block.grown(size);
        let start = block.as_ptr().addr().wrapping_neg() % LINE;
        Free(&mut block[start..])
    }
}

/// What has not been taken.
pub(super) struct Free<'a>(&'a mut [u8]);

impl<'a> Free<'a> {
    /// The memory of `bytes` that have been taken.
    pub(super) fn new(bytes: &'a mut [u8]) -> Self {
        Self(bytes)
    }

    #[inline(always)]
    pub(super) fn take<T: Plain>(&mut self, count: usize) -> &'a mut [T] {
        let size = (count * size_of::<T>()).next_multiple_of(LINE);
        let bytes = self.0.split_off_mut(..size);
        &mut cast_slice(bytes.expect("the limits on a table leave room"))[..count]
    }

    /// The same memory, which is free again once the result is dropped.
    #[inline(always)]
    pub(super) fn lend(&mut self) -> Free<'_> {
        Free(self.0)
    }
}
