//! The two calls into the C library that have no safe wrapper.
#![allow(unsafe_code)]

use std::ffi::c_int;

/// glibc reserves 64 MiB of address space for each thread that allocates. Under `ulimit -v` that
/// would crowd out the buffers, so there the threads share one arena.
pub(super) fn fit_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if rustix::process::getrlimit(rustix::process::Resource::As)
        .current
        .is_some()
    {
        // SAFETY: the call takes no pointer, and no other thread runs yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Whether the parent, such as `nohup`, asked for `signal` to be ignored.
pub(super) fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
