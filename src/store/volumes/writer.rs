//! Writes a set of volumes in a hidden directory, where they wait until all are whole.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::io::OutputFile;
use crate::os::paths;
use crate::store::error::{Cause, Error};
use crate::store::names::volume_of;
use crate::store::swap::Swap;

/// Where a new file or volume gets its attributes from.
#[derive(Debug)]
pub(crate) enum Model {
    /// The new file's mode, before the umask.
    Mode(u32),
    /// A file whose mode, owner and time are copied.
    Like(Arc<File>),
    /// The new file is a version of the one that has its name, or else of this one.
    Version(Arc<File>),
}

impl Model {
    /// Starts a file for `path`, which is later to be called `target`.
    pub(crate) fn create(&self, path: &Path, target: &Path) -> io::Result<OutputFile> {
        match self {
            Self::Mode(mode) => OutputFile::create(path, *mode),
            Self::Like(model) => OutputFile::create_like(path, model),
            Self::Version(any) => {
                OutputFile::create_version(path, File::open(target).as_ref().unwrap_or(any))
            }
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Writing {
    pub(crate) overwrite: bool,
    /// Whether an output is synced to the disk before it gets its name.
    pub(crate) sync: bool,
}

#[derive(Debug)]
pub(crate) struct VolumeWriter {
    whole: PathBuf,
    /// The sizes of the first volumes. The last size holds for all the others.
    sizes: Vec<u64>,
    writing: Writing,
    model: Model,
    /// Finished volumes wait here, closed: there can be more than a process may have open.
    staging: PathBuf,
    /// The last of `count` volumes, and how much it still takes.
    current: Option<(OutputFile, u64)>,
    pub(crate) count: usize,
    /// The modification time of the newest volume that has been closed.
    pub(crate) modified: SystemTime,
}

impl VolumeWriter {
    pub(crate) fn create(
        whole: &Path,
        sizes: Vec<u64>,
        writing: Writing,
        model: Model,
    ) -> io::Result<Self> {
        if whole.file_name().is_none() || whole.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(ErrorKind::IsADirectory.into());
        }
        let staging = paths::make_directory_beside(whole, "tmp")?;
        Ok(Self {
            whole: whole.into(),
            sizes,
            writing,
            model,
            staging,
            current: None,
            count: 0,
            modified: UNIX_EPOCH,
        })
    }

    /// The directory that holds the volumes so far.
    pub(crate) fn staging(&self) -> io::Result<Metadata> {
        self.staging.metadata()
    }

    fn staged(&self, number: usize) -> PathBuf {
        self.staging.join(number.to_string())
    }

    fn start_volume(&mut self) -> io::Result<OutputFile> {
        self.close_volume()?;
        self.count += 1;
        let (path, target) = (self.staged(self.count), volume_of(&self.whole, self.count));
        // Publishing would fail, perhaps hours later.
        if !self.writing.overwrite && target.symlink_metadata().is_ok() {
            return Err(Error::at(&target, Cause::Exists).into());
        }
        self.model.create(&path, &target)
    }

    /// A set with no bytes has one empty volume.
    pub(crate) fn close(&mut self) -> io::Result<()> {
        if self.count == 0 {
            self.current = Some((self.start_volume()?, 0));
        }
        self.close_volume()
    }

    fn close_volume(&mut self) -> io::Result<()> {
        let Some((mut volume, _)) = self.current.take() else {
            return Ok(());
        };
        volume.finish()?;
        if self.writing.sync {
            volume.sync()?;
        }
        self.modified = self.modified.max(volume.get_ref().metadata()?.modified()?);
        volume.publish(false)
    }

    /// Names the volumes. The first comes last, so that a set which has one is whole.
    pub(crate) fn publish(&self, swap: &mut Swap) -> io::Result<()> {
        let mut numbers = (2..=self.count).chain([1]);
        numbers.try_for_each(|it| swap.name(&self.staged(it), &volume_of(&self.whole, it)))
    }
}

impl Write for VolumeWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        let (volume, left) = match &mut self.current {
            Some(current @ (_, 1..)) => current,
            _ => {
                let volume = self.start_volume()?;
                let size = self.sizes.iter().take(self.count).next_back();
                let size = size.map_or(u64::MAX, |&size| size.max(1));
                self.current.insert((volume, size))
            }
        };
        let length = bytes.len().min((*left).try_into().unwrap_or(usize::MAX));
        volume
            .write(&bytes[..length])
            .inspect(|&count| *left -= count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for VolumeWriter {
    fn drop(&mut self) {
        self.current = None;
        let _ = fs::remove_dir_all(&self.staging);
    }
}
