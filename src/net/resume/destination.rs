//! The receiver's directory, and what the runs of one transfer have written into it.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;
use std::{io, mem};

use data_encoding::HEXLOWER;

use super::journal::{self, DIRECTORY, Journal, PARTIAL};
use super::{MAX_RESUME_POINTS, leftovers};
use crate::archive::{self, Agreed, Cursor, Member, Placement};
use crate::net::compare::Agreements;
use crate::net::digest;
use crate::net::error::Result;
use crate::net::message::{MAX_BODY, NameHash, RESUME_POINT_LEN, ResumePoint, TransferId};
use crate::net::options::{Event, Options};
use crate::os::{self, Dir, FileType, OnClash, Staged, Status, Symlinks};
use crate::sync::lock;

const LOCK_PAUSE: Duration = Duration::from_millis(50);
/// Once all but this many resume points are used up, they are kept for files that span frames.
const LARGE_FILE_POINTS: usize = MAX_RESUME_POINTS / 8;
const LARGE_FILE: u64 = 1 << 20;

pub(in crate::net) struct Destination {
    pub(in crate::net) root: Dir,
    transfer: TransferId,
    journal: Journal,
    /// The members that earlier runs have written, and that nobody has changed since.
    ours: HashSet<NameHash>,
    /// The directories that earlier runs have made.
    directories: HashSet<NameHash>,
    /// The members whose partial files may exist.
    partials: Mutex<HashSet<Box<[u8]>>>,
    /// What a comparison has found of the files that were there before.
    pub(in crate::net) agreements: Agreements,
    is_finished: bool,
}

impl Destination {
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
        let root = Dir::open(directory).map_err(|error| failed(error.into()))?;
        let mut attempts = 0;
        let journal = loop {
            if let Some(journal) = Journal::lock(&root, &journal_name(transfer)).map_err(failed)? {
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
            directories: HashSet::new(),
            partials: Mutex::default(),
            agreements: Agreements::new(),
            is_finished: false,
        })
    }

    /// Reads what earlier runs have left, and gives it to `send`, a message's worth at a time.
    pub(in crate::net) fn list_resume_points(
        &mut self,
        options: &Options,
        mut send: impl FnMut(Vec<ResumePoint>) -> crate::Result<()>,
    ) -> Result<()> {
        if self.journal.is_empty() {
            return Ok(());
        }
        options.announce(Event::Resuming);
        let mut cursor = Cursor::confined(&self.root);
        let (mut ours, mut listed, mut batch) = (HashSet::new(), HashSet::new(), Vec::new());
        let (mut partials, mut directories, mut taken) = (HashSet::new(), HashSet::new(), 0_u64);
        self.journal.replay(|name, stamp| {
            options.stream().check_cancelled()?;
            let hash = digest::of_name(name);
            if stamp == DIRECTORY {
                directories.insert(hash);
                return Ok(());
            }
            let Ok((directory, last)) = cursor.parent_of(name) else {
                return Ok(());
            };
            let partial = self.partial_name(name);
            let whole = directory
                .find(last)
                .filter(|found| journal::stamp(found) == stamp);
            let part = directory.find(&partial);
            let found = [
                whole.filter(|_| ours.insert(hash)),
                part.filter(|_| partials.insert(name.into())),
            ];
            // Or else a sender could start again and again, each time with a full allowance.
            let shares = found.iter().flatten().map(share_of_size);
            taken = shares.fold(taken, u64::saturating_add);
            options.stream().check_output(taken)?;
            // Extraction continues a partial file where there is one, so it alone may be listed.
            let (is_ours, is_whole) = (whole.is_some(), part.is_none());
            let least = match MAX_RESUME_POINTS - listed.len() {
                0 => return Ok(()),
                1..=LARGE_FILE_POINTS => LARGE_FILE,
                _ => 1,
            };
            let file = if is_whole { last } else { &partial };
            if (is_ours || !is_whole)
                && !listed.contains(&hash)
                && let Some((length, digest)) = examine(directory, file, least, options.stream())
            {
                listed.insert(hash);
                batch.push(ResumePoint {
                    name_hash: hash,
                    is_whole,
                    length,
                    digest,
                });
            }
            match batch.len() == MAX_BODY / RESUME_POINT_LEN {
                true => Ok(send(mem::take(&mut batch))?),
                false => Ok(()),
            }
        })?;
        (self.ours, self.directories, self.partials) = (ours, directories, Mutex::new(partials));
        Ok(send(batch)?)
    }

    /// Removes the journal, and the partial files that the sender has had no more use for.
    pub(in crate::net) fn finish(mut self) {
        let mut cursor = Cursor::confined(&self.root);
        for name in lock(&self.partials).iter() {
            let partial = self.partial_name(name);
            if let Ok((directory, _)) = cursor.parent_of(name)
                && directory.find(&partial).is_some()
            {
                // One that stays costs only its space.
                let _ = leftovers::remove_unnoticed(directory, &partial);
            }
        }
        self.is_finished = true;
    }

    /// Whether the directory is known to hold nothing but the journal.
    pub(in crate::net) fn is_empty(&self) -> bool {
        let mut names = 0;
        let directory = self.root.read(b".", Symlinks::Keep);
        directory.is_ok_and(|it| it.list(|_| names += 1).is_ok()) && names <= 1
    }

    fn partial_name(&self, name: &[u8]) -> Vec<u8> {
        let hash: [u8; 16] = digest::of_bytes(&[&self.transfer, name]);
        format!(".huffar-{}.part", HEXLOWER.encode(&hash)).into()
    }

    /// The name of a member's partial file, once the journal knows of it.
    fn record_partial(&self, name: &[u8]) -> Option<Vec<u8>> {
        let mut partials = lock(&self.partials);
        if !partials.contains(name) {
            self.journal.append(name, PARTIAL).ok()?;
            partials.insert(name.into());
        }
        Some(self.partial_name(name))
    }

    pub(in crate::net) fn is_ours(&self, name: &[u8]) -> bool {
        self.ours.contains(&digest::of_name(name))
    }
}

impl Placement for Destination {
    fn on_clash(&self, name: &[u8]) -> OnClash {
        match self.is_ours(name) {
            true => OnClash::Replace,
            false => OnClash::ReplaceIf(leftovers::are_identical),
        }
    }

    fn dates_directories(&self) -> bool {
        true
    }

    fn making_directory(&self, parent: &Dir, name: &[u8]) {
        if !name.is_empty() && parent.find(os::split(name).1).is_none() {
            // Without its entry, a later run takes the directory for the user's.
            let _ = self.journal.append(name, DIRECTORY);
        }
    }

    fn has_made_directory(&self, name: &[u8]) -> bool {
        self.directories.contains(&digest::of_name(name))
    }

    fn stage(&self, directory: &Dir, member: &Member, kept: u64) -> io::Result<Option<Staged>> {
        let staged = match self.record_partial(&member.name) {
            Some(partial) if kept == 0 || directory.find(&partial).is_some() => {
                leftovers::partial(directory, partial, kept)
            }
            // Or else a sender could set the mode of a file that it may not replace.
            _ if kept > 0 && kept == member.size && self.is_ours(&member.name) => {
                leftovers::delivered(directory, os::split(&member.name).1, kept)
            }
            _ => return Ok(None),
        };
        staged.map(Some)
    }

    fn agreed(&self, name: &[u8]) -> Option<&Agreed> {
        self.agreements.get(&digest::of_name(name))
    }

    fn placed(&self, directory: &Dir, name: &[u8]) {
        if let Some(status) = directory.find(os::split(name).1) {
            // Without its entry the member is sent again, and found to be the same.
            let _ = self.journal.append(name, journal::stamp(&status));
        }
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.is_finished || self.journal.is_empty() {
            let _ = self.root.remove(journal_name(self.transfer).as_bytes());
        }
    }
}

fn journal_name(transfer: TransferId) -> String {
    format!(".huffar-{}.journal", HEXLOWER.encode(&transfer))
}

/// A file's size, divided among its names.
fn share_of_size(status: &Status) -> u64 {
    status.size / status.links.max(1)
}

/// The length and digest of a readable regular file of at least `least` bytes.
fn examine(
    directory: &Dir,
    name: &[u8],
    least: u64,
    options: &crate::Options,
) -> Option<(u64, [u8; 16])> {
    let is_worth = |it: &Status| it.kind == FileType::RegularFile && it.size >= least;
    let length = directory.find(name).filter(is_worth)?.size;
    let file = directory.open_to_read(name, Symlinks::Keep).ok()?;
    Some((length, digest::of_file(&file, length, options).ok()?))
}
