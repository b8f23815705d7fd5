//! What a file's first bytes say it is.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use huffar::{MAGIC, crypt};

/// So many bytes tell a huffar stream, or an age file with any white space before its armour.
pub(crate) const START_LEN: u64 = 1100;

fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(START_LEN).read_to_end(&mut start));
    start
}

/// Whether the file at `path` starts as a huffar stream.
pub(crate) fn is_stream(path: &Path) -> bool {
    start_of(path).starts_with(&MAGIC)
}

pub(crate) fn is_age(path: &Path) -> bool {
    crypt::is_age(&start_of(path))
}

/// Whether it starts as either, and so is no later volume.
pub(crate) fn is_start_of_file(path: &Path) -> bool {
    let start = start_of(path);
    start.starts_with(&MAGIC) || crypt::is_age(&start)
}
