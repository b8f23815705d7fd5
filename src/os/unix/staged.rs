//! Gives something new its name in one step, so that the name never holds half of it.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;

use super::{Dir, Errno, Result};
use crate::os::Sink;

/// What to do if the name is taken.
#[derive(Debug, Clone, Copy)]
pub(crate) enum OnClash {
    Keep,
    Replace,
    /// Asks about the new thing and the old one, by their names in the directory.
    ReplaceIf(fn(&Dir, &[u8], &[u8]) -> bool),
}

fn temporary_name() -> Vec<u8> {
    format!(".huffar-{:016x}.tmp", RandomState::new().hash_one(())).into()
}

/// A private file in the temporary directory, which is gone once it is closed.
pub(crate) fn temporary_file(directory: &std::path::Path) -> io::Result<File> {
    let (directory, name) = (Dir::open(directory)?, temporary_name());
    let file = directory.create(&name, 0o600)?;
    directory.remove(&name)?;
    Ok(file)
}

/// Has `make` create something under `name`, or on a clash beside it and then in its place.
/// `make` must fail with `EXIST` rather than touch what has the name it is given. So does this.
pub(crate) fn publish(
    directory: &Dir,
    name: &[u8],
    mut make: impl FnMut(&[u8]) -> Result<()>,
    on_clash: impl FnOnce() -> OnClash,
) -> Result<()> {
    match make(name) {
        Err(Errno::EXIST) => {}
        made => return made,
    }
    let may_replace = match on_clash() {
        OnClash::Keep => return Err(Errno::EXIST),
        OnClash::Replace => |_: &Dir, _: &[u8], _: &[u8]| true,
        OnClash::ReplaceIf(may_replace) => may_replace,
    };
    let beside = temporary_name();
    make(&beside)?;
    let renamed = may_replace(directory, &beside, name).then(|| directory.rename(&beside, name));
    // It is still there after a refusal, and after a rename between two names of one file.
    let _ = directory.remove(&beside);
    match renamed {
        None | Some(Err(Errno::ISDIR)) => Err(Errno::EXIST),
        Some(renamed) => renamed,
    }
}

/// A file being written. It has no name, or a hidden one, until it is published.
#[derive(Debug)]
pub(crate) struct Staged {
    pub(crate) sink: Sink,
    stage: Stage,
}

#[derive(Debug)]
enum Stage {
    /// With no name, so that not even `kill -9` leaves anything of it.
    Unnamed,
    /// Under a hidden name, with the directory to remove it from when it is dropped.
    Temporary(Vec<u8>, Dir),
    /// Under a name that the caller chose, where it stays if it is dropped.
    Named(Vec<u8>),
    Published,
}

impl Staged {
    /// Creates a file in `directory`, with `mode` less the umask.
    pub(crate) fn create(directory: &Dir, mode: u32) -> io::Result<Self> {
        let (file, stage) = match unnamed::create(directory, mode) {
            Some(file) => (file, Stage::Unnamed),
            None => {
                let (name, home) = (temporary_name(), directory.try_clone()?);
                (directory.create(&name, mode)?, Stage::Temporary(name, home))
            }
        };
        let sink = Sink::empty(file, directory.file_system());
        Ok(Self { sink, stage })
    }

    /// For a file that is open already: under a hidden `name`, or else where it belongs.
    pub(crate) fn adopt(file: File, name: Option<Vec<u8>>) -> Self {
        Self {
            sink: Sink::new(file),
            stage: name.map_or(Stage::Published, Stage::Named),
        }
    }

    pub(super) fn has_temporary_name(&self) -> bool {
        matches!(self.stage, Stage::Temporary(..))
    }

    pub(super) fn is_published(&self) -> bool {
        matches!(self.stage, Stage::Published)
    }

    /// Gives the file its `name` in the `directory` that it was staged in.
    pub(crate) fn publish(
        &mut self,
        directory: &Dir,
        name: &[u8],
        on_clash: impl FnOnce() -> OnClash,
    ) -> io::Result<()> {
        let make = |name: &[u8]| match &self.stage {
            Stage::Unnamed => unnamed::link(self.sink.file(), directory, name),
            Stage::Temporary(from, _) | Stage::Named(from) => directory.rename_to_new(from, name),
            Stage::Published => Ok(()),
        };
        publish(directory, name, make, on_clash)?;
        self.stage = Stage::Published;
        Ok(())
    }
}

/// Removes a temporary file, after it is closed: NFS and FUSE would keep an open one under another name.
impl Drop for Stage {
    fn drop(&mut self) {
        if let Self::Temporary(name, directory) = self {
            let _ = directory.remove(name);
        }
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use rustix::fs::{AtFlags, CWD, OFlags, linkat};

    use super::{Dir, Errno, File, Result};
    use crate::os::Symlinks;

    const OPEN_FILES: &str = "/proc/self/fd";

    /// A file with no name. `None` if the file system has none, or there is no `/proc` to link it through.
    pub(super) fn create(directory: &Dir, mode: u32) -> Option<File> {
        static HAS_PROC: LazyLock<bool> =
            LazyLock::new(|| std::path::Path::new(OPEN_FILES).is_dir());
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        HAS_PROC.then(|| directory.open_at(b".", flags, Symlinks::Follow, mode).ok())?
    }

    /// Gives `file` a name. Before Linux 6.10 that takes a privilege, or else the way through `/proc`.
    pub(super) fn link(file: &File, directory: &Dir, name: &[u8]) -> Result<()> {
        static NEEDS_PROC: AtomicBool = AtomicBool::new(false);
        if !NEEDS_PROC.load(Relaxed) {
            match linkat(file, c"", directory.file(), name, AtFlags::EMPTY_PATH) {
                Err(Errno::NOENT) => NEEDS_PROC.store(true, Relaxed),
                linked => return linked,
            }
        }
        let path = format!("{OPEN_FILES}/{}", file.as_raw_fd());
        linkat(CWD, path, directory.file(), name, AtFlags::SYMLINK_FOLLOW)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{Dir, Errno, File, Result};

    pub(super) fn create(_: &Dir, _: u32) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Dir, _: &[u8]) -> Result<()> {
        Err(Errno::NOSYS)
    }
}
