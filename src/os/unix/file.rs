//! Reading and writing open files, pipes and devices.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Seek, Write};
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::OFlags;
use rustix::io::retry_on_intr;

use crate::os::FileSystem;

/// A reader or writer that waits for its peer, even if another process has made its descriptor
/// non-blocking. That happens to standard streams, which processes share.
///
/// ```
/// use std::io::Write;
///
/// writeln!(huffar::io::Blocking(std::io::stderr()), "never fails with WouldBlock")?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Blocking<F>(pub F);

impl<F: AsFd> Blocking<F> {
    fn retry<T>(
        &mut self,
        readiness: PollFlags,
        mut call: impl FnMut(&mut F) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match call(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    retry_on_intr(|| poll(&mut [PollFd::new(&self.0, readiness)], None))?;
                }
                done => return done,
            }
        }
    }
}

impl<F: AsFd + Read> Read for Blocking<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(PollFlags::IN, |file| file.read(buffer))
    }
}

impl<F: AsFd + Write> Write for Blocking<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, |file| file.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, |file| file.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(PollFlags::OUT, F::flush)
    }
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], position: u64) -> io::Result<usize> {
    file.read_at(buffer, position)
}

pub(crate) fn read_vectored_at(
    file: &File,
    buffers: &mut [IoSliceMut<'_>],
    position: u64,
) -> io::Result<usize> {
    retry_on_intr(|| rustix::io::preadv(file, buffers, position)).map_err(Into::into)
}

/// Reads like [`Read::read`], but returns `None` if nothing comes within `timeout`.
pub(crate) fn read_within(
    mut file: &File,
    buffer: &mut [u8],
    timeout: Duration,
) -> io::Result<Option<usize>> {
    let timeout = Timespec::try_from(timeout).ok();
    if poll(&mut [PollFd::new(file, PollFlags::IN)], timeout.as_ref())? == 0 {
        return Ok(None);
    }
    match file.read(buffer) {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
        read => read.map(Some),
    }
}

pub(crate) fn write(file: &File, slices: &[IoSlice<'_>]) -> io::Result<usize> {
    match slices {
        [bytes] => Blocking(file).write(bytes),
        _ => Blocking(file).write_vectored(slices),
    }
}

/// Lets a pipe hold a whole frame, so that its two ends wake each other less often.
pub(crate) fn widen_pipe(file: &File) {
    // It fails on what is no pipe and past the user's quota, and only speed depends on it.
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, crate::format::MAX_FRAME);
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}

/// Fails if the writes so far have failed in a way that only `close` tells, as a full quota does on
/// NFS. `file` stays open through another descriptor, since one with no name must still be linked.
pub(crate) fn check_writes(file: &mut File) -> io::Result<()> {
    let written = std::mem::replace(file, file.try_clone()?);
    Ok(nix::unistd::close(written)?)
}

/// Whether writes may go to the file's end, wherever its position is.
pub(crate) fn may_append(file: &File) -> bool {
    !rustix::fs::fcntl_getfl(file).is_ok_and(|flags| !flags.contains(OFlags::APPEND))
}

#[cfg(target_os = "linux")]
pub(crate) fn file_system(file: &File) -> FileSystem {
    const EXT4: u32 = 0xef53;
    const XFS: u32 = 0x5846_5342;
    const BTRFS: u32 = 0x9123_683e;
    const TMPFS: u32 = 0x0102_1994;
    match rustix::fs::fstatfs(file).map(|system| system.f_type as u32) {
        Ok(EXT4) => FileSystem::Ext4,
        Ok(XFS | BTRFS | TMPFS) => FileSystem::Local,
        _ => FileSystem::Other,
    }
}

/// Takes exactly the space of the next write, so that none is left to give back.
#[cfg(target_os = "linux")]
pub(crate) fn reserve(file: &File, position: u64, length: u64) -> io::Result<()> {
    let flags = rustix::fs::FallocateFlags::KEEP_SIZE;
    Ok(rustix::fs::fallocate(file, flags, position, length)?)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn file_system(_: &File) -> FileSystem {
    FileSystem::Other
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn reserve(_: &File, _: u64, _: u64) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Copies the start of this `range` of `source` to the position of `target`, and returns its length.
/// XFS and btrfs share the blocks instead, and NFS copies on the server.
#[cfg(target_os = "linux")]
pub(crate) fn copy_range(source: &File, mut range: Range<u64>, target: &File) -> u64 {
    let length = usize::try_from(range.end - range.start).unwrap_or(usize::MAX);
    let copied = rustix::fs::copy_file_range(source, Some(&mut range.start), target, None, length);
    copied.unwrap_or(0) as u64
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn copy_range(_: &File, _: Range<u64>, _: &File) -> u64 {
    0
}

/// Starts to write this `range` of `file` to the disk, so that [`sync`] has less to wait for. What has
/// arrived there already leaves the page cache, whose memory then serves the next writes.
#[cfg(target_os = "linux")]
pub(crate) fn start_write_back(file: &File, range: Range<u64>) {
    let length = std::num::NonZero::new(range.end - range.start);
    // Only speed depends on it.
    let _ = rustix::fs::fadvise(file, range.start, length, rustix::fs::Advice::DontNeed);
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn start_write_back(_: &File, _: Range<u64>) {}

/// Starts to read this `range` of `file` into the page cache.
pub(crate) fn start_read_ahead(file: &File, range: Range<u64>) {
    #[cfg(target_os = "linux")]
    if let length @ Some(_) = std::num::NonZero::new(range.end - range.start) {
        // Only speed depends on it.
        let _ = rustix::fs::fadvise(file, range.start, length, rustix::fs::Advice::WillNeed);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (file, range);
}

/// Whether a gap that is left before a write may fail to become a hole.
#[cfg(not(target_vendor = "apple"))]
pub(crate) const FILLS_GAPS: bool = false;

#[cfg(not(target_vendor = "apple"))]
pub(crate) fn punch_hole(_: &File, _: Range<u64>) {}

/// Waits until the file is on the disk.
#[cfg(not(target_vendor = "apple"))]
pub(crate) fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// The bytes that are free in the file system of `file`.
pub(crate) fn free_space(file: &File) -> io::Result<u64> {
    let space = rustix::fs::fstatvfs(file)?;
    Ok(space.f_bavail.saturating_mul(space.f_frsize))
}

/// The first data of `file` from `position` on, unless it has no holes. The file's own position stays.
pub(crate) fn skip_hole(mut file: &File, position: u64) -> Option<Range<u64>> {
    let status = file.metadata().ok()?;
    // Some file systems count no blocks at all, but then they report no holes either.
    if status.blocks() * 512 >= status.len() || position >= status.len() {
        return None;
    }
    let before = file.stream_position().ok()?;
    let data = next_data(file, position..status.len(), 1);
    file.seek(io::SeekFrom::Start(before)).ok().map(|_| data)
}

/// The first data `within` a file, widened to multiples of `grain`; empty at its end if there is
/// none. What cannot be probed counts as data.
pub(crate) fn next_data(file: &File, within: Range<u64>, grain: u64) -> Range<u64> {
    #[cfg(any(target_os = "linux", target_os = "freebsd", target_vendor = "apple"))]
    {
        use rustix::fs::{SeekFrom, seek};
        let start = seek(file, SeekFrom::Data(within.start));
        match start.and_then(|start| Ok((start, seek(file, SeekFrom::Hole(start))?))) {
            Ok((start, end)) => {
                let end = end.max(start + 1).next_multiple_of(grain);
                return (start / grain * grain).clamp(within.start, within.end)
                    ..end.min(within.end);
            }
            Err(rustix::io::Errno::NXIO) => return within.end..within.end,
            Err(_) => {}
        }
    }
    within
}
