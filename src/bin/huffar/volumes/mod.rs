//! A file in parts: `NAME.001`, `NAME.002` and on, whose concatenation it is.

mod reader;
mod writer;

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

pub(super) use self::reader::{Gaps, Volumes};
pub(super) use self::writer::VolumeWriter;
use super::naming;

/// Volumes have at least three digits.
const LAST_PADDED: usize = 999;

fn home(whole: &Path) -> &Path {
    let parent = whole.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// The numbers of the volumes of `whole` that exist. A longer number counts only behind the one
/// before it, since `backup.2025` is no volume.
fn numbers(whole: &Path) -> io::Result<BTreeSet<usize>> {
    let mut numbers = BTreeSet::new();
    match home(whole).read_dir() {
        // Its files may still be open to one who knows their names.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            numbers.extend((1..=LAST_PADDED).filter(|&number| exists(whole, number)));
        }
        entries => {
            for entry in entries? {
                let found = naming::volume(entry?.file_name().as_ref());
                let ours = found.filter(|(name, _)| Some(name.as_os_str()) == whole.file_name());
                numbers.extend(
                    ours.map(|(_, number)| number)
                        .filter(|&it| it <= LAST_PADDED),
                );
            }
        }
    }
    if numbers.contains(&LAST_PADDED) {
        numbers.extend((LAST_PADDED + 1..).take_while(|&number| exists(whole, number)));
    }
    Ok(numbers)
}

fn exists(whole: &Path, number: usize) -> bool {
    naming::volume_of(whole, number).symlink_metadata().is_ok()
}
