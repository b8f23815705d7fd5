//! A file in parts: `NAME.001`, `NAME.002` and on, whose concatenation it is.

mod reader;
mod writer;

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

pub(super) use self::reader::{Gaps, Volumes};
pub(super) use self::writer::VolumeWriter;
use super::naming;

/// Volumes have at least three digits.
pub(super) const LAST_PADDED: usize = 999;
/// Beyond those, so many may be missing in a row.
const LONGEST_GAP: usize = 100;

fn home(whole: &Path) -> &Path {
    let parent = whole.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// The numbers of the volumes of `whole` that exist. A longer number counts only soon after
/// another, since `backup.2025` is no volume.
pub(super) fn numbers(whole: &Path) -> io::Result<BTreeSet<usize>> {
    let mut numbers = BTreeSet::new();
    match home(whole).read_dir() {
        // Its files may still be open to one who knows their names.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            numbers.extend((1..).take_while(|&number| exists(whole, number)));
        }
        entries => {
            for entry in entries? {
                let found = naming::volume(entry?.file_name().as_ref());
                let ours = found.filter(|(name, _)| Some(name.as_os_str()) == whole.file_name());
                numbers.extend(ours.map(|(_, number)| number));
            }
        }
    }
    let mut last = 0;
    numbers.retain(|&number| {
        let belongs = number <= LAST_PADDED.max(last + LONGEST_GAP);
        last = if belongs { number } else { last };
        belongs
    });
    Ok(numbers)
}

/// If `first` is a first volume that is missing: the first of its set that is there.
pub(super) fn behind_missing_first(first: &Path) -> Option<PathBuf> {
    let (whole, _) = naming::volume(first).filter(|&(_, number)| number == 1)?;
    let lowest = *numbers(&whole).ok()?.first()?;
    (lowest > 1).then(|| naming::volume_of(&whole, lowest))
}

fn exists(whole: &Path, number: usize) -> bool {
    naming::volume_of(whole, number).symlink_metadata().is_ok()
}
