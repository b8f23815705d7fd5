//! Moves bytes between arrays and vectors. The compiler makes loads and stores of it, or nothing.
#![allow(unsafe_code, reason = "for the kernels")]

/// Integers and vectors, which any bytes make and which have no padding.
///
/// # Safety
/// The type is such.
pub(crate) unsafe trait Plain: Copy + 'static {}

macro_rules! plain {
    ($($plain:ty),*) => {$(
        // SAFETY: it is an integer, or a vector of them.
        unsafe impl Plain for $plain {}
    )*};
}
plain!(u8, u16, u32, u64, i16, i64);
#[cfg(target_arch = "x86_64")]
plain!(std::arch::x86_64::__m128i, std::arch::x86_64::__m256i);
#[cfg(target_arch = "aarch64")]
const _: () = {
    use std::arch::aarch64::*;
    plain!(uint8x8_t, uint8x16_t, uint16x8_t, uint32x4_t, uint64x2_t);
    plain!(int8x16_t, int16x8_t, int32x4_t, int64x2_t);
    plain!(uint8x16x2_t, uint8x16x3_t, uint8x16x4_t);
};
// SAFETY: an array has no padding of its own.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

/// `items` as items of another type, for which they are aligned.
#[inline(always)]
pub(crate) fn cast_slice<A: Plain, B: Plain>(items: &mut [A]) -> &mut [B] {
    // SAFETY: both are plain.
    let (before, cast, _) = unsafe { items.align_to_mut() };
    assert!(before.is_empty());
    cast
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
pub(crate) fn cast<A: Plain, B: Plain>(value: A) -> B {
    const { assert!(size_of::<A>() == size_of::<B>()) };
    // SAFETY: both are plain, and of one size.
    unsafe { std::mem::transmute_copy(&value) }
}
