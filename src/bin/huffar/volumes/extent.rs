//! Tells which of the files that are named like volumes belong to a set.
//!
//! A set ends with its stream, or at the length in its sidecar. Where neither tells, it ends with
//! its first short volume. The directory is never listed, as it may hold thousands of sets.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::path::Path;

use huffar::Escaped;
use huffar::archive::{self, Cause, Warning, blocking};
use huffar::io::{Input, SeekableReader, ends_stream};

use super::Volumes;
use crate::input::Start;
use crate::naming::{self, volume_of};
use crate::sidecar;

/// Volumes have at least three digits.
pub(crate) const LAST_PADDED: usize = 999;
/// Beyond those, so many may be missing in a row. `backup.2025` is no volume of a small set.
const LONGEST_GAP: usize = 100;

impl Volumes {
    /// The volumes of `whole` that exist, which may be none.
    pub(crate) fn find(whole: &Path) -> io::Result<Self> {
        let mut set = Self::new(whole);
        // Where damage hides what it holds, its name tells.
        set.format = Start::of_file(&volume_of(whole, 1)).or(match whole {
            _ if naming::is_encrypted(whole) => Some(Start::Age),
            _ => naming::is_compressed(whole).then_some(Start::Stream),
        });
        let sidecar = sidecar::info(&sidecar::path_for(whole));
        let protected = sidecar.map(|it| it.file_length.unwrap_or(u64::MAX));
        while let Some((number, metadata)) = set.next_candidate(protected)? {
            if set.count() > 0 && !set.goes_on_in(number, &metadata, protected) {
                break;
            }
            set.push(number, metadata);
            set.is_ended = match set.format {
                Some(Start::Stream) => ends_stream(&set) && !set.has_another_stream(),
                _ => protected == Some(set.length()),
            };
            if set.is_ended {
                break;
            }
        }
        Ok(set)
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
                Err(error) => {
                    let text = format!("{}: {error}", Escaped::path(&path));
                    return Err(io::Error::new(error.kind(), text));
                }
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
            self.count() == 1 && self.format == Some(Start::Age) && protected.is_none();
        let likely_gap = if may_be_whole { 0 } else { self.count() + 1 };
        if gap > likely_gap && next.len() != last {
            return false;
        }
        match self.format {
            Some(Start::Age) if Start::of_file(&path).is_some() => false,
            // Damage may have cut any volume, and parity or salvage then needs the later ones.
            Some(Start::Stream) => !stands_alone(&path),
            _ if protected.is_some() => true,
            Some(Start::Age) => !self.ends_short() && next.len() <= last,
            None if self.count() == 1 => !is_whole_tar(&volume_of(&self.whole, 1)),
            None => !self.ends_short(),
        }
    }

    /// Whether a joined stream happens to start with the next volume, and goes on behind it.
    fn has_another_stream(&self) -> bool {
        let next = volume_of(&self.whole, self.count() + 1);
        self.count() > 1
            && !self.ends_short()
            && Start::of_file(&next) == Some(Start::Stream)
            && !stands_alone(&next)
    }
}

/// Whether the file at `path` is whole huffar streams and nothing else, as a rotated backup is.
fn stands_alone(path: &Path) -> bool {
    let is_whole = |file: File| {
        ends_stream(&file)
            && matches!(
                SeekableReader::new(file),
                Ok(_) | Err(huffar::Error::NotSeekable { .. })
            )
    };
    Start::of_file(path) == Some(Start::Stream) && File::open(path).is_ok_and(is_whole)
}

/// Whether the file at `path` holds all of another program's tar.
fn is_whole_tar(path: &Path) -> bool {
    let is_ended = |warning: &Warning| !matches!(warning.cause(), Cause::NoEndMarker);
    File::open(path).is_ok_and(|file| {
        let checked = blocking::verify(Input::stored(&file).unhealed(), &archive::Options::new());
        checked.is_ok_and(|it| it.losses == 0 && it.warnings.iter().all(is_ended))
    })
}
