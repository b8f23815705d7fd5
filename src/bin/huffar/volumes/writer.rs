//! Writes a set of volumes in a hidden directory, and gives them their names when all are whole.

use std::fs::{self, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::io::OutputFile;

use super::{home, numbers};
use crate::flags::Writing;
use crate::naming::volume_of;
use crate::os::files;
use crate::signals::{self, OnSignal};

#[derive(Debug)]
pub(crate) struct VolumeWriter {
    whole: PathBuf,
    /// Those of the first volumes. The last holds for all the others.
    sizes: Vec<u64>,
    writing: Writing,
    /// The file whose mode, owner and time the volumes get; with none, their mode before the umask.
    model: Option<File>,
    mode: u32,
    /// Finished volumes wait here, closed: there can be more than a process may have open.
    staging: PathBuf,
    _cleanup: OnSignal,
    /// The last of `count` volumes, and how much it still takes.
    current: Option<(OutputFile, u64)>,
    count: usize,
}

impl VolumeWriter {
    pub(crate) fn create(
        whole: &Path,
        sizes: Vec<u64>,
        writing: Writing,
        model: Option<&File>,
    ) -> io::Result<Self> {
        if whole.file_name().is_none() || whole.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(ErrorKind::IsADirectory.into());
        }
        let older = older_set(whole, writing)?;
        let model = model.map(File::try_clone).transpose()?;
        let name = format!(".huffar-{:016x}.tmp", RandomState::new().hash_one(()));
        let staging = home(whole).join(name);
        let _cleanup = signals::uninterrupted(|| {
            let staging = staging.clone();
            files::make_private_directory(&staging)
                .map(|()| OnSignal::new(|| drop(fs::remove_dir_all(staging))))
        })?;
        // A private backup stays private.
        let narrow = |mode, (_, old): &(_, Metadata)| mode & (files::mode(old) | 0o600);
        Ok(Self {
            whole: whole.into(),
            sizes,
            writing,
            model,
            mode: older
                .iter()
                .filter(|(_, old)| old.is_file())
                .fold(0o666, narrow),
            staging,
            _cleanup,
            current: None,
            count: 0,
        })
    }

    /// What holds this set, or the one that it replaces.
    pub(crate) fn parts(&self) -> io::Result<Vec<Metadata>> {
        let older = older_set(&self.whole, self.writing)?.into_iter();
        Ok(older
            .map(|(_, old)| old)
            .chain([self.staging.metadata()?])
            .collect())
    }

    fn staged(&self, number: usize) -> PathBuf {
        self.staging.join(number.to_string())
    }

    fn start_volume(&mut self) -> io::Result<OutputFile> {
        self.close_volume()?;
        self.count += 1;
        let path = self.staged(self.count);
        signals::uninterrupted(|| match &self.model {
            Some(model) => OutputFile::create_like(path, model),
            None => OutputFile::create(path, self.mode),
        })
    }

    fn close_volume(&mut self) -> io::Result<()> {
        let Some((mut volume, _)) = self.current.take() else {
            return Ok(());
        };
        volume.finish()?;
        if self.writing.sync {
            volume.sync()?;
        }
        signals::uninterrupted(|| volume.publish(false))
    }

    /// Names the volumes, the first one last, and removes what is left of an older set.
    pub(crate) fn publish(&mut self) -> io::Result<()> {
        self.close_volume()?;
        signals::uninterrupted(|| {
            let older = older_set(&self.whole, self.writing)?;
            for number in (1..=self.count).rev() {
                fs::rename(self.staged(number), volume_of(&self.whole, number))?;
            }
            let mut surplus = older.iter().filter(|&&(number, _)| number > self.count);
            surplus.try_for_each(|&(number, _)| fs::remove_file(volume_of(&self.whole, number)))
        })?;
        match self.writing.sync {
            true => files::sync_directory(home(&self.whole)),
            false => Ok(()),
        }
    }
}

/// The volumes that exist, by their numbers. It fails unless they may be replaced.
fn older_set(whole: &Path, writing: Writing) -> io::Result<Vec<(usize, Metadata)>> {
    let examine = |number| {
        let path = volume_of(whole, number);
        let refuse = |cause| io::Error::other(format!("{} {cause}", Escaped::path(&path)));
        match path.symlink_metadata()? {
            _ if !writing.force => Err(refuse("already exists; -f replaces the set")),
            old if old.is_file() || old.is_symlink() => Ok((number, old)),
            _ => Err(refuse("exists, and is not a regular file")),
        }
    };
    numbers(whole)?.into_iter().map(examine).collect()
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
                self.current
                    .insert((volume, size.map_or(u64::MAX, |&size| size.max(1))))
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
