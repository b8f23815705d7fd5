//! The digests of a batch of files, taken on all threads.

use std::fs::File;
use std::io;
use std::ops::Range;

use super::CompareFlags;
use super::chunks::{ChunkReader, Part};
use super::question::Digest;
use super::stretches::Stretches;
use crate::archive::{Cursor, Found};
use crate::engine::schedule;
use crate::net::digest::Hasher;
use crate::net::error::Result;
use crate::net::options::{Event, Options};
use crate::os::{Status, acl, xattr};

/// A job has about this many bytes, where opening a file counts for the second figure.
const JOB: u64 = 16 << 20;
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

pub(super) struct Fingerprint {
    pub(super) stretches: Stretches,
    content: Digest,
    attributes: Digest,
}

/// What has been read of a file.
struct Reading {
    part: Part,
    /// Only the first part has them.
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
    let mut readings: Vec<Option<Reading>> = Vec::with_capacity(files.len());
    let mut joining = cursor();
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
                (
                    place,
                    read(&files[place].1, part, cursor, flags, stream).ok(),
                )
            };
            let done = Vec::from_iter(job.into_iter().map(read));
            stream.check_cancelled().map(|()| done)
        },
        |done| {
            for (place, next) in done {
                let join = |(earlier, next)| {
                    join(&files[place].1, earlier, next, &mut joining, stream).ok()
                };
                match readings.get_mut(place) {
                    Some(reading) => *reading = reading.take().zip(next).and_then(join),
                    None => readings.push(next),
                }
            }
            stream.check_cancelled()
        },
    )?;
    drop(parts);
    let candidate = |((name, found), reading): ((_, Found), Option<Reading>)| Candidate {
        print: reading.map(|reading| reading.complete(found.status.size)),
        name,
        found,
    };
    Ok(files.into_iter().zip(readings).map(candidate).collect())
}

/// An empty file has one too, for its attributes.
fn parts_of(size: u64) -> impl Iterator<Item = Range<u64>> {
    let length = (size / MOST_PARTS).max(JOB);
    (0..size.div_ceil(length).max(1)).map(move |part| part * length..size.min((part + 1) * length))
}

fn read(
    found: &Found,
    part: Range<u64>,
    cursor: &mut Cursor,
    flags: CompareFlags,
    options: &crate::Options,
) -> io::Result<Reading> {
    let file = open(found, cursor)?;
    let attributes = match part.start == 0 && flags.replaces {
        true => of_attributes(&file, &found.status, flags)?,
        false => Digest::default(),
    };
    let part = ChunkReader::new(&file, &found.status, options).cut(part)?;
    Ok(Reading { part, attributes })
}

fn join(
    found: &Found,
    mut earlier: Reading,
    next: Reading,
    cursor: &mut Cursor,
    options: &crate::Options,
) -> io::Result<Reading> {
    let file = open(found, cursor)?;
    ChunkReader::new(&file, &found.status, options).join(&mut earlier.part, next.part)?;
    Ok(earlier)
}

fn open(found: &Found, cursor: &mut Cursor) -> io::Result<File> {
    let file = found.open(cursor)?;
    found.recognize(&file).map(|_| file)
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

impl Reading {
    fn complete(self, size: u64) -> Fingerprint {
        let mut hasher = Hasher::new();
        hasher.add(&size.to_le_bytes());
        for chunk in &self.part.chunks {
            hasher.add_at(chunk.start, &chunk.digest);
        }
        Fingerprint {
            stretches: Stretches::new(self.part.chunks, size),
            content: hasher.finish(),
            attributes: self.attributes,
        }
    }
}
