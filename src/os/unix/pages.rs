//! Memory in huge pages. A frame's buffer takes 256 faults in ordinary ones, which can cost more than
//! decoding the frame, and a window has 32 buffers.
#![allow(unsafe_code, reason = "these calls have no safe wrapper")]

use std::ptr::{NonNull, null_mut};

use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};

use crate::os::{HUGE_PAGE, PAGE};

const HALF: usize = HUGE_PAGE / 2;

/// 1 MiB that starts as zeros.
#[derive(Debug)]
pub(crate) struct HalfPage(NonNull<[u8; HALF]>);

// SAFETY: it owns its bytes, as a box does.
unsafe impl Send for HalfPage {}
// SAFETY: the same.
unsafe impl Sync for HalfPage {}

impl HalfPage {
    pub(crate) fn pair() -> Option<[Self; 2]> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the system picks the address, so no other mapping is touched.
        let mapped =
            unsafe { mmap_anonymous(null_mut(), 2 * HUGE_PAGE, access, MapFlags::PRIVATE) };
        let mapped = NonNull::new(mapped.ok()?)?;
        let before = mapped.addr().get().wrapping_neg() % HUGE_PAGE;
        // SAFETY: all these addresses lie in the new mapping. Nothing points into the two ends that
        // are unmapped, and one that stays only wastes address space.
        let mut halves = unsafe {
            let start = mapped.byte_add(before);
            let _ = munmap(mapped.as_ptr(), before);
            let _ = munmap(start.byte_add(HUGE_PAGE).as_ptr(), HUGE_PAGE - before);
            [start, start.byte_add(HALF)].map(|half| Self(half.cast()))
        };
        halves
            .iter_mut()
            .for_each(|half| advise(half.bytes_mut().as_mut_ptr(), HALF));
        Some(halves)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        // SAFETY: the bytes are mapped, initialised and its own.
        unsafe { self.0.as_ref() }
    }

    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the same.
        unsafe { self.0.as_mut() }
    }
}

impl Drop for HalfPage {
    fn drop(&mut self) {
        // SAFETY: nothing borrows the bytes any more.
        let _ = unsafe { munmap(self.0.as_ptr().cast(), HALF) };
    }
}

/// Asks for huge pages for all of the capacity of `items` that they can cover. Returns how many
/// items come before the first such page.
pub(crate) fn prefer_huge_pages<T>(items: &mut Vec<T>) -> usize {
    let start = items.as_mut_ptr().cast::<u8>();
    let length = items.capacity() * size_of::<T>();
    let before = start.addr().wrapping_neg() % HUGE_PAGE;
    if let Some(pages @ 1..) = length.checked_sub(before).map(|rest| rest / HUGE_PAGE) {
        advise(start.wrapping_add(before), pages * HUGE_PAGE);
    }
    before / size_of::<T>()
}

/// Has the system supply the memory of the first `count` items at once, unless they are few. A fault for
/// each page takes several times as long.
pub(crate) fn prefault<T>(items: &mut Vec<T>, count: usize) {
    let start = items.as_mut_ptr().cast::<u8>();
    let (before, length) = (
        start.addr().wrapping_neg() % PAGE,
        count.min(items.capacity()) * size_of::<T>(),
    );
    #[cfg(target_os = "linux")]
    if length >= 16 * PAGE {
        let (start, advice) = (
            start.wrapping_add(before).cast(),
            rustix::mm::Advice::LinuxPopulateWrite,
        );
        // SAFETY: this advice changes no content and no access.
        let _ = unsafe { rustix::mm::madvise(start, (length - before) / PAGE * PAGE, advice) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (before, length);
}

#[cfg(target_os = "linux")]
fn advise(start: *mut u8, length: usize) {
    // SAFETY: this advice changes no content and no access.
    let _ = unsafe { rustix::mm::madvise(start.cast(), length, rustix::mm::Advice::LinuxHugepage) };
}

#[cfg(not(target_os = "linux"))]
fn advise(_: *mut u8, _: usize) {}
