//! What a file's first bytes say it is.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use huffar::io::ReadAt;
use huffar::{MAGIC, crypt};

use super::InputFile;
use crate::naming;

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

impl InputFile {
    /// The first bytes of a file with a name, or of an object with ranges.
    fn start(&self) -> Vec<u8> {
        let Some((object, _)) = self.object() else {
            return self.path.as_deref().map(start_of).unwrap_or_default();
        };
        let mut start = vec![0; START_LEN as usize];
        let count = object.read_at(&mut start, 0).unwrap_or(0);
        start.truncate(count);
        start
    }

    pub(crate) fn is_stream(&self) -> bool {
        self.start().starts_with(&MAGIC)
    }

    /// Whether it is an age file. Where damage may have hidden that, its name says so.
    pub(crate) fn is_locked(&self) -> bool {
        let is_named_so = (self.whole_path()).is_some_and(|whole| naming::is_encrypted(&whole));
        self.is_age() || is_named_so && !self.is_stream()
    }

    pub(crate) fn is_age(&self) -> bool {
        crypt::is_age(&self.start())
    }
}
