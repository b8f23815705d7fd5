//! What a file's first bytes say it is.

use std::io::Read;
use std::path::Path;

use huffar::io::ReadAt;
use huffar::{MAGIC, crypt};

use super::InputFile;
use crate::naming;
use crate::os::files;

/// So many bytes tell a huffar stream, or an age file with any white space before its armour.
pub(crate) const START_LEN: u64 = 1100;

/// A file that starts as either is no later volume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    Stream,
    Age,
}

impl Start {
    pub(crate) fn of(bytes: &[u8]) -> Option<Self> {
        match bytes.starts_with(&MAGIC) {
            true => Some(Self::Stream),
            false => crypt::is_age(bytes).then_some(Self::Age),
        }
    }

    pub(crate) fn of_file(path: &Path) -> Option<Self> {
        let file = files::open_regular(path).ok()??;
        let mut bytes = Vec::new();
        let _ = file.take(START_LEN).read_to_end(&mut bytes);
        Self::of(&bytes)
    }
}

impl InputFile {
    /// That of a file with a name, or of an object with ranges.
    pub(crate) fn start(&self) -> Option<Start> {
        let Some((object, _)) = self.object() else {
            return Start::of_file(self.path.as_ref()?);
        };
        let mut bytes = [0; START_LEN as usize];
        let count = object.read_at(&mut bytes, 0).ok()?;
        Start::of(&bytes[..count])
    }

    /// Whether it is an age file. Where damage may have hidden that, its name says so.
    pub(crate) fn is_locked(&self) -> bool {
        match self.start() {
            Some(start) => start == Start::Age,
            None => (self.whole_path()).is_some_and(|whole| naming::is_encrypted(&whole)),
        }
    }
}
