//! The limits of the process, its allocator and its signals. Some of the calls have no safe wrapper.
#![allow(unsafe_code)]

use std::ffi::c_int;

// Links the unwinder into the program. Loading it from libgcc_s takes 5% of a run on a small file.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle")]
unsafe extern "C" {}

/// The address space that the program needs with one thread, and for each further one.
const BASE_SPACE: u64 = 48 << 20;
const THREAD_SPACE: u64 = 26 << 20;
/// The further address space that `--long` needs.
const LONG_SPACE: u64 = 256 << 20;

/// The limit that `ulimit -v` sets.
fn address_space() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::As).current
}

/// What `ulimit -v` leaves beyond the needs of one thread at level 1.
pub(crate) fn spare_space() -> Option<u64> {
    address_space().map(|space| space.saturating_sub(BASE_SPACE))
}

/// How many threads fit under `ulimit -v`, in the half that a window leaves them. One more might abort
/// the process for lack of memory. The work may need so many more MiB once, and for each thread.
pub(crate) fn affordable_threads([once, each]: [u64; 2]) -> Option<usize> {
    let spare = spare_space()?.saturating_sub(once << 20);
    usize::try_from(spare / (2 * THREAD_SPACE + (each << 20)) + 1).ok()
}

/// The limit that `ulimit -v` puts on a stream's window, unless even a long stream fits.
pub(crate) fn affordable_window() -> Option<u64> {
    spare_space()
        .filter(|&spare| spare < LONG_SPACE)
        .map(|spare| spare / 2)
}

/// glibc reserves 64 MiB of address space for each thread that allocates. Under `ulimit -v` that
/// would crowd out the buffers, so there the threads share one arena.
pub(crate) fn fit_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if address_space().is_some() {
        // SAFETY: the call takes no pointer, and no other thread runs yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// TLS allocates for every record, and a pipeline for every file. glibc would hand that memory back
/// to the system and fault it in again, which takes a tenth of a transfer's time.
pub(crate) fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, bytes) in [
        (libc::M_TRIM_THRESHOLD, 16 << 20),
        (libc::M_MMAP_THRESHOLD, 2 << 20),
    ] {
        // SAFETY: the call takes no pointer, and no other thread is allocating yet.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

/// Whether `signal` is ignored now.
pub(super) fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Whether this is a container's first process.
pub(crate) fn is_init() -> bool {
    rustix::process::getpid().is_init()
}
