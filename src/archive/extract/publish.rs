//! Gives something new its name in one step, so that the name never holds half of it.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader, Read};
use std::os::fd::BorrowedFd;

use rustix::fs::{AtFlags, FileType, Mode, openat, readlinkat, renameat, statat, unlinkat};
use rustix::io::{Errno, Result};

use crate::archive::cursor::READ;

/// What to do if the name is taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum OnClash {
    Keep,
    Replace,
    ReplaceIfIdentical,
}

pub(super) fn temporary_name() -> Vec<u8> {
    format!(".huffar-{:016x}.tmp", RandomState::new().hash_one(())).into()
}

/// Has `make` create something under `name`, or on a clash beside it and then in its place.
/// `make` must fail with `EXIST` rather than touch what has the name it is given. So does this.
pub(super) fn publish(
    directory: BorrowedFd<'_>,
    name: &[u8],
    mut make: impl FnMut(&[u8]) -> Result<()>,
    on_clash: impl FnOnce() -> OnClash,
) -> Result<()> {
    match make(name) {
        Err(Errno::EXIST) => {}
        made => return made,
    }
    let on_clash = on_clash();
    if on_clash == OnClash::Keep {
        return Err(Errno::EXIST);
    }
    let beside = temporary_name();
    make(&beside)?;
    let may_replace =
        on_clash == OnClash::Replace || are_identical(directory, &beside, name).unwrap_or(false);
    let replaced = match may_replace.then(|| renameat(directory, &beside, directory, name)) {
        None | Some(Err(Errno::ISDIR)) => Err(Errno::EXIST),
        Some(renamed) => renamed,
    };
    // It is still there after a refusal, and after a rename between two names of one file.
    let _ = unlinkat(directory, &beside, AtFlags::empty());
    replaced
}

/// A rename that does not replace.
pub(super) fn rename_to_new(directory: BorrowedFd<'_>, from: &[u8], to: &[u8]) -> Result<()> {
    #[cfg(target_os = "linux")]
    match rustix::fs::renameat_with(
        directory,
        from,
        directory,
        to,
        rustix::fs::RenameFlags::NOREPLACE,
    ) {
        Err(Errno::INVAL | Errno::NOSYS) => {}
        renamed => return renamed,
    }
    match statat(directory, to, AtFlags::SYMLINK_NOFOLLOW) {
        Ok(_) => Err(Errno::EXIST),
        Err(_) => renameat(directory, from, directory, to),
    }
}

/// The kind of what has this name, if anything has.
pub(super) fn kind_at(directory: BorrowedFd<'_>, name: &[u8]) -> Option<FileType> {
    let stat = statat(directory, name, AtFlags::SYMLINK_NOFOLLOW).ok()?;
    Some(FileType::from_raw_mode(stat.st_mode as _))
}

fn are_identical(directory: BorrowedFd<'_>, left: &[u8], right: &[u8]) -> io::Result<bool> {
    let link = |name| readlinkat(directory, name, Vec::new());
    let open = |name| openat(directory, name, READ, Mode::empty()).map(File::from);
    match kind_at(directory, left).filter(|&kind| kind_at(directory, right) == Some(kind)) {
        Some(FileType::Symlink) => Ok(link(left)? == link(right)?),
        Some(FileType::RegularFile) => have_same_content(open(left)?, open(right)?),
        kind => Ok(kind == Some(FileType::Fifo)),
    }
}

fn have_same_content(left: File, mut right: File) -> io::Result<bool> {
    if left.metadata()?.len() != right.metadata()?.len() {
        return Ok(false);
    }
    let (mut left, mut theirs) = (BufReader::with_capacity(1 << 16, left), Vec::new());
    loop {
        let ours = left.fill_buf()?;
        theirs.resize(ours.len(), 0);
        right.read_exact(&mut theirs)?;
        if ours.is_empty() || ours != theirs {
            return Ok(ours.is_empty());
        }
        left.consume(theirs.len());
    }
}
