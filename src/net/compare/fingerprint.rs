//! The digests of a batch of files, taken on all threads.

use std::fs::File;
use std::io;
use std::ops::Range;

use super::question::Digest;
use super::{CompareFlags, STRETCH};
use crate::archive::{Cursor, Found};
use crate::engine::schedule;
use crate::net::digest::{self, Hasher};
use crate::net::error::Result;
use crate::net::options::{Event, Options};
use crate::os::{Status, acl, xattr};

/// A job has about this many bytes, where opening a file counts for the second figure.
const JOB: u64 = 8 * STRETCH;
const OPENING: u64 = 16 << 10;
/// A file has at most so many parts, since a sparse one may be of any size.
const MOST_PARTS: u64 = 4096;

/// A file of the batch that both ends have.
pub(super) struct Candidate {
    /// The name, without empty and `.` components.
    pub(super) name: Vec<u8>,
    /// The file's status from before it was read, so that any later change is detected.
    pub(super) found: Found,
    /// `None` if the file could not be read.
    pub(super) print: Option<Fingerprint>,
}

#[derive(Default)]
pub(super) struct Fingerprint {
    /// The numbers and the digests of the stretches that are not all zeros, in order.
    pub(super) stretches: Vec<(u64, Digest)>,
    content: Digest,
    attributes: Digest,
}

/// The digest of a run of files, if all could be read.
pub(super) fn of_run(run: &[Candidate], with_attributes: bool) -> Option<Digest> {
    let mut hasher = Hasher::new();
    for candidate in run {
        let print = candidate.print.as_ref()?;
        hasher.add(&print.content);
        if with_attributes {
            hasher.add(&print.attributes);
        }
    }
    Some(hasher.finish())
}

/// Takes the runs out of `open` that `are_same`.
pub(super) fn take_runs(
    open: &mut Vec<Candidate>,
    length: usize,
    are_same: &[bool],
) -> Vec<Candidate> {
    let mut places = 0..;
    let mut is_same = || places.next().is_some_and(|place| are_same[place / length]);
    open.extract_if(.., |_| is_same()).collect()
}

/// Reads the `files`, which each thread reaches through a `cursor` of its own.
pub(super) fn take<'a>(
    files: Vec<(Vec<u8>, Found)>,
    cursor: impl Fn() -> Cursor<'a> + Sync,
    flags: CompareFlags,
    options: &Options,
) -> Result<Vec<Candidate>> {
    if !files.is_empty() {
        let stored = |(_, found): &(_, Found)| found.status.size.min(found.status.allocated);
        let bytes = files.iter().map(stored).fold(0, u64::saturating_add);
        options.announce(Event::Comparing { bytes });
    }
    let stream = &options.archive.within_file_limit();
    let mut prints: Vec<Option<Fingerprint>> = Vec::with_capacity(files.len());
    let mut parts = (files.iter().enumerate())
        .flat_map(|(place, (_, found))| parts_of(found.status.size).map(move |part| (place, part)));
    schedule::run(
        stream,
        &stream.child_token(),
        cursor,
        |_| {
            let (mut job, mut bytes) = (Vec::new(), 0);
            while bytes < JOB
                && let Some((place, part)) = parts.next()
            {
                bytes += OPENING + (part.end - part.start);
                job.push((place, part));
            }
            Ok((!job.is_empty()).then_some(job))
        },
        |cursor, job| {
            let read = |(place, part): (usize, _)| {
                let print = read(&files[place].1, part, cursor, flags, stream);
                (place, print.ok())
            };
            let done = Vec::from_iter(job.into_iter().map(read));
            stream.check_cancelled().map(|()| done)
        },
        |done| {
            for (place, part) in done {
                match prints.get_mut(place) {
                    Some(print) => *print = print.take().zip(part).map(Fingerprint::join),
                    None => prints.push(part),
                }
            }
            Ok(())
        },
    )?;
    drop(parts);
    let candidate = |((name, found), print): ((_, Found), Option<Fingerprint>)| Candidate {
        print: print.map(|print| print.complete(found.status.size)),
        name,
        found,
    };
    Ok(files.into_iter().zip(prints).map(candidate).collect())
}

/// An empty file has one too, for its attributes.
fn parts_of(size: u64) -> impl Iterator<Item = Range<u64>> {
    let length = (size / MOST_PARTS).next_multiple_of(STRETCH).max(JOB);
    (0..size.div_ceil(length).max(1)).map(move |part| part * length..size.min((part + 1) * length))
}

/// The first part also has the attributes.
fn read(
    found: &Found,
    part: Range<u64>,
    cursor: &mut Cursor,
    flags: CompareFlags,
    options: &crate::Options,
) -> io::Result<Fingerprint> {
    let (file, mut print) = (found.open(cursor)?, Fingerprint::default());
    found.recognize(&file)?;
    if part.start == 0 && flags.replaces {
        print.attributes = of_attributes(&file, &found.status, flags)?;
    }
    let mut current: Option<(u64, Hasher)> = None;
    let finish = |(number, hasher): (u64, Hasher)| (number, hasher.finish());
    digest::for_each_piece(&file, part, options, |offset, piece| {
        let number = offset / STRETCH;
        let finished = current.take_if(|it| it.0 != number);
        print.stretches.extend(finished.map(finish));
        let (_, hasher) = current.get_or_insert_with(|| (number, Hasher::new()));
        hasher.add_at(offset, piece);
    })?;
    print.stretches.extend(current.map(finish));
    Ok(print)
}

fn of_attributes(file: &File, status: &Status, flags: CompareFlags) -> io::Result<Digest> {
    let (mode, xattrs) = match flags.xattrs {
        true => (status.mode, xattr::read(file)?),
        false => (acl::mode_without_acl(file, status.mode), Vec::new()),
    };
    let (user, group) = if flags.owners { status.owner } else { (0, 0) };
    let numbers = [
        mode.into(),
        status.modified.seconds as u64,
        status.modified.nanos.into(),
        status.links,
        user.into(),
        group.into(),
    ];
    let mut hasher = Hasher::new();
    hasher.add(numbers.map(u64::to_le_bytes).as_flattened());
    for text in xattrs.iter().flat_map(|(name, value)| [name, value]) {
        hasher.add_at(text.len() as u64, text);
    }
    Ok(hasher.finish())
}

impl Fingerprint {
    fn join((mut earlier, part): (Self, Self)) -> Self {
        earlier.stretches.extend(part.stretches);
        earlier
    }

    fn complete(mut self, size: u64) -> Self {
        let mut hasher = Hasher::new();
        hasher.add(&size.to_le_bytes());
        for (number, digest) in &self.stretches {
            hasher.add_at(*number, digest);
        }
        self.content = hasher.finish();
        self
    }
}
