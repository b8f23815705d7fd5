//! Makes an archive from a tree.
//!
//! The workers take turns to walk the tree and lay out a frame's headers. Each then opens and reads
//! the files of its own frame and encodes it. The layout depends on the tree only, so the bytes
//! are the same on any number of threads.

mod abridge;
mod attributes;
mod caches;
mod content;
mod extents;
mod found;
mod gitignore;
mod given;
mod holes;
mod job;
mod namesakes;
mod outward;
mod plan;
mod tree;
mod walk;

use std::io::Write;
use std::mem;
use std::sync::Mutex;

pub(crate) use self::abridge::{Abridge, Skipped, Spared};
use self::attributes::AttributeReader;
pub(crate) use self::found::Found;
use self::plan::Planner;
pub use self::tree::Tree;
use self::walk::Walk;
use super::cursor::Cursor;
use super::error::{Error, Result};
use super::options::Options;
use super::report::{Cause, Report, Reporter};
use super::writer::ArchiveWriter;
use crate::format::{Kind, MAX_FRAME};
use crate::io::Worker;
use crate::io::lookback::{Input, Lookback};
use crate::io::schedule::{self, Turns, lock};

/// Writes `tree` to `output` as one stream, which has no end frame after an error.
/// An abridged archive is for one reader and one pass, so it has no member index.
pub(crate) fn pack(
    tree: Tree,
    output: &mut (dyn Write + Send),
    options: &Options,
    abridge: Option<&dyn Abridge>,
) -> Result<Report> {
    let base = &tree.open_base()?;
    let (reporter, stream) = (Reporter::new(options), &options.within_file_limit());

    let walk = Walk::new(base, tree, options, &reporter)?;
    let (attributes, cursor) = (
        &AttributeReader::new(options, &reporter),
        Cursor::free(base),
    );
    let mut planner = Planner::new(walk, cursor, attributes, abridge, options, &reporter);
    let mut writer = ArchiveWriter::new(output, stream, abridge.is_none());
    let (mut offset, mut turns) = (0, Turns::default());
    let (stop, lookback) = (&stream.child_token(), Mutex::new(Lookback::new(stream)));
    schedule::run(
        stream,
        stop,
        || (Worker::new(), Cursor::free(base)),
        |(worker, _)| {
            let job = planner.next(worker.buffers.get(MAX_FRAME), stop)?;
            Ok(job.map(|job| (turns.next(), job)))
        },
        |(worker, cursor), (turn, mut job)| {
            let bodies = job.fill(cursor, attributes, &reporter);
            // Only now is it known how many frames the job takes.
            turn.wait();
            let is_last = job.length < MAX_FRAME && bodies.len() == 1;
            let tickets = bodies
                .iter()
                .map(|it| lock(&lookback).ticket(it.len(), is_last));
            let tickets = Vec::from_iter(tickets);
            drop(turn);
            let rebuild =
                &|description: &[u8], body: &mut [u8]| extents::rebuild(base, description, body);
            let mut frames = Vec::new();
            for (ticket, body) in tickets.into_iter().zip(bodies) {
                let extents = mem::take(&mut job.extents);
                let is_described = stream.is_long || extents.are_nearly_all_of(body.len());
                let description = is_described.then(|| extents.describe(&body));
                let input = Input::Described {
                    description: description.as_deref(),
                    rebuild,
                };
                frames.push(worker.encode(Kind::DATA, ticket, body, input)?);
            }
            Ok((frames, job.slots))
        },
        |(frames, mut slots)| {
            // The hook must hear that a file has changed before the file's last frame goes out.
            slots.iter_mut().for_each(|slot| slot.close(&reporter));
            let backlog = (frames.into_iter()).try_fold(None, |_, frame| writer.write(frame))?;
            for slot in slots {
                reporter.count(&slot.member);
                offset += slot.length;
                writer.list(slot.member, offset - slot.length..offset)?;
            }
            Ok::<_, Error>(backlog)
        },
    )?;
    match reporter.members_and_losses() {
        (0, 0) => reporter.warn_of_archive(Cause::Empty),
        (0, _) => return Err(Error::NothingArchived),
        _ => {}
    }
    Ok(reporter.finish(writer.finish()?))
}
