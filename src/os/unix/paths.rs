//! Questions about files that are known by their paths, and the steps that replace several at once.

use std::fs::{DirBuilder, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::{Dir, as_bytes};
use crate::os::Identity;

pub(crate) fn identity(file: &Metadata) -> Identity {
    (file.dev(), file.ino())
}

pub(crate) fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    identity(a) == identity(b)
}

/// Its modification time and its change time, in seconds and nanoseconds.
pub(crate) fn times(of: &Metadata) -> [i64; 4] {
    [of.mtime(), of.mtime_nsec(), of.ctime(), of.ctime_nsec()]
}

/// Whether it is the same file, and nothing has touched it in between.
pub(crate) fn is_unchanged(before: &Metadata, now: &Metadata) -> bool {
    is_same_file(before, now) && before.len() == now.len() && times(before) == times(now)
}

pub(crate) fn mode(file: &Metadata) -> u32 {
    file.mode() & 0o777
}

/// Opens `path` only if it is a regular file. To open a FIFO would wait for a writer.
pub(crate) fn open_regular(path: &Path) -> io::Result<Option<File>> {
    (path.metadata()?.is_file().then(|| File::open(path))).transpose()
}

/// Opens `path` to be locked, and makes it with mode 0600 if it is missing. A FIFO is not waited for.
pub(crate) fn open_private(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options
        .read(true)
        .write(true)
        .create(true)
        .mode(0o600)
        .open(path)
}

/// The directory that holds `path`.
pub(crate) fn home(path: &Path) -> &Path {
    let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// Makes a private directory with a hidden name beside `path`.
pub(crate) fn make_directory_beside(path: &Path, ending: &str) -> io::Result<PathBuf> {
    let name = format!(".huffar-{:016x}.{ending}", RandomState::new().hash_one(()));
    let directory = home(path).join(name);
    DirBuilder::new().mode(0o700).create(&directory)?;
    Ok(directory)
}

/// Moves a file out of [such a directory](make_directory_beside). It fails if something has the name `to`.
pub(crate) fn move_out(from: &Path, to: &Path) -> io::Result<()> {
    let [from_home, to_home] =
        [from, to].map(|it| as_bytes(it.strip_prefix(home(to)).unwrap_or(it)));
    Ok(Dir::open(home(to))?.rename_to_new(from_home, to_home)?)
}

/// Waits until the names in the directory that holds `path` are on the disk, unless it may not be read.
pub(crate) fn sync_home(path: &Path) -> io::Result<()> {
    match Dir::open(home(path))?.sync() {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        synced => synced,
    }
}
