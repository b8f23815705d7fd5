//! Tells which of the files that are named like volumes belong to a set.
//!
//! A set ends with its stream, or at the length in its sidecar. Where neither tells, it ends with
//! its first short volume. The directory is never listed, as it may hold thousands of sets.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Seek};
use std::path::Path;

use super::reader::{Volume, Volumes, named};
use crate::engine::ends_stream;
use crate::format::{FileKind, ForeignFormat};
use crate::io::SeekableReader;
use crate::os::paths;
use crate::recover::SelfCheck;
use crate::source::Input;
use crate::store::names::{self, volume_of};
use crate::store::sidecar;
use crate::{Error, Options};

/// Volumes have at least three digits.
pub(crate) const LAST_PADDED: usize = 999;
/// Beyond `LAST_PADDED`, this many volumes may be missing in a row. `backup.2025` is no volume of a small set.
const LONGEST_GAP: usize = 100;

fn kind_of(file: &File) -> Option<FileKind> {
    Some(Input::stored(file).peek(&Options::new()).ok()?.0)
}

pub(crate) fn kind_at(path: &Path) -> Option<FileKind> {
    kind_of(&paths::open_regular(path).ok()??)
}

/// [`Stream`](FileKind::Stream) or [`Age`](FileKind::Age), if the file at `path` starts as one that
/// huffar writes. Such a file is no later volume.
pub(crate) fn own_kind(path: &Path) -> Option<FileKind> {
    match kind_at(path)? {
        FileKind::Stream => Some(FileKind::Stream),
        kind => kind.is_encrypted().then_some(FileKind::Age),
    }
}

/// Whether the file at `path` starts as gzip, zstd, xz or bzip2.
fn starts_foreign(path: &Path) -> bool {
    kind_at(path).is_some_and(FileKind::is_foreign_compressed)
}

impl Volumes {
    /// The set that starts with `first`, which may be missing. `None` if that is no first volume.
    pub(crate) fn starting_with(first: &Path) -> io::Result<Option<Self>> {
        let Some((whole, 1)) = names::volume(first) else {
            return Ok(None);
        };
        // A sidecar of its own says that it is no volume, even if damage makes it look like one.
        if names::sidecar_of(first).exists() {
            return Ok(None);
        }
        let set = Self::find(&whole)?;
        // Rotated backups have such names too.
        let next = volume_of(&whole, 2);
        let is_rotated = set.count() == 1
            && match set.format {
                Some(_) => own_kind(&next).is_some(),
                None => next.is_file() || !names::is_readable(&whole) && starts_foreign(first),
            };
        let is_protected = || sidecar::fits(&names::sidecar_of(&whole), set.length());
        Ok((set.count() > 0 && (!is_rotated || is_protected())).then_some(set))
    }

    /// The volumes of `whole` that exist, which may be none.
    pub(crate) fn find(whole: &Path) -> io::Result<Self> {
        let mut set = Self::new(whole);
        // Where damage hides what it holds, its name tells.
        set.format = own_kind(&volume_of(whole, 1)).or(match whole {
            _ if names::is_encrypted(whole) => Some(FileKind::Age),
            _ => names::is_compressed(whole).then_some(FileKind::Stream),
        });
        let sidecar = sidecar::info(&names::sidecar_of(whole));
        let protected = sidecar.map(|it| it.file_length.unwrap_or(u64::MAX));
        while let Some((number, metadata)) = set.next_candidate(protected)? {
            if set.count() > 0 && !set.goes_on_in(number, &metadata, protected) {
                break;
            }
            set.push(number, metadata);
            set.is_ended = match set.format {
                Some(FileKind::Stream) => ends_stream(&set) && !set.has_another_stream(),
                _ => protected == Some(set.length()),
            };
            if set.is_ended {
                break;
            }
        }
        Ok(set)
    }

    /// The files that huffar has certainly written as volumes. `size` is a volume size that it may have used.
    pub(crate) fn certain(&self, size: u64) -> impl Iterator<Item = (&Path, &Metadata)> {
        let is_headed = own_kind(&volume_of(&self.whole, 1)).is_some();
        let count = match &self.found[..] {
            all if self.is_ended && self.format.is_some() => all.len(),
            _ if !is_headed => 0,
            [first, _] if first.metadata.len() != size => 1,
            // Each but the last is full.
            all => {
                let is_full = |it: &&Volume| it.metadata.len() == all[0].metadata.len();
                1 + all.iter().take_while(is_full).count()
            }
        };
        self.files().take(count)
    }

    /// The next file that is named like a volume.
    fn next_candidate(&self, protected: Option<u64>) -> io::Result<Option<(usize, Metadata)>> {
        let next = self.count() + 1;
        let may_skip = match protected {
            _ if self.count() == 0 => true,
            Some(length) => self.length() < length,
            None => !self.ends_short(),
        };
        let furthest = LAST_PADDED.max(self.count() + LONGEST_GAP);
        for number in next..=if may_skip { furthest } else { next } {
            let path = volume_of(&self.whole, number);
            match path.metadata() {
                Ok(metadata) if metadata.is_file() => return Ok(Some((number, metadata))),
                Ok(_) => {}
                Err(error) if matches!(error.kind(), ErrorKind::NotFound) => {}
                Err(error) => return Err(named(&path, error)),
            }
        }
        Ok(None)
    }

    /// Whether the file with this `number` is one more volume. `protected` is the length in the set's sidecar.
    fn goes_on_in(&self, number: usize, next: &Metadata, protected: Option<u64>) -> bool {
        let (path, last) = (volume_of(&self.whole, number), self.last_length());
        let gap = number - self.count() - 1;
        // Without a key, nothing says that a lone encrypted volume is full.
        let may_be_whole =
            self.count() == 1 && self.format == Some(FileKind::Age) && protected.is_none();
        let likely_gap = if may_be_whole { 0 } else { self.count() + 1 };
        if gap > likely_gap && next.len() != last {
            return false;
        }
        match self.format {
            Some(FileKind::Age) if own_kind(&path).is_some() => false,
            // Damage may have cut any volume, and parity or salvage then needs the later ones.
            Some(FileKind::Stream) => !stands_alone(&path),
            _ if protected.is_some() => true,
            Some(FileKind::Age) => !self.ends_short() && next.len() <= last,
            _ if self.count() == 1 => {
                let first = volume_of(&self.whole, 1);
                // A plain tar may well be cut where a compressed member starts.
                let is_tar = || kind_at(&first) == Some(FileKind::Foreign(ForeignFormat::Tar));
                last > 0 && (!starts_foreign(&path) || is_tar()) && !is_whole_foreign(&first)
            }
            _ => !self.ends_short(),
        }
    }

    /// Whether a joined stream happens to start with the next volume, and goes on behind it.
    fn has_another_stream(&self) -> bool {
        let next = volume_of(&self.whole, self.count() + 1);
        self.count() > 1
            && !self.ends_short()
            && own_kind(&next) == Some(FileKind::Stream)
            && !stands_alone(&next)
    }
}

/// Whether the file at `path` is whole huffar streams and nothing else, as a rotated backup is.
fn stands_alone(path: &Path) -> bool {
    let is_read = |opened| matches!(opened, Ok(_) | Err(Error::NotSeekable { .. }));
    let is_whole = |file: File| ends_stream(&file) && is_read(SeekableReader::new(file));
    own_kind(path) == Some(FileKind::Stream) && File::open(path).is_ok_and(is_whole)
}

/// Whether the file at `path` is all of another program's file, as far as that tells.
fn is_whole_foreign(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| match kind_of(&file) {
        Some(FileKind::Foreign(ForeignFormat::Tar)) => has_end_marker(&file).unwrap_or(false),
        _ => SelfCheck::of(&file, &Options::new()).is_ok_and(|it| it != SelfCheck::Fails),
    })
}

/// Goes from header to header. The walk stops in a whole tar's end marker, and at or behind a cut one's end.
fn has_end_marker(mut file: &File) -> io::Result<bool> {
    (tar::Archive::new(file).entries_with_seek()?).try_for_each(|it| it.map(drop))?;
    Ok(file.stream_position()? < file.metadata()?.len())
}
