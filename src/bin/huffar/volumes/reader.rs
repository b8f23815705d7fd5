//! Reads a set of volumes as one file, with one of them open at a time.

use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use huffar::Escaped;
use huffar::archive::{self, Cause, Warning, blocking};
use huffar::io::{Input, ReadAt};

use super::numbers;
use crate::input::Start;
use crate::os::files;
use crate::status::Failure;
use crate::{lock, message, naming};

/// What to do if a volume is missing before another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gaps {
    /// Fail, unless parity makes up for it.
    Refuse,
    /// Name it, and leave the rest to a reader that goes on behind damage.
    Pass,
}

impl Gaps {
    pub(crate) fn passed_if(is_salvaging: bool) -> Self {
        if is_salvaging {
            Self::Pass
        } else {
            Self::Refuse
        }
    }
}

#[derive(Debug)]
pub(crate) struct Volumes {
    volumes: Vec<Volume>,
    /// The escaped names of those that are missing before the last.
    missing: Vec<String>,
    /// The volume behind the last, unless that is short and so must be the set's last.
    pub(crate) next: Option<PathBuf>,
    open: Mutex<Option<(usize, Arc<File>)>>,
}

#[derive(Debug)]
struct Volume {
    number: usize,
    path: PathBuf,
    metadata: Metadata,
    /// Where it ends in the whole.
    end: u64,
}

impl Volumes {
    /// The set that starts with `first`, which is open as `file` unless it is missing. `None` if that is no first volume.
    pub(crate) fn open(first: &Path, file: &File) -> Result<Option<Self>, Failure> {
        let name = Escaped::path(first);
        let Some((whole, 1)) = naming::volume(first) else {
            return Ok(None);
        };
        let numbers = numbers(&whole).map_err(|error| Failure::about(name, error))?;
        let last = numbers.last().copied().unwrap_or(1);
        // Rotated backups have such names too.
        let are_streams = || {
            Start::of_file(first).is_some()
                && Start::of_file(&naming::volume_of(&whole, 2)).is_some()
        };
        if last > 1 && numbers.contains(&1) && (are_streams() || is_whole(file)) {
            message::warn(format_args!(
                "{name}: stands by itself, so the files with higher numbers are not read"
            ));
            return Ok(None);
        }
        let (mut volumes, mut missing, mut end) = (Vec::new(), Vec::new(), 0_u64);
        for number in 1..=last {
            let path = naming::volume_of(&whole, number);
            match path.metadata() {
                Ok(metadata) => {
                    end = end.saturating_add(metadata.len());
                    volumes.push(Volume {
                        number,
                        path,
                        metadata,
                        end,
                    });
                }
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    missing.push(Escaped::path(&path).to_string());
                }
                Err(error) => return Err(Failure::about(Escaped::path(&path), error)),
            }
        }
        let length = |volume: Option<&Volume>| volume.map(|it| it.metadata.len());
        let may_go_on = length(volumes.last()) >= length(volumes.first());
        Ok(Some(Self {
            volumes,
            missing,
            next: may_go_on.then(|| naming::volume_of(&whole, last + 1)),
            open: Mutex::default(),
        }))
    }

    /// Words that name the volumes which are missing before the last.
    pub(crate) fn gap(&self) -> Option<String> {
        match &self.missing[..] {
            [] => None,
            [only] => Some(format!("the volume {only} is missing")),
            all => Some(format!("these volumes are missing: {}", all.join(", "))),
        }
    }

    /// The length of each volume up to the last, or `None` for one that is missing.
    pub(crate) fn sizes(&self) -> Vec<Option<u64>> {
        let mut sizes = Vec::new();
        for volume in &self.volumes {
            sizes.resize(volume.number - 1, None);
            sizes.push(Some(volume.metadata.len()));
        }
        sizes
    }

    /// Each volume, as it was when the set was opened.
    pub(crate) fn files(&self) -> impl Iterator<Item = (&Path, &Metadata)> {
        self.volumes.iter().map(|it| (&*it.path, &it.metadata))
    }

    pub(crate) fn length(&self) -> u64 {
        self.volumes.last().map_or(0, |last| last.end)
    }

    fn file(&self, index: usize) -> io::Result<Arc<File>> {
        let mut open = lock(&self.open);
        if let Some((_, file)) = open.as_ref().filter(|(known, _)| *known == index) {
            return Ok(Arc::clone(file));
        }
        let volume = &self.volumes[index];
        let file = Arc::new(File::open(&volume.path)?);
        if !files::is_same_file(&file.metadata()?, &volume.metadata) {
            return Err(io::Error::other(
                "it was replaced while the set was being read",
            ));
        }
        *open = Some((index, Arc::clone(&file)));
        Ok(file)
    }
}

impl ReadAt for Volumes {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let index = self.volumes.partition_point(|it| it.end <= position);
        let Some(volume) = self.volumes.get(index) else {
            return Ok(0);
        };
        let named = |error: io::Error| {
            io::Error::new(
                error.kind(),
                format!("{}: {error}", Escaped::path(&volume.path)),
            )
        };
        let left = volume.end - position;
        let length = buffer.len().min(left.try_into().unwrap_or(usize::MAX));
        // A read's own error stays as it is, so that salvage knows a bad sector.
        let file = self.file(index).map_err(named)?;
        file.read_at(&mut buffer[..length], volume.metadata.len() - left)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.length())
    }
}

/// Whether `file` holds huffar streams up to their end, or all of another program's tar.
fn is_whole(file: &File) -> bool {
    let options = archive::Options::new();
    let is_ended = |warning: &Warning| !matches!(warning.cause(), Cause::NoEndMarker);
    match blocking::overview(Input::stored(file).unhealed(), &options) {
        Err(archive::Error::Stream(huffar::Error::NotHuffar { .. })) => {
            let checked = blocking::verify(Input::stored(file).unhealed(), &options);
            checked.is_ok_and(|it| it.losses == 0 && it.warnings.iter().all(is_ended))
        }
        overview => overview.is_ok(),
    }
}
