//! What the program asks about files, beyond what `std` tells on every system.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

pub(crate) fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// A file's device and inode.
pub(crate) type Identity = (u64, u64);

pub(crate) fn identity(file: &Metadata) -> Identity {
    (file.dev(), file.ino())
}

pub(crate) fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    identity(a) == identity(b)
}

/// `None` if it is no regular file. To open a FIFO would wait for a writer.
pub(crate) fn open_regular(path: &Path) -> io::Result<Option<File>> {
    (path.metadata()?.is_file().then(|| File::open(path))).transpose()
}

/// The directory that holds `path`.
pub(crate) fn home(path: &Path) -> &Path {
    let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// Whether it is the same file, and nothing has touched it in between.
pub(crate) fn is_unchanged(before: &Metadata, now: &Metadata) -> bool {
    let state = |of: &Metadata| {
        (
            of.len(),
            [of.mtime(), of.mtime_nsec(), of.ctime(), of.ctime_nsec()],
        )
    };
    is_same_file(before, now) && state(before) == state(now)
}

pub(crate) fn is_stdout(file: &Metadata) -> bool {
    let stdout = rustix::fs::fstat(io::stdout());
    stdout.is_ok_and(|stdout| (file.dev(), file.ino()) == (stdout.st_dev as _, stdout.st_ino as _))
}

/// Whether what is written to it can be read from it, unlike with a terminal or a socket.
pub(crate) fn reads_back(file: &Metadata) -> bool {
    file.is_file() || file.file_type().is_block_device() || file.file_type().is_fifo()
}

pub(crate) fn is_world_readable(file: &Metadata) -> bool {
    file.mode() & 0o004 != 0
}

pub(crate) fn mode(file: &Metadata) -> u32 {
    file.mode() & 0o777
}

/// Makes a private directory with a hidden name beside `path`.
pub(crate) fn make_directory_beside(path: &Path, ending: &str) -> io::Result<PathBuf> {
    let name = format!(".huffar-{:016x}.{ending}", RandomState::new().hash_one(()));
    let directory = home(path).join(name);
    DirBuilder::new().mode(0o700).create(&directory)?;
    Ok(directory)
}

/// Fails with `AlreadyExists` if something has the name `to`.
pub(crate) fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        use rustix::io::Errno;
        match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
            renamed => return Ok(renamed?),
        }
    }
    match fs::hard_link(from, to) {
        Ok(()) => fs::remove_file(from),
        Err(_) if to.symlink_metadata().is_ok() => Err(io::ErrorKind::AlreadyExists.into()),
        Err(_) => fs::rename(from, to),
    }
}

/// Waits until the names in it are on the disk, where it can be read and the file system can do that.
pub(crate) fn sync_directory(path: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(path).and_then(|directory| directory.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        Err(error) if error.raw_os_error() == Some(libc::ENOTSUP) => Ok(()),
        synced => synced,
    }
}

pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?)
}
