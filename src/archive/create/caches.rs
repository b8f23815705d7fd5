//! The Cache Directory Tagging Specification: how a directory says that it need not be backed up.

use std::io::Read;

use crate::os::{Dir, FileType, Symlinks};

pub(super) const TAG: &[u8] = b"CACHEDIR.TAG";
const SIGNATURE: [u8; 43] = *b"Signature: 8a477f597d28d172789f06886806bc55";

/// Whether `directory` has a valid tag. If the tag cannot be read, the directory is archived.
pub(super) fn is_cache(directory: &Dir) -> bool {
    let mut start = [0; SIGNATURE.len()];
    (directory.find(TAG)).is_some_and(|tag| tag.kind == FileType::RegularFile)
        && (directory.open_to_read(TAG, Symlinks::Keep))
            .is_ok_and(|mut tag| tag.read_exact(&mut start).is_ok())
        && start == SIGNATURE
}
