//! A new file that gets its name only when it is whole.

use std::fs::{self, File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::signals::{self, OnSignal};

/// Where a file stands until [`publish`](Self::publish). Dropping this removes the file.
#[derive(Debug)]
pub(super) struct Staged {
    target: PathBuf,
    /// `None` for a file with no name at all, of which not even `kill -9` leaves anything.
    temporary: Option<Temporary>,
}

impl Staged {
    /// Creates a file beside `target`, with `mode` less the umask.
    pub(super) fn create(target: &Path, mode: u32) -> io::Result<(File, Self)> {
        let (file, temporary) = match unnamed::create(directory_of(target), mode) {
            Some(file) => (file, None),
            None => signals::uninterrupted(|| {
                let temporary = Temporary::beside(target);
                let mut options = OpenOptions::new();
                let file = options
                    .write(true)
                    .create_new(true)
                    .mode(mode)
                    .open(&temporary.path);
                file.map(|file| (file, Some(temporary)))
            })?,
        };
        let target = target.to_owned();
        Ok((file, Self { target, temporary }))
    }

    /// Gives `file` its name. Without `replace`, a file that has appeared there meanwhile stays.
    pub(super) fn publish(&self, file: &File, replace: bool) -> io::Result<()> {
        signals::uninterrupted(|| match &self.temporary {
            Some(temporary) if replace => fs::rename(&temporary.path, &self.target),
            Some(temporary) => rename_to_new(&temporary.path, &self.target),
            None => match unnamed::link(file, &self.target) {
                Err(error) if replace && error.kind() == io::ErrorKind::AlreadyExists => {
                    let temporary = Temporary::beside(&self.target);
                    unnamed::link(file, &temporary.path)?;
                    fs::rename(&temporary.path, &self.target)
                }
                linked => linked,
            },
        })
    }

    /// Waits until the name is on the disk.
    pub(super) fn sync_directory(&self) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, Unsupported};
        match File::open(directory_of(&self.target))?.sync_all() {
            // Some file systems, such as SMB and many in user space, have no such call for a directory.
            Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
            synced => synced,
        }
    }
}

fn directory_of(path: &Path) -> &Path {
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    match fs::hard_link(from, to) {
        // A file system without hard links allows only a look before the leap.
        Err(_) if to.symlink_metadata().is_err() => fs::rename(from, to),
        linked => linked,
    }
}

/// A hidden name that is removed on drop and on a signal.
#[derive(Debug)]
struct Temporary {
    path: PathBuf,
    _cleanup: OnSignal,
}

impl Temporary {
    fn beside(target: &Path) -> Self {
        let random = RandomState::new().hash_one(target);
        let path = directory_of(target).join(format!(".huffar-{random:016x}.tmp"));
        let doomed = path.clone();
        Self {
            path,
            _cleanup: OnSignal::new(move || drop(fs::remove_file(doomed))),
        }
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::{Path, PathBuf};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    /// `None` where the file system cannot do it, or `/proc` is not there to link it through.
    pub(super) fn create(directory: &Path, mode: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = rustix::fs::open(directory, flags, Mode::from_raw_mode(mode)).ok()?;
        Some(File::from(file)).filter(|file| path_of(file).exists())
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        let flags = AtFlags::SYMLINK_FOLLOW;
        Ok(rustix::fs::linkat(CWD, path_of(file), CWD, name, flags)?)
    }

    fn path_of(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    pub(super) fn create(_: &Path, _: u32) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
