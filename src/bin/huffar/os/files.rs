//! What the program asks about files, beyond what `std` tells on every system.

use std::ffi::OsStr;
use std::fs::Metadata;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

pub(crate) fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub(crate) fn identity(file: &Metadata) -> (u64, u64) {
    (file.dev(), file.ino())
}

pub(crate) fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    identity(a) == identity(b)
}

pub(crate) fn is_stdout(file: &Metadata) -> bool {
    let stdout = rustix::fs::fstat(io::stdout());
    stdout.is_ok_and(|stdout| (file.dev(), file.ino()) == (stdout.st_dev as _, stdout.st_ino as _))
}

/// Whether what is written to `file` can be read from it, unlike with a terminal or a socket.
pub(crate) fn reads_back(file: &Metadata) -> bool {
    file.is_file() || file.file_type().is_block_device() || file.file_type().is_fifo()
}

pub(crate) fn is_world_readable(file: &Metadata) -> bool {
    file.mode() & 0o004 != 0
}

pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?)
}
