//! A path that the walk has found, as it was at that moment.

use std::fs::File;
use std::io;

use crate::archive::cursor::Cursor;
use crate::archive::member::{Member, MemberKind};
use crate::os::{Status, Symlinks};

/// The member that `status` describes, with no link target yet; `None` for a socket.
pub(super) fn member(mut name: Vec<u8>, status: &Status) -> Option<Member> {
    let kind = MemberKind::of(status.kind)?;
    if kind == MemberKind::Directory {
        name.extend_from_slice(if name.is_empty() { b"./" } else { b"/" });
    }
    let (is_file, is_device) = (kind == MemberKind::File, kind.is_device());
    Some(Member {
        name,
        kind,
        size: if is_file { status.size } else { 0 },
        mode: status.mode,
        uid: status.owner.0,
        gid: status.owner.1,
        modified: status.modified,
        device: if is_device { status.device } else { (0, 0) },
        ..Member::default()
    })
}

/// Where a member comes from.
#[derive(Debug, Clone)]
pub(crate) struct Found {
    /// Absolute, or relative to the walk's base.
    pub(crate) path: Vec<u8>,
    pub(crate) status: Status,
    pub(crate) symlinks: Symlinks,
}

impl Found {
    /// Opens what is at the path now. The caller must find out whether that is the same file.
    pub(crate) fn open(&self, cursor: &mut Cursor<'_>) -> io::Result<File> {
        let (directory, name) = cursor.parent_of(&self.path)?;
        Ok(directory.open_to_read(name, self.symlinks)?)
    }

    /// The present status of the open `file`. It fails unless that is the file that was found.
    pub(crate) fn recognize(&self, file: &File) -> io::Result<Status> {
        let status = Status::of(file)?;
        if status.identity != self.status.identity {
            let text = "it was replaced while it was being archived";
            return Err(io::Error::other(text));
        }
        Ok(status)
    }
}
