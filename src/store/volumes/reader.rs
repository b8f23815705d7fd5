//! Reads a set of volumes as one file, with one of them open at a time.

use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::Escaped;
use crate::format::FileKind;
use crate::os::paths;
use crate::source::ReadAt;
use crate::store::names::volume_of;
use crate::sync::lock;

#[derive(Debug, Default)]
pub(crate) struct Volumes {
    pub(super) whole: PathBuf,
    /// What the joined volumes are. `None` for another program's file.
    pub(super) format: Option<FileKind>,
    /// Whether the end of its stream, or its sidecar, shows that the last volume is the last.
    pub(super) is_ended: bool,
    pub(super) found: Vec<Volume>,
    /// Whether a key has shown that all but the first are other files.
    is_first_alone: AtomicBool,
    open: Mutex<Option<(usize, Arc<File>)>>,
}

#[derive(Debug)]
pub(super) struct Volume {
    number: usize,
    path: PathBuf,
    pub(super) metadata: Metadata,
    /// Where this volume ends in the joined file.
    end: u64,
}

impl Volumes {
    pub(super) fn new(whole: &Path) -> Self {
        Self {
            whole: whole.into(),
            ..Self::default()
        }
    }

    pub(super) fn push(&mut self, number: usize, metadata: Metadata) {
        self.found.push(Volume {
            number,
            path: volume_of(&self.whole, number),
            end: self.length().saturating_add(metadata.len()),
            metadata,
        });
    }

    fn volumes(&self) -> &[Volume] {
        match self.is_first_alone.load(Relaxed) {
            true => &self.found[..1],
            false => &self.found,
        }
    }

    /// The last volume's number.
    pub(crate) fn count(&self) -> usize {
        self.volumes().last().map_or(0, |last| last.number)
    }

    pub(super) fn last_length(&self) -> u64 {
        self.volumes().last().map_or(0, |last| last.metadata.len())
    }

    pub(super) fn ends_short(&self) -> bool {
        matches!(self.volumes(), [.., before, last] if last.metadata.len() < before.metadata.len())
    }

    /// The volume that would come next, unless the last one is known to be the last.
    pub(crate) fn next(&self) -> Option<PathBuf> {
        let may_go_on = !self.is_ended && !self.ends_short();
        may_go_on.then(|| volume_of(&self.whole, self.count() + 1))
    }

    /// Whether the first volume may be the only one. Just a key tells where an age file ends.
    pub(crate) fn is_second_in_doubt(&self) -> bool {
        !self.is_ended && self.count() == 2 && self.found.len() == 2
    }

    pub(crate) fn keep_only_first(&self) {
        self.is_first_alone.store(true, Relaxed);
    }

    /// The volumes that are missing before the last.
    pub(crate) fn missing(&self) -> Vec<PathBuf> {
        let missing = (1..).zip(self.sizes()).filter(|(_, size)| size.is_none());
        Vec::from_iter(missing.map(|(number, _)| volume_of(&self.whole, number)))
    }

    /// The length of each volume up to the last, or `None` for one that is missing.
    pub(crate) fn sizes(&self) -> Vec<Option<u64>> {
        let mut sizes = Vec::new();
        for volume in self.volumes() {
            sizes.resize(volume.number - 1, None);
            sizes.push(Some(volume.metadata.len()));
        }
        sizes
    }

    /// Each volume, as it was when the set was opened.
    pub(crate) fn files(&self) -> impl Iterator<Item = (&Path, &Metadata)> {
        self.volumes().iter().map(|it| (&*it.path, &it.metadata))
    }

    pub(crate) fn length(&self) -> u64 {
        self.volumes().last().map_or(0, |last| last.end)
    }

    fn file(&self, index: usize) -> io::Result<Arc<File>> {
        let mut open = lock(&self.open);
        if let Some((_, file)) = open.as_ref().filter(|(known, _)| *known == index) {
            return Ok(Arc::clone(file));
        }
        let volume = &self.found[index];
        let file = Arc::new(File::open(&volume.path)?);
        if !paths::is_same_file(&file.metadata()?, &volume.metadata) {
            let text = "it was replaced while the set was being read";
            return Err(io::Error::other(text));
        }
        *open = Some((index, Arc::clone(&file)));
        Ok(file)
    }
}

/// Puts a volume's `path` in front of the text of `error`.
pub(super) fn named(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", Escaped::path(path)))
}

impl ReadAt for Volumes {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let index = self.volumes().partition_point(|it| it.end <= position);
        let Some(volume) = self.volumes().get(index) else {
            return Ok(0);
        };
        let left = volume.end - position;
        let length = buffer.len().min(left.try_into().unwrap_or(usize::MAX));
        // A read's own error stays as it is, so that salvage knows a bad sector.
        let file = self.file(index).map_err(|it| named(&volume.path, it))?;
        file.read_at(&mut buffer[..length], volume.metadata.len() - left)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.length())
    }
}
