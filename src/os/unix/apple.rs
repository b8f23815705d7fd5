//! What macOS does with calls of its own. It is type-checked, and has never been run.
#![allow(unsafe_code, reason = "system calls with no safe wrapper")]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;

use nix::libc;
use rustix::fs::{fcntl_fullfsync, fsync};
use rustix::io::{Errno, retry_on_intr};

/// APFS fills a gap of up to tens of MiB with zeros when the bytes behind it are written.
pub(crate) const FILLS_GAPS: bool = true;

/// Frees the whole blocks of a `gap` of zeros. HFS+ cannot, and only space depends on it.
pub(crate) fn punch_hole(file: &File, gap: Range<u64>) {
    const BLOCK: u64 = 4096;
    let (start, end) = (gap.start.next_multiple_of(BLOCK), gap.end / BLOCK * BLOCK);
    if let (Ok(fp_offset), Ok(fp_length @ 1..)) =
        (start.try_into(), end.saturating_sub(start).try_into())
    {
        let hole = libc::fpunchhole_t {
            fp_flags: 0,
            reserved: 0,
            fp_offset,
            fp_length,
        };
        // SAFETY: the descriptor is open, and this command only reads such a struct.
        unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PUNCHHOLE, &raw const hole) };
    }
}

/// Here `fsync` leaves the bytes in the drive's cache. It is all that SMB and some others have, though.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    Ok(match retry_on_intr(|| fcntl_fullfsync(file)) {
        Err(Errno::NOTSUP | Errno::INVAL | Errno::NOTTY) => retry_on_intr(|| fsync(file)),
        synced => synced,
    }?)
}
