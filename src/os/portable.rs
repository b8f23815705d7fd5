//! What streams need of a system that is not Unix, through `std` alone.

use std::fs::{File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, IoSlice, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::{FileSystem, Identity};

/// What [`crate::io`] offers only on this system.
pub(crate) mod public {}

/// Reads at `position`. That moves the file's own position, so the threads take turns.
pub(crate) fn read_at(mut file: &File, buffer: &mut [u8], position: u64) -> io::Result<usize> {
    static SEEKING: Mutex<()> = Mutex::new(());
    let _held = SEEKING.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start(position))?;
    file.read(buffer)
}

pub(crate) const CAN_TIME_OUT: bool = false;

/// Reads with no time-out, which `std` does not offer.
pub(crate) fn read_within(
    mut file: &File,
    buffer: &mut [u8],
    _: Duration,
) -> io::Result<Option<usize>> {
    file.read(buffer).map(Some)
}

pub(super) fn write(mut file: &File, slices: &[IoSlice<'_>]) -> io::Result<usize> {
    file.write_vectored(slices)
}

/// A new file that has no name any more.
pub(crate) fn temporary_file(directory: &Path) -> io::Result<File> {
    let path = directory.join(format!(".huffar-{:016x}", RandomState::new().hash_one(())));
    let file = File::create_new(&path)?;
    std::fs::remove_file(path).map(|()| file)
}

/// A stand-in that is never made, since `std` offers no huge pages.
#[derive(Debug)]
pub(crate) struct HalfPage(Vec<u8>);

impl HalfPage {
    pub(crate) fn pair() -> Option<[Self; 2]> {
        None
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

pub(crate) fn prefer_huge_pages<T>(_: &mut Vec<T>) -> usize {
    0
}

pub(crate) fn prefault<T>(_: &mut Vec<T>, _: usize) {}

pub(crate) fn to_path(bytes: &[u8]) -> std::path::PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

pub(crate) fn start_read_ahead(_: &File, _: Range<u64>) {}

pub(crate) fn skip_hole(_: &File, _: u64) -> Option<Range<u64>> {
    None
}

pub(crate) fn widen_pipe(_: &File) {}

pub(super) fn check_writes(_: &mut File) -> io::Result<()> {
    Ok(())
}

pub(super) fn may_append(_: &File) -> bool {
    true
}

pub(super) fn file_system(_: &File) -> FileSystem {
    FileSystem::Other
}

pub(super) fn reserve(_: &File, _: u64, _: u64) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) const FILLS_GAPS: bool = false;

pub(super) fn punch_hole(_: &File, _: Range<u64>) {}

pub(crate) fn is_medium_error(_: &io::Error) -> bool {
    false
}

pub(crate) fn identity(_: &Metadata) -> Option<Identity> {
    None
}
