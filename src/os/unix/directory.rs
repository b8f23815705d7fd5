//! An open directory, and what can be done to the names in it.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::OnceLock;

use rustix::fs::{self, AtFlags, Mode, OFlags};

use super::{Errno, FileType, Result, Status};
use crate::os::FileSystem;

/// The flags for a handle that only resolves names. On Linux it needs no permission to read.
#[cfg(target_os = "linux")]
const HANDLE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const HANDLE: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// Opens what is there, without waiting for the other end of a FIFO.
const OPEN: OFlags = OFlags::NONBLOCK
    .union(OFlags::NOCTTY)
    .union(OFlags::CLOEXEC);

/// What a symlink in a path's last component stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Symlinks {
    Follow,
    /// Itself, so opening it fails.
    Keep,
}

impl Symlinks {
    pub(crate) fn follow_if(follows: bool) -> Self {
        if follows { Self::Follow } else { Self::Keep }
    }
}

/// An open directory. Unless a method takes [`Symlinks`], it follows none in the last component.
#[derive(Debug)]
pub(crate) struct Dir {
    file: File,
    file_system: OnceLock<FileSystem>,
}

pub(super) fn mode(bits: u32) -> Mode {
    Mode::from_bits_truncate(bits as _)
}

impl Dir {
    fn new(file: File) -> Self {
        let file_system = OnceLock::new();
        Self { file, file_system }
    }

    /// A handle that leads to the names in `path`.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        Ok(Self::new(fs::open(path, HANDLE, Mode::empty())?.into()))
    }

    pub(crate) fn try_clone(&self) -> io::Result<Self> {
        self.file.try_clone().map(Self::new)
    }

    /// The directory itself. Only its status can be read, unless [`Self::read`] has opened it.
    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    pub(super) fn file_system(&self) -> FileSystem {
        *(self.file_system).get_or_init(|| super::file_system(&self.file))
    }

    pub(super) fn open_at(
        &self,
        name: &[u8],
        mut flags: OFlags,
        symlinks: Symlinks,
        bits: u32,
    ) -> Result<File> {
        flags.set(OFlags::NOFOLLOW, symlinks == Symlinks::Keep);
        Ok(fs::openat(&self.file, name, flags, mode(bits))?.into())
    }

    /// A handle that leads on from `path`.
    pub(crate) fn enter(&self, path: &[u8], symlinks: Symlinks) -> Result<Self> {
        self.open_at(path, HANDLE, symlinks, 0).map(Self::new)
    }

    /// Like [`Self::enter`], in one call that follows no symlink and cannot leave this directory. It fails on
    /// long paths and on old kernels.
    pub(crate) fn enter_beneath(&self, path: &[u8]) -> Result<Self> {
        #[cfg(target_os = "linux")]
        {
            let rules = fs::ResolveFlags::BENEATH | fs::ResolveFlags::NO_SYMLINKS;
            let handle = fs::openat2(&self.file, path, HANDLE, Mode::empty(), rules)?;
            Ok(Self::new(handle.into()))
        }
        #[cfg(not(target_os = "linux"))]
        {
            let _ = path;
            Err(Errno::NOSYS)
        }
    }

    /// Opens a directory so that it can be listed and changed.
    pub(crate) fn read(&self, name: &[u8], symlinks: Symlinks) -> Result<Self> {
        let opened = self.open_at(name, OPEN | OFlags::DIRECTORY, symlinks, 0);
        opened.map(Self::new)
    }

    /// Gives `each` the names in a directory that [`Self::read`] has just opened.
    pub(crate) fn list(&self, mut each: impl FnMut(&[u8])) -> io::Result<()> {
        for entry in fs::Dir::new(self.file.try_clone()?)? {
            match entry?.file_name().to_bytes() {
                b"." | b".." => {}
                name => each(name),
            }
        }
        Ok(())
    }

    pub(crate) fn open_to_read(&self, name: &[u8], symlinks: Symlinks) -> Result<File> {
        self.open_at(name, OPEN, symlinks, 0)
    }

    pub(crate) fn open_to_write(&self, name: &[u8]) -> Result<File> {
        self.open_at(name, OPEN | OFlags::WRONLY, Symlinks::Keep, 0)
    }

    /// Opens or makes a private file, to read it and to append to it.
    pub(crate) fn open_log(&self, name: &[u8]) -> Result<File> {
        let flags = OPEN | OFlags::RDWR | OFlags::CREATE | OFlags::APPEND;
        self.open_at(name, flags, Symlinks::Keep, 0o600)
    }

    /// Makes a file with `mode` less the umask, and fails if the name is taken.
    pub(crate) fn create(&self, name: &[u8], mode: u32) -> Result<File> {
        let flags = OPEN | OFlags::RDWR | OFlags::CREATE | OFlags::EXCL;
        self.open_at(name, flags, Symlinks::Keep, mode)
    }

    pub(crate) fn status(&self, name: &[u8], symlinks: Symlinks) -> Result<Status> {
        let flags = match symlinks {
            Symlinks::Follow => AtFlags::empty(),
            Symlinks::Keep => AtFlags::SYMLINK_NOFOLLOW,
        };
        fs::statat(&self.file, name, flags).map(Status::from)
    }

    /// The status of what has this name, if anything has.
    pub(crate) fn find(&self, name: &[u8]) -> Option<Status> {
        self.status(name, Symlinks::Keep).ok()
    }

    pub(crate) fn read_link(&self, name: &[u8]) -> Result<Vec<u8>> {
        Ok(fs::readlinkat(&self.file, name, Vec::new())?.into_bytes())
    }

    pub(crate) fn make_directory(&self, name: &[u8], bits: u32) -> Result<()> {
        fs::mkdirat(&self.file, name, mode(bits))
    }

    pub(crate) fn make_symlink(&self, name: &[u8], target: &[u8]) -> Result<()> {
        fs::symlinkat(target, &self.file, name)
    }

    /// Makes `name` another name of `target` in `home`.
    pub(crate) fn make_hard_link(&self, name: &[u8], home: &Self, target: &[u8]) -> Result<()> {
        fs::linkat(&home.file, target, &self.file, name, AtFlags::empty())
    }

    /// Makes a FIFO or a device, with no permissions.
    pub(crate) fn make_special(
        &self,
        name: &[u8],
        kind: FileType,
        device: (u32, u32),
    ) -> Result<()> {
        #[cfg(not(target_vendor = "apple"))]
        {
            let device = fs::makedev(device.0, device.1);
            fs::mknodat(&self.file, name, kind, Mode::empty(), device)
        }
        #[cfg(target_vendor = "apple")]
        {
            let _ = (name, kind, device);
            Err(Errno::NOTSUP)
        }
    }

    pub(crate) fn rename(&self, from: &[u8], to: &[u8]) -> Result<()> {
        fs::renameat(&self.file, from, &self.file, to)
    }

    /// A rename that does not replace.
    pub(super) fn rename_to_new(&self, from: &[u8], to: &[u8]) -> Result<()> {
        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        match fs::renameat_with(&self.file, from, &self.file, to, fs::RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
            renamed => return renamed,
        }
        match self.make_hard_link(to, self, from) {
            Ok(()) => self.remove(from),
            Err(_) if self.find(to).is_some() => Err(Errno::EXIST),
            // A file system without hard links allows only a check beforehand.
            Err(_) => self.rename(from, to),
        }
    }

    /// Removes anything but a directory.
    pub(crate) fn remove(&self, name: &[u8]) -> Result<()> {
        fs::unlinkat(&self.file, name, AtFlags::empty())
    }

    /// Waits until the names in it are on the disk.
    pub(super) fn sync(&self) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, Unsupported};
        match super::sync(&self.read(b".", Symlinks::Keep)?.file) {
            // Some file systems, such as SMB and many in user space, have no such call for a directory.
            Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
            Err(error) if Errno::from_io_error(&error) == Some(Errno::NOTSUP) => Ok(()),
            synced => synced,
        }
    }

    /// Waits until everything in its file system is on the disk.
    pub(crate) fn sync_file_system(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        fs::syncfs(self.read(b".", Symlinks::Keep)?.file)?;
        #[cfg(not(target_os = "linux"))]
        {
            fs::sync();
            // On macOS this also empties the drive's cache.
            self.sync()?;
        }
        Ok(())
    }
}
