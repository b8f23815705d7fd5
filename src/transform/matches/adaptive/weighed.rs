//! Compares matches without a branch.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;

use super::super::compare::{Body, Compare};

/// What a matched byte is taken to save, and one that is passed over to cost, in bits.
const BYTE: u64 = 5;
const STEP: u64 = 3;
pub(super) const MAX_STEP: usize = 3;

/// A match of up to 32 bytes that starts a few steps behind some position, as one number that is higher for a
/// better match: from the top its gain, its step, its length, and in 32 bits its distance.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Weighed(u64);

impl Weighed {
    /// # Safety
    /// 32 bytes can be read `step` behind `position`, and `distance` before that.
    #[inline(always)]
    pub(super) unsafe fn at(
        body: Body<impl Compare>,
        position: usize,
        step: usize,
        distance: usize,
    ) -> Self {
        // SAFETY: as the caller promises.
        let length = unsafe { body.common(position + step, distance) };
        let gain = u64::from((distance as u32).leading_zeros()) + (MAX_STEP - step) as u64 * STEP;
        Self::new(gain, step, length, distance)
    }

    /// Like [`at`](Self::at) with one step, for a distance that costs next to nothing.
    ///
    /// # Safety
    /// The same.
    #[inline(always)]
    pub(super) unsafe fn repeat(
        body: Body<impl Compare>,
        position: usize,
        distance: usize,
    ) -> Self {
        // SAFETY: as the caller promises.
        let length = unsafe { body.common(position + 1, distance) };
        let found = Self::new(31 + MAX_STEP as u64 * STEP, 1, length, distance);
        select_unpredictable(length >= 3, found, Self(0))
    }

    #[inline(always)]
    fn new(gain: u64, step: usize, length: usize, distance: usize) -> Self {
        let rest = (gain << 48) + ((step as u64) << 40) + distance as u64;
        Self(length as u64 * (BYTE << 48 | 1 << 32) + rest)
    }

    #[inline(always)]
    pub(super) fn step(self) -> usize {
        usize::from((self.0 >> 40) as u8)
    }

    #[inline(always)]
    pub(super) fn length(self) -> usize {
        usize::from((self.0 >> 32) as u8)
    }

    #[inline(always)]
    pub(super) fn distance(self) -> usize {
        self.0 as u32 as usize
    }
}
