//! The files that an earlier run has left: how to go on with them, compare them and remove them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use crate::archive::missing_start;
use crate::os::{Dir, FileType, Node, Staged, Status, Symlinks};

/// A partial file, of which the first `kept` bytes stay. It keeps its `name` after an error.
pub(super) fn partial(directory: &Dir, name: Vec<u8>, kept: u64) -> io::Result<Staged> {
    let mut file = if kept == 0 {
        // What has the name may be another name of a file that is not ours.
        let _ = directory.remove(&name);
        directory.create(&name, 0o600)?
    } else {
        directory.open_to_write(&name)?
    };
    if regular_size(&file)? < kept {
        return Err(missing_start());
    }
    file.set_len(kept)?;
    file.seek(SeekFrom::Start(kept))?;
    Ok(Staged::adopt(file, Some(name)))
}

/// A file that has been delivered whole, and that needs only its attributes.
pub(super) fn delivered(directory: &Dir, name: &[u8], size: u64) -> io::Result<Staged> {
    let mut file = directory.open_to_read(name, Symlinks::Keep)?;
    if regular_size(&file)? != size {
        return Err(missing_start());
    }
    file.seek(SeekFrom::Start(size))?;
    Ok(Staged::adopt(file, None))
}

fn regular_size(file: &File) -> io::Result<u64> {
    let status = Status::of(file)?;
    (status.kind == FileType::RegularFile)
        .then_some(status.size)
        .ok_or_else(missing_start)
}

/// Whether two names in `directory` hold the same.
pub(super) fn are_identical(directory: &Dir, left: &[u8], right: &[u8]) -> bool {
    let summary = |name| directory.find(name).map(|it| (it.kind, it.size));
    let identity = |name| directory.find(name).map(|it| it.identity);
    let open = |name| directory.open_to_read(name, Symlinks::Keep);
    let compare = || match summary(left).filter(|&left| summary(right) == Some(left)) {
        Some((FileType::Symlink, _)) => {
            Ok(directory.read_link(left)? == directory.read_link(right)?)
        }
        Some((FileType::RegularFile, _)) if identity(left) == identity(right) => Ok(true),
        Some((FileType::RegularFile, _)) => starts_with(open(right)?, open(left)?),
        other => Ok(matches!(other, Some((FileType::Fifo, _)))),
    };
    compare().unwrap_or(false)
}

fn starts_with(mut file: File, start: File) -> io::Result<bool> {
    let (mut start, mut found) = (BufReader::with_capacity(1 << 16, start), Vec::new());
    loop {
        let expected = start.fill_buf()?;
        found.resize(expected.len(), 0);
        file.read_exact(&mut found)?;
        if expected.is_empty() || expected != found {
            return Ok(expected.is_empty());
        }
        start.consume(found.len());
    }
}

/// Removes a file from a directory that has its final mode and time already.
pub(super) fn remove_unnoticed(directory: &Dir, name: &[u8]) -> io::Result<()> {
    let directory = directory.read(b".", Symlinks::Keep)?;
    let (before, node) = (Status::of(directory.file())?, Node::Open(directory.file()));
    if directory.remove(name).is_err() {
        node.set_mode(before.mode | 0o700)?;
        let removed = directory.remove(name);
        node.set_mode(before.mode)?;
        removed?;
    }
    node.set_modified(before.modified)
}
