//! What the runs of one transfer have written into the receiver's directory.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{File, FileTimes, Permissions};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;
use std::{io, mem};

use data_encoding::HEXLOWER;
use rustix::fs::{AtFlags, FileType, Mode, Stat, openat, statat, unlinkat};

use super::journal::{self, Journal, PARTIAL};
use super::{MAX_HOLDINGS, digest, name_hash};
use crate::archive::{self, Cursor, HANDLE, READ, Resume};
use crate::net::error::Result;
use crate::net::message::{HOLDING_LEN, Holding, MAX_BODY, NameHash, TransferId};
use crate::net::options::{Event, Options};
use crate::stream::lock;

const LOCK_PAUSE: Duration = Duration::from_millis(50);
/// Once all but this many holdings are used up, they are kept for files that span frames.
const LARGE_HOLDINGS: usize = MAX_HOLDINGS / 8;
const LARGE_FILE: u64 = 1 << 20;

pub(in crate::net) struct Progress {
    root: OwnedFd,
    transfer: TransferId,
    journal: Journal,
    /// The members that earlier runs have written, and that nobody has changed since.
    ours: HashSet<NameHash>,
    /// The members whose partial files may exist.
    partials: Mutex<HashSet<Box<[u8]>>>,
    is_finished: bool,
}

impl Progress {
    /// Makes `directory` if it is missing, and waits while another receiver has this transfer there.
    pub(in crate::net) fn open(
        directory: &Path,
        transfer: TransferId,
        options: &Options,
    ) -> Result<Self> {
        let failed = |cause| archive::Error::File {
            path: directory.into(),
            cause,
        };
        std::fs::create_dir_all(directory).map_err(failed)?;
        let root = rustix::fs::open(directory, HANDLE, Mode::empty())
            .map_err(|error| failed(error.into()))?;
        let mut attempts = 0;
        let journal = loop {
            if let Some(journal) =
                Journal::lock(root.as_fd(), &journal_name(transfer)).map_err(failed)?
            {
                break journal;
            }
            attempts += 1;
            // A stale journal takes a second attempt too.
            if attempts == 2 {
                options.announce(Event::Waiting);
            }
            options.stream().check_cancelled()?;
            std::thread::sleep(LOCK_PAUSE);
        };
        Ok(Self {
            root,
            transfer,
            journal,
            ours: HashSet::new(),
            partials: Mutex::default(),
            is_finished: false,
        })
    }

    /// Reads what earlier runs have left, and gives it to `send`, a message's worth at a time.
    pub(in crate::net) fn take_stock(
        &mut self,
        options: &Options,
        mut send: impl FnMut(Vec<Holding>) -> io::Result<()>,
    ) -> Result<()> {
        if self.journal.is_empty() {
            return Ok(());
        }
        options.announce(Event::Resuming);
        let mut cursor = Cursor::confined(self.root.as_fd());
        let (mut ours, mut listed, mut batch) = (HashSet::new(), HashSet::new(), Vec::new());
        let (mut partials, mut room) = (HashSet::new(), 0_u64);
        self.journal.replay(|name, stamp| {
            options.stream().check_cancelled()?;
            let hash = name_hash(name);
            let Ok((directory, last)) = cursor.parent_of(name) else {
                return Ok(());
            };
            let partial = self.partial_name(name);
            let whole = stat(directory, last).filter(|stat| journal::stamp(stat) == stamp);
            let part = stat(directory, partial.as_bytes());
            let found = [
                whole.filter(|_| ours.insert(hash)),
                part.filter(|_| partials.insert(name.into())),
            ];
            // Or else a sender could start again and again, each time with a full allowance.
            room = found
                .iter()
                .flatten()
                .map(share_of_size)
                .fold(room, u64::saturating_add);
            options.stream().check_output(room)?;
            // Extraction continues a partial file where there is one, so it alone may be listed.
            let (is_ours, is_whole) = (whole.is_some(), part.is_none());
            let least = match MAX_HOLDINGS - listed.len() {
                0 => return Ok(()),
                1..=LARGE_HOLDINGS => LARGE_FILE,
                _ => 1,
            };
            let file = if is_whole { last } else { partial.as_bytes() };
            if (is_ours || !is_whole)
                && !listed.contains(&hash)
                && let Some((length, digest)) = examine(directory, file, least, options.stream())
            {
                listed.insert(hash);
                batch.push(Holding {
                    name_hash: hash,
                    is_whole,
                    length,
                    digest,
                });
            }
            match batch.len() == MAX_BODY / HOLDING_LEN {
                true => send(mem::take(&mut batch)),
                false => Ok(()),
            }
        })?;
        (self.ours, self.partials) = (ours, Mutex::new(partials));
        Ok(send(batch)?)
    }

    /// Removes the journal, and the partial files that the sender has had no more use for.
    pub(in crate::net) fn finish(mut self) {
        let mut cursor = Cursor::confined(self.root.as_fd());
        for name in lock(&self.partials).iter() {
            let partial = self.partial_name(name);
            if let Ok((directory, _)) = cursor.parent_of(name)
                && stat(directory, partial.as_bytes()).is_some()
            {
                // One that stays costs only its room.
                let _ = remove_unnoticed(directory, &partial);
            }
        }
        self.is_finished = true;
    }

    fn partial_name(&self, name: &[u8]) -> String {
        let hash: [u8; 16] = digest::of_bytes(&[&self.transfer, name]);
        format!(".huffar-{}.part", HEXLOWER.encode(&hash))
    }
}

impl Resume for Progress {
    fn may_replace(&self, name: &[u8]) -> bool {
        self.ours.contains(&name_hash(name))
    }

    fn placed(&self, name: &[u8], stat: &Stat) {
        // Without its note the member is sent again, and found to be the same.
        let _ = self.journal.note(name, journal::stamp(stat));
    }

    fn partial(&self, name: &[u8], _: u64) -> Option<OsString> {
        let mut partials = lock(&self.partials);
        if !partials.contains(name) {
            self.journal.note(name, PARTIAL).ok()?;
            partials.insert(name.into());
        }
        Some(self.partial_name(name).into())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_finished || self.journal.is_empty() {
            let _ = unlinkat(&self.root, journal_name(self.transfer), AtFlags::empty());
        }
    }
}

fn journal_name(transfer: TransferId) -> String {
    format!(".huffar-{}.journal", HEXLOWER.encode(&transfer))
}

fn stat(directory: BorrowedFd<'_>, name: &[u8]) -> Option<Stat> {
    statat(directory, name, AtFlags::SYMLINK_NOFOLLOW).ok()
}

/// A file's size, divided among its names.
fn share_of_size(stat: &Stat) -> u64 {
    let (size, names): (u64, u64) = (stat.st_size as _, stat.st_nlink as _);
    size / names.max(1)
}

/// The length and digest of a readable regular file of at least `least` bytes.
fn examine(
    directory: BorrowedFd<'_>,
    name: &[u8],
    least: u64,
    options: &crate::Options,
) -> Option<(u64, [u8; 16])> {
    let stat = stat(directory, name)?;
    let length = stat.st_size as u64;
    if FileType::from_raw_mode(stat.st_mode as _) != FileType::RegularFile || length < least {
        return None;
    }
    let file = openat(directory, name, READ, Mode::empty()).ok()?.into();
    Some((length, digest::of_file(&file, length, options).ok()?))
}

/// Removes a file from a directory that has its final mode and time already.
fn remove_unnoticed(directory: BorrowedFd<'_>, name: &str) -> io::Result<()> {
    let directory = File::from(openat(directory, c".", READ, Mode::empty())?);
    let before = directory.metadata()?;
    if unlinkat(&directory, name, AtFlags::empty()).is_err() {
        directory.set_permissions(Permissions::from_mode(before.mode() | 0o700))?;
        let removed = unlinkat(&directory, name, AtFlags::empty());
        directory.set_permissions(before.permissions())?;
        removed?;
    }
    directory.set_times(FileTimes::new().set_modified(before.modified()?))
}
