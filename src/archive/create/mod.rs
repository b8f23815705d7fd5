//! Makes an archive from a tree.
//!
//! The workers take turns to walk the tree and lay out a frame's headers. Each then opens and reads
//! the files of its own frame and encodes it. The layout depends on the tree only, so the bytes
//! are the same on any number of threads.

mod attributes;
mod baseline;
mod caches;
mod extents;
mod found;
mod gitignore;
mod given;
mod holes;
mod job;
mod namesakes;
mod open_file;
mod outward;
mod plan;
mod preview;
mod tree;
mod walk;

use std::io::Write;
use std::mem;
use std::sync::Mutex;

use self::attributes::AttributeReader;
pub(crate) use self::baseline::{Baseline, Skipped, Spared};
pub(crate) use self::found::Found;
use self::job::{Sequel, Slot};
use self::plan::Planner;
pub use self::tree::Tree;
use super::backup::frames::{self, Cutter};
use super::backup::{Drawing, Known};
use super::cursor::Cursor;
use super::error::{Error, Result};
use super::member::Member;
use super::options::Options;
use super::report::Report;
use super::reporter::Reporter;
use super::writer::ArchiveWriter;
use crate::Totals;
use crate::engine::Worker;
use crate::engine::lookback::{EarlierContent, Lookback};
use crate::engine::schedule::{self, Turns};
use crate::format::{Kind, MAX_FRAME};
use crate::source::Buffers;
use crate::sync::lock;

/// Writes `tree` to `output` as one stream, which has no end frame after an error.
/// One that is made against a `baseline` is for one reader and one pass, so it has no member index.
pub(crate) fn pack(
    tree: Tree,
    output: &mut (dyn Write + Send),
    options: &Options,
    baseline: Option<&dyn Baseline>,
) -> Result<Report> {
    pack_against(
        tree,
        output,
        options,
        (baseline, None),
        &Reporter::new(options),
    )
}

/// Like [`pack`], or with a `drawing` on earlier archives.
pub(super) fn pack_against<'a>(
    tree: Tree,
    output: &mut (dyn Write + Send),
    options: &'a Options,
    (baseline, drawing): (Option<&'a dyn Baseline>, Option<Drawing<'a>>),
    reporter: &'a Reporter<'a>,
) -> Result<Report> {
    let (base, stream) = (&tree.open_base()?, &options.within_file_limit());
    let attributes = &AttributeReader::new(options, reporter);
    let mut planner = Planner::new(base, tree, attributes, baseline, options, reporter)?;
    let (mut lookback, mut known, mut recorder) = (Lookback::new(stream), None, None);
    if let Some(drawing) = drawing {
        lookback = lookback.with_direct_bases(drawing.bases);
        (planner.unread, planner.tells_parts) = (drawing.unread, true);
        (known, recorder) = (Some(drawing.known), drawing.recorder);
    }
    let mut writer = ArchiveWriter::new(output, stream, baseline.is_none());
    writer.is_live = baseline.is_some();
    let (mut offset, mut turns) = (0, Turns::default());
    let (stop, in_order) = (
        &stream.child_token(),
        Mutex::new((lookback, Cutter::default())),
    );
    schedule::run(
        stream,
        stop,
        || (Worker::new(), Cursor::free(base), known.map(Known::reader)),
        |(worker, ..)| {
            let job = planner.next(worker.buffers.get(MAX_FRAME), stop)?;
            Ok(job.map(|job| (turns.next(), job)))
        },
        |(worker, cursor, reader), (turn, mut job)| {
            let body = job.fill(cursor, attributes, reporter);
            let ahead = job.sequel.take().map(Sequel::read);
            // Only now is it known how many frames the job takes.
            turn.wait();
            let mut in_order = lock(&in_order);
            let mut pieces = match reader.as_mut().zip(job.parts.as_ref()) {
                Some((reader, parts)) => in_order.1.cut((&body, parts), ahead, reader)?,
                None => Vec::new(),
            };
            let ranges = frames::borders(body.len(), &pieces);
            let is_last = job.spare_capacity() > 0 && ranges.len() == 1;
            let tickets =
                Vec::from_iter(ranges.iter().map(|it| in_order.0.ticket(it.len(), is_last)));
            drop((in_order, turn));
            reader
                .iter_mut()
                .try_for_each(|it| frames::look_up(&body, &mut pieces, it))?;
            let rebuild =
                &|description: &[u8], body: &mut [u8]| extents::rebuild(base, description, body);
            let mut encoded = Vec::new();
            for (mut ticket, range) in tickets.into_iter().zip(ranges) {
                ticket.known = (reader.as_ref())
                    .map(|it| frames::excerpts((&body, range.clone()), &pieces, it));
                let (body, extents) = (body.slice(range), mem::take(&mut job.extents));
                let is_whole = ticket.known.as_ref().is_none_or(|it| it.0.is_empty());
                let is_described = stream.is_long || extents.are_nearly_all_of(body.len());
                let description = (is_whole && is_described).then(|| extents.describe(&body));
                let input = EarlierContent::Described {
                    description: description.as_deref(),
                    rebuild,
                };
                encoded.push(worker.encode(Kind::DATA, ticket, body, input)?);
            }
            Ok((encoded, job.slots, pieces))
        },
        |(frames, mut slots, pieces)| {
            // The hook must hear that a file has changed before the file's last frame goes out.
            slots.iter_mut().for_each(|slot| slot.close(reporter));
            if let Some(recorder) = &mut recorder {
                (frames.iter()).for_each(|it| recorder.add_frame(it.header.crc, it.header.length));
                let ending = |it: &Slot| (it.length, it.hash.map(|hash| (hash, it.member.mode)));
                recorder.add(&pieces, slots.iter().map(ending))?;
            }
            let backlog = (frames.into_iter()).try_fold(None, |_, frame| writer.write(frame))?;
            for slot in slots {
                reporter.count(&slot.member);
                offset += slot.length;
                writer.list(slot.member, offset - slot.length..offset)?;
            }
            Ok::<_, Error>(backlog)
        },
    )?;
    reporter.check_archived()?;
    Ok(reporter.finish(writer.finish()?))
}

/// Gives `append` the tar of `tree` with no end marker, a part at a time. Each part comes with the
/// members that end in it, and their lengths. The files are read on the calling thread.
pub(super) fn lay_out(
    tree: Tree,
    options: &Options,
    mut append: impl FnMut(&[u8], Vec<(Member, u64)>) -> Result<()>,
) -> Result<Report> {
    let (base, reporter) = (&tree.open_base()?, Reporter::new(options));
    let attributes = &AttributeReader::new(options, &reporter);
    let mut planner = Planner::new(base, tree, attributes, None, options, &reporter)?;
    planner.ends_tar = false;
    let (mut cursor, stop) = (Cursor::free(base), options.stream.child_token());
    while let Some(mut job) = planner.next(Buffers::shared().get(MAX_FRAME), &stop)? {
        let body = job.fill(&mut cursor, attributes, &reporter);
        let members = job.slots.into_iter().map(|mut slot| {
            slot.close(&reporter);
            reporter.count(&slot.member);
            (slot.member, slot.length)
        });
        append(&body, members.collect())?;
    }
    Ok(reporter.finish(Totals::default()))
}
