//! Bytes between guard pages, so that a kernel which strays is caught at once. They reach where
//! valgrind does not: it cannot run AVX-512.
#![allow(unsafe_code, reason = "mapping memory has no safe wrapper")]

use std::cell::RefCell;
use std::ffi::c_void;
use std::ops::{Deref, DerefMut};
use std::ptr::null_mut;

use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect, munmap};

thread_local!(static SIDES: RefCell<fastrand::Rng> = const { RefCell::new(fastrand::Rng::with_seed(1)) });

/// Lies between two pages that fault, and touches one of them, picked at random.
pub(crate) struct Fenced {
    mapping: (*mut c_void, usize),
    bytes: *mut [u8],
}

impl From<&[u8]> for Fenced {
    fn from(bytes: &[u8]) -> Self {
        let page = rustix::param::page_size();
        let usable = bytes.len().next_multiple_of(page);
        let touches_end = SIDES.with_borrow_mut(fastrand::Rng::bool);
        let slack = if touches_end { usable - bytes.len() } else { 0 };
        let size = usable + 2 * page;
        // SAFETY: the mapping is new, and all that is opened or written lies between its outer pages.
        unsafe {
            let mapping =
                mmap_anonymous(null_mut(), size, ProtFlags::empty(), MapFlags::PRIVATE).unwrap();
            // qemu refuses a length of 0.
            if usable > 0 {
                let access = MprotectFlags::READ | MprotectFlags::WRITE;
                mprotect(mapping.byte_add(page), usable, access).unwrap();
            }
            let start = mapping.cast::<u8>().add(page + slack);
            start.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            Self {
                mapping: (mapping, size),
                bytes: std::ptr::slice_from_raw_parts_mut(start, bytes.len()),
            }
        }
    }
}

impl Deref for Fenced {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `self` owns the mapping.
        unsafe { &*self.bytes }
    }
}

impl DerefMut for Fenced {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: `self` owns the mapping.
        unsafe { &mut *self.bytes }
    }
}

impl Drop for Fenced {
    fn drop(&mut self) {
        // SAFETY: nothing borrows from the mapping any more.
        unsafe { munmap(self.mapping.0, self.mapping.1).unwrap() }
    }
}
