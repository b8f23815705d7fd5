//! The hidden file in which a receiver records what it writes. Its lock keeps other receivers out.
//!
//! It is only ever a hint: each entry is checked against the file it names, and a lost entry costs
//! sending that file again. So it is never synced.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Read, Seek, Write};
use std::time::UNIX_EPOCH;

use crate::archive::name::MAX_NAME;
use crate::net::digest;
use crate::os::{Dir, FileType, Status};
use crate::source::fill_at;

const HEADER_LEN: usize = 16;

/// Tells a file from one that has replaced it, and from itself after an edit.
pub(super) type Stamp = [u8; 16];

/// The stamp in the entry of a file that is still partial.
pub(super) const PARTIAL: Stamp = [0; 16];
/// The stamp in the entry of a directory that the transfer makes.
pub(super) const DIRECTORY: Stamp = [1; 16];

pub(super) fn stamp(status: &Status) -> Stamp {
    let time = status.modified;
    let fields = [
        status.identity.1,
        status.size,
        time.seconds as u64,
        time.nanos.into(),
    ];
    digest::of_bytes(&[fields.map(u64::to_le_bytes).as_flattened()])
}

/// A header, then entries: a stamp, a name's length in 4 bytes, and the name.
pub(super) struct Journal(File);

impl Journal {
    /// Opens or makes the journal. `None` means that it is worth trying again.
    pub(super) fn lock(directory: &Dir, name: &str) -> io::Result<Option<Self>> {
        let mut file = directory.open_log(name.as_bytes())?;
        // Where the file system has no locks, the transfer does without.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Ok(None);
        }
        let status = Status::of(&file)?;
        if status.links == 0 {
            return Ok(None);
        }
        // No sender knows these, so none can plant a journal that claims the user's files.
        let created = file.metadata()?.created().unwrap_or(UNIX_EPOCH);
        let birth = created.duration_since(UNIX_EPOCH).unwrap_or_default();
        let identity = [status.identity.1.into(), birth.as_nanos()];
        let header: [u8; HEADER_LEN] =
            digest::of_bytes(&[identity.map(u128::to_le_bytes).as_flattened()]);
        if status.kind == FileType::RegularFile && status.size == 0 {
            // It is not read back: a file system may drop it, and tell only at `close`.
            return file.write_all(&header).map(|()| Some(Self(file)));
        }
        let mut found = [0; HEADER_LEN];
        if fill_at(&file, &mut found, 0).ok() != Some(HEADER_LEN) || found != header {
            directory.remove(name.as_bytes())?;
            return Ok(None);
        }
        Ok(Some(Self(file)))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0
            .metadata()
            .is_ok_and(|metadata| metadata.len() <= HEADER_LEN as u64)
    }

    /// Any thread may append: an entry is one write.
    pub(super) fn append(&self, name: &[u8], stamp: Stamp) -> io::Result<()> {
        (&self.0).write_all(&[&stamp[..], &(name.len() as u32).to_le_bytes(), name].concat())
    }

    /// Gives `each` the entries in order, and cuts off a last one that is torn.
    pub(super) fn replay(
        &self,
        mut each: impl FnMut(&[u8], Stamp) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut reader, mut name) = (BufReader::new(&self.0), Vec::new());
        let mut end = reader.seek(io::SeekFrom::Start(HEADER_LEN as u64))?;
        while let Some(stamp) = read_entry(&mut reader, &mut name) {
            each(&name, stamp)?;
            end += (stamp.len() + size_of::<u32>() + name.len()) as u64;
        }
        self.0.set_len(end)
    }
}

fn read_entry(reader: &mut impl Read, name: &mut Vec<u8>) -> Option<Stamp> {
    let (mut stamp, mut length) = (Stamp::default(), [0; 4]);
    reader.read_exact(&mut stamp).ok()?;
    reader.read_exact(&mut length).ok()?;
    let length = u32::from_le_bytes(length) as usize;
    name.resize((1..=MAX_NAME).contains(&length).then_some(length)?, 0);
    reader.read_exact(name).ok().map(|()| stamp)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(journal: &Journal) -> Vec<Vec<u8>> {
        let mut names = Vec::new();
        let collect = |name: &[u8], _| {
            names.push(name.to_vec());
            Ok(())
        };
        journal.replay(collect).unwrap();
        names
    }

    #[test]
    fn entries_go_on_behind_a_torn_one() {
        let directory = tempfile::tempdir().unwrap();
        let handle = Dir::open(directory.path()).unwrap();
        let journal = Journal::lock(&handle, "journal").unwrap().unwrap();
        journal.append(b"whole", PARTIAL).unwrap();
        journal.append(b"torn", PARTIAL).unwrap();
        let length = journal.0.metadata().unwrap().len();
        journal.0.set_len(length - 1).unwrap();
        assert_eq!(names(&journal), [b"whole"]);
        journal.append(b"later", PARTIAL).unwrap();
        assert_eq!(names(&journal), [b"whole", b"later"]);
    }

    #[test]
    fn a_copy_of_a_journal_is_not_believed() {
        let directory = tempfile::tempdir().unwrap();
        let handle = Dir::open(directory.path()).unwrap();
        let lock = |name| Journal::lock(&handle, name).unwrap();
        lock("journal").unwrap().append(b"mine", PARTIAL).unwrap();
        let path = |name| directory.path().join(name);
        std::fs::copy(path("journal"), path("copy")).unwrap();
        assert!(lock("copy").is_none());
        assert!(lock("copy").unwrap().is_empty());
        assert_eq!(names(&lock("journal").unwrap()), [b"mine"]);
    }
}
