//! A file being written. It has no name, or a hidden one, until it is whole.

use std::fs::File;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::fs::{AtFlags, Mode, OFlags, openat, unlinkat};

use super::publish::{OnClash, publish, rename_to_new, temporary_name};
use crate::archive::cursor::READ;
use crate::stream::write_all_at;

/// Zeros become a hole in aligned runs of this size. Shorter ones would only fragment the file.
const HOLE: usize = 32 << 10;
const PRIVATE: Mode = Mode::RUSR.union(Mode::WUSR);
const WRITE: OFlags = READ.union(OFlags::WRONLY);

#[derive(Debug)]
pub(super) struct Staged {
    pub(super) file: File,
    length: u64,
    stage: Stage,
}

#[derive(Debug)]
enum Stage {
    /// Not even `kill -9` leaves anything of it.
    Unnamed,
    /// With the directory to remove it from when it is dropped.
    Temporary(Vec<u8>, OwnedFd),
    /// Under a name that a transfer chose, where it stays if it is dropped.
    Partial(Vec<u8>),
    Published,
}

pub(super) fn missing_start() -> io::Error {
    io::Error::other("it continues a transfer whose earlier part is not here")
}

impl Staged {
    pub(super) fn create(directory: BorrowedFd<'_>) -> io::Result<Self> {
        let (file, stage) = match unnamed::create(directory) {
            Some(file) => (file, Stage::Unnamed),
            None => {
                let (name, home) = (temporary_name(), directory.try_clone_to_owned()?);
                let file = openat(
                    directory,
                    &name,
                    WRITE | OFlags::CREATE | OFlags::EXCL,
                    PRIVATE,
                )?;
                (file, Stage::Temporary(name, home))
            }
        };
        Ok(Self {
            file: file.into(),
            length: 0,
            stage,
        })
    }

    /// A transfer's partial file, of which the first `kept` bytes stay.
    pub(super) fn partial(directory: BorrowedFd<'_>, name: Vec<u8>, kept: u64) -> io::Result<Self> {
        let mut flags = WRITE;
        if kept == 0 {
            // What has the name may be another name of a file that is not ours.
            let _ = unlinkat(directory, &name, AtFlags::empty());
            flags |= OFlags::CREATE | OFlags::EXCL;
        }
        let file = openat(directory, &name, flags, PRIVATE)?;
        let staged = Self::holding(file.into(), kept, Stage::Partial(name))?;
        staged.file.set_len(kept)?;
        Ok(staged)
    }

    /// A file that an earlier transfer has delivered whole, and that needs only its attributes.
    pub(super) fn delivered(directory: BorrowedFd<'_>, name: &[u8], size: u64) -> io::Result<Self> {
        let file = openat(directory, name, READ, Mode::empty())?;
        let staged = Self::holding(file.into(), size, Stage::Published)?;
        let is_longer = staged.file.metadata()?.len() > size;
        if is_longer {
            Err(missing_start())
        } else {
            Ok(staged)
        }
    }

    fn holding(file: File, length: u64, stage: Stage) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if !metadata.is_file() || metadata.len() < length {
            return Err(missing_start());
        }
        Ok(Self {
            file,
            length,
            stage,
        })
    }

    /// Writes `bytes` at or behind the end, but for their long runs of zeros.
    pub(super) fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        static ZEROS: [u8; HOLE] = [0; HOLE];
        let mut unwritten = 0;
        let aligned = (offset.next_multiple_of(HOLE as u64) - offset) as usize;
        for start in (aligned..bytes.len()).step_by(HOLE) {
            if bytes[start..].starts_with(&ZEROS) {
                self.write_all(offset + unwritten as u64, &bytes[unwritten..start])?;
                unwritten = start + HOLE;
            }
        }
        self.write_all(offset + unwritten as u64, &bytes[unwritten..])
    }

    fn write_all(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if !bytes.is_empty() {
            write_all_at(&self.file, bytes, offset)?;
            self.length = offset + bytes.len() as u64;
        }
        Ok(())
    }

    /// Adds the hole that the file may end in.
    pub(super) fn extend_to(&self, size: u64) -> io::Result<()> {
        match self.length < size {
            true => self.file.set_len(size),
            false => Ok(()),
        }
    }

    pub(super) fn publish(
        &mut self,
        directory: BorrowedFd<'_>,
        name: &[u8],
        on_clash: impl FnOnce() -> OnClash,
    ) -> io::Result<()> {
        let make = |name: &[u8]| match &self.stage {
            Stage::Unnamed => unnamed::link(&self.file, directory, name),
            Stage::Temporary(from, _) | Stage::Partial(from) => {
                rename_to_new(directory, from, name)
            }
            Stage::Published => Ok(()),
        };
        publish(directory, name, make, on_clash)?;
        self.stage = Stage::Published;
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Stage::Temporary(name, directory) = &self.stage {
            let _ = unlinkat(directory, name, AtFlags::empty());
        }
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use rustix::fs::{CWD, linkat};
    use rustix::io::{Errno, Result};

    use super::{AtFlags, BorrowedFd, File, OFlags, OwnedFd, PRIVATE, openat};

    const OPEN_FILES: &str = "/proc/self/fd";

    /// `None` where the file system cannot do it, or `/proc` is not there to link it through.
    pub(super) fn create(directory: BorrowedFd<'_>) -> Option<OwnedFd> {
        static HAS_PROC: LazyLock<bool> =
            LazyLock::new(|| std::path::Path::new(OPEN_FILES).is_dir());
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        HAS_PROC.then(|| openat(directory, c".", flags, PRIVATE).ok())?
    }

    /// The short way takes a privilege before Linux 6.10.
    pub(super) fn link(file: &File, directory: BorrowedFd<'_>, name: &[u8]) -> Result<()> {
        static NEEDS_PROC: AtomicBool = AtomicBool::new(false);
        if !NEEDS_PROC.load(Relaxed) {
            match linkat(file, c"", directory, name, AtFlags::EMPTY_PATH) {
                Err(Errno::NOENT) => NEEDS_PROC.store(true, Relaxed),
                linked => return linked,
            }
        }
        let path = format!("{OPEN_FILES}/{}", file.as_raw_fd());
        linkat(CWD, path, directory, name, AtFlags::SYMLINK_FOLLOW)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{BorrowedFd, File, OwnedFd};

    pub(super) fn create(_: BorrowedFd<'_>) -> Option<OwnedFd> {
        None
    }

    pub(super) fn link(_: &File, _: BorrowedFd<'_>, _: &[u8]) -> rustix::io::Result<()> {
        Err(rustix::io::Errno::NOSYS)
    }
}
