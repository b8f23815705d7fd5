//! Reads and compares the bytes of a body, for the search.
//!
//! Bounds checks cost its loop registers and time, so only the portable kernel keeps them.
#![allow(unsafe_code, reason = "a kernel")]

use super::WIDE;
use crate::cpu::Cpu;

/// A thorough search weighs its candidates by this many bytes.
pub(super) const WIDER: usize = 2 * WIDE;

/// What a kernel does for the search.
pub(in crate::transform) trait Compare: Cpu {
    /// Whether even the reads that are known to be in bounds are checked.
    const IS_CHECKED: bool;
    /// How many bytes at the start of `a` and `b` are equal.
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize;
    /// As [`common`](Self::common).
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize;

    /// A bit for each place at which `a` and `b` are equal.
    #[inline(always)]
    fn equal_bits(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> u32 {
        const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
        let words = a.as_chunks().0.iter().zip(b.as_chunks().0);
        words.rev().fold(0, |bits, (a, b)| {
            let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
            let tops = !(((difference & LOW) + LOW) | difference | LOW);
            bits << 8 | (tops.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
        })
    }

    /// The words at 8 places in a row, from `first` on, which is at most 4.
    #[inline(always)]
    fn words(self, bytes: &[u8; 16], first: usize) -> [u32; 8] {
        std::array::from_fn(|at| u32::from_le_bytes(bytes[first + at..].as_chunks().0[0]))
    }
}

#[derive(Clone, Copy)]
pub(in crate::transform) struct Portable;

impl Cpu for Portable {}

impl Compare for Portable {
    const IS_CHECKED: bool = true;

    #[inline(always)]
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize {
        common_words(a, b)
    }

    #[inline(always)]
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize {
        common_words(a, b)
    }
}

#[inline(always)]
fn common_words<const N: usize>(a: &[u8; N], b: &[u8; N]) -> usize {
    for (at, (a, b)) in a.as_chunks().0.iter().zip(b.as_chunks().0).enumerate() {
        let difference = u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
        if difference != 0 {
            return 16 * at + difference.trailing_zeros() as usize / 8;
        }
    }
    N
}

#[derive(Clone, Copy)]
pub(in crate::transform) struct Body<'a, C> {
    pub(in crate::transform) cpu: C,
    pub(in crate::transform) bytes: &'a [u8],
}

/// # Safety
/// What each method reads must lie in the body.
impl<'a, C: Compare> Body<'a, C> {
    #[inline(always)]
    pub(in crate::transform) unsafe fn chunk<const N: usize>(self, at: usize) -> &'a [u8; N] {
        if C::IS_CHECKED || cfg!(debug_assertions) {
            assert!(
                self.bytes
                    .len()
                    .checked_sub(N)
                    .is_some_and(|last| at <= last)
            );
        }
        // SAFETY: as the caller promises.
        unsafe { &*self.bytes.as_ptr().add(at).cast() }
    }

    #[inline(always)]
    pub(in crate::transform) unsafe fn word(self, at: usize) -> u64 {
        // SAFETY: as the caller promises.
        u64::from_le_bytes(unsafe { *self.chunk(at) })
    }

    #[inline(always)]
    pub(super) unsafe fn words(self, at: usize) -> [u64; 2] {
        // SAFETY: as the caller promises.
        unsafe { [self.word(at), self.word(at + 8)] }
    }

    #[inline(always)]
    pub(super) unsafe fn common(self, position: usize, distance: usize) -> usize {
        // SAFETY: as the caller promises.
        unsafe {
            self.cpu
                .common(self.chunk(position), self.chunk(position - distance))
        }
    }

    #[inline(always)]
    pub(super) unsafe fn common_wider(self, position: usize, distance: usize) -> usize {
        // SAFETY: as the caller promises.
        unsafe {
            self.cpu
                .common_wider(self.chunk(position), self.chunk(position - distance))
        }
    }

    /// How many bytes from `position` on equal those `distance` before them, as far as the body goes.
    #[inline(always)]
    pub(super) unsafe fn common_to_end(self, position: usize, distance: usize) -> usize {
        let mut end = position;
        while end + WIDER <= self.bytes.len() {
            // SAFETY: the later bytes are there, and the caller promises the earlier ones' start.
            let common = unsafe { self.common_wider(end, distance) };
            if common < WIDER {
                return end - position + common;
            }
            end += WIDER;
        }
        end - position + common_bytes(self.bytes, end, distance)
    }

    /// How many bytes before `position`, up to `most`, equal those `distance` before them.
    #[inline(always)]
    pub(super) unsafe fn common_before(
        self,
        position: usize,
        distance: usize,
        most: usize,
    ) -> usize {
        let mut common = 0;
        while position - distance >= common + 8 {
            let at = position - common - 8;
            // SAFETY: both words end at or before `position`, and the earlier one starts at 0 or later.
            let difference = unsafe { self.word(at) ^ self.word(at - distance) };
            let equal = difference.leading_zeros() as usize / 8;
            if (common + equal).min(most) < common + 8 {
                return (common + equal).min(most);
            }
            common += 8;
        }
        common
    }
}

#[cold]
fn common_bytes(bytes: &[u8], position: usize, distance: usize) -> usize {
    let pairs = bytes[position..].iter().zip(&bytes[position - distance..]);
    pairs.take_while(|(a, b)| a == b).count()
}
