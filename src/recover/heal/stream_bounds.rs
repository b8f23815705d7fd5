//! Tells where a file's streams with parity start and end, and what the bytes around them are.
//!
//! Within a stream, all that is not one of its sectors is damage. Outside, it may be another stream
//! or somebody's edit, so it is kept unless it is plainly not.

use std::ops::Range;

use super::find_runs::chains;
use super::locate::Locator;
use super::pieces::Protected;
use super::plan::Plan;
use super::probe::{Probe, Start, ends_with_parity};
use crate::error::Result;
use crate::format::{Kind, STREAM_HEADER};
use crate::options::Options;
use crate::parity::CELL;
use crate::source::{Original, ReadAt};

/// A stream of which at least a page has been found.
struct Stream {
    protected: Protected,
    /// Where the first and the last of what was found belong in the stream, and where they stand.
    belongs: Range<u64>,
    stands: Range<u64>,
}

impl Stream {
    fn new(protected: Protected) -> Option<Self> {
        let (first, last) = (protected.found().next()?, protected.found().next_back()?);
        Some(Self {
            belongs: first.0.start..last.0.end,
            stands: first.1..last.1 + (last.0.end - last.0.start),
            protected,
        })
    }

    /// Where it would start if nothing were missing or inserted before the first thing found.
    fn start(&self) -> u64 {
        self.stands.start.saturating_sub(self.belongs.start)
    }

    /// Whether it and the `next` could as well be one stream, of which a long stretch is repeated.
    fn may_go_on_in(&self, next: &Self) -> bool {
        let identity = |stream: &Self| stream.protected.runs[0].run().identity;
        let has_end = self.protected.is_closed() && self.belongs.end == self.protected.length();
        let is_cut = self.stands.end + self.protected.length().saturating_sub(self.belongs.end)
            > next.start();
        identity(self) == identity(next) && !has_end && (is_cut || next.belongs.start > 0)
    }

    fn has_first_run(&self) -> bool {
        self.protected.extents[0].positions.start == 0
    }

    /// The size of its first run, which is about the longest burst that it can repair.
    fn capacity(&self) -> u64 {
        self.protected.runs[0].run().length() as u64
    }
}

/// The repaired file, if it has parity of its own.
pub(super) fn lay_out(bytes: &dyn ReadAt, options: &Options) -> Result<Option<Plan>> {
    let mut finder = BoundsFinder {
        file: Probe::new(bytes, options)?,
        plan: Plan::default(),
    };
    // A file of another format may well hold a stream, but that is not its parity. And a stream with
    // parity between others without is too rare to fetch a whole object for.
    let starts_without = finder.file.is_foreign()?
        || bytes.is_remote() && finder.file.start_at(0)? == Some(Start::WithoutParity);
    if starts_without && !ends_with_parity(bytes)? {
        return Ok(None);
    }
    let streams = finder.streams()?;
    let may_be_one = |pair: &[Stream]| pair[0].may_go_on_in(&pair[1]);
    if streams.is_empty() || streams.windows(2).any(may_be_one) {
        return Ok(None);
    }
    let mut streams = streams.into_iter().peekable();
    let (mut cursor, mut has_dropped, mut surpluses) = (0, false, Vec::new());
    while let Some(stream) = streams.next() {
        let (kept, dropped) = finder.start_of(&stream, cursor)?;
        let is_whole = finder.keep_other(cursor..kept)?;
        finder.plan.has_unclear_border |= !is_whole && stream.belongs.start > 0;
        has_dropped |= dropped == Dropped::Junk;
        if stream.has_first_run() && kept < stream.start() && dropped != Dropped::Repeat {
            let position = finder.plan.length();
            surpluses.push(Surplus {
                places: kept..stream.stands.start,
                own: position..position + stream.belongs.start,
            });
        }
        let limit = streams.peek().map_or(finder.file.size, Stream::start);
        cursor = finder.end_of(&stream, limit.max(stream.stands.end))?;
        finder.plan.append(stream.protected, kept..cursor);
    }
    let last_end = finder.keep_rest(cursor)?;
    // Behind a known signature, or with other bytes on both sides, the stream is a part of something else.
    let is_inside = has_dropped && (last_end < finder.file.size || finder.file.is_foreign()?);
    if is_inside {
        return Ok(None);
    }
    let mut plan = finder.plan;
    plan.finish(finder.file.size);
    for Surplus { places, own } in surpluses {
        let length = (places.end - places.start) - (own.end - own.start);
        if !is_insertion(&plan, &finder.file, own, places.clone()) {
            plan.first_unknown.get_or_insert(places.start);
            plan.condition.leading += length;
        }
    }
    Ok(Some(plan))
}

/// More bytes before the first sector that was found of a stream than the stream has there.
struct Surplus {
    /// Where they stand, together with what is left of the stream's own.
    places: Range<u64>,
    /// Where its own belong in the repaired file.
    own: Range<u64>,
}

/// Whether a stream's first sector stands around the surplus. Otherwise that may have been a stream too.
fn is_insertion(plan: &Plan, file: &Probe, own: Range<u64>, places: Range<u64>) -> bool {
    (1..=CELL as u64).contains(&(own.end - own.start))
        && (plan.read(file.files(), own))
            .is_ok_and(|own| file.surround(&own, places).unwrap_or(false))
}

struct BoundsFinder<'a> {
    file: Probe<'a>,
    plan: Plan,
}

/// The bytes before a stream that are not kept.
#[derive(PartialEq)]
enum Dropped {
    /// They hold no frame.
    Junk,
    /// They are only the stream's own start once more.
    Repeat,
    Other,
}

impl BoundsFinder<'_> {
    /// Finds the streams with parity. They are located from the last to the first, so that a piece of another file which has been
    /// written into a stream is seen to lie within it.
    fn streams(&self) -> Result<Vec<Stream>> {
        let mut locator = Locator::new(self.file.files(), self.file.options)?;
        let mut streams = Vec::<Stream>::new();
        let chains = chains(self.file.bytes, false, self.file.options)?;
        for chain in chains.into_iter().rev() {
            let ceiling = streams.last().map_or(self.file.size, |it| it.stands.start);
            if chain.last_stands >= ceiling {
                continue;
            }
            let runs = locator.chain(chain.runs.into_values().collect(), chain.floor..ceiling)?;
            let is_real = runs.iter().any(|run| {
                let data = 0..run.run().shape.data_cells();
                run.found(data).next().is_some() || run.losses().can_be_rebuilt()
            });
            streams.extend(Stream::new(Protected::new(runs)).filter(|_| is_real));
        }
        streams.reverse();
        Ok(streams)
    }

    /// Returns how far the bytes before `stream` are something else and are kept, and what the rest of them is.
    /// `cursor` is where the stream before has ended.
    fn start_of(&self, stream: &Stream, cursor: u64) -> Result<(u64, Dropped)> {
        let keep = |kept: u64| (kept.max(cursor), Dropped::Other);
        let (assumed, first_found) = (stream.start(), stream.stands.start);
        if first_found == cursor + stream.belongs.start || !stream.has_first_run() {
            return Ok(keep(cursor));
        }
        let mut begin = self.behind_padding_before(stream, cursor)?;
        if self.file.start_at(begin)? == Some(Start::WithoutParity)
            && let Some(end) = self.file.last_end(begin..first_found)?
        {
            begin = self.behind_padding_before(stream, end)?;
        }
        let surplus = begin..assumed.max(begin);
        let is_short = surplus.end - surplus.start <= stream.capacity();
        let first_header = || self.file.headers(surplus.clone()).next();
        Ok(match self.file.start_at(begin)? {
            _ if surplus.is_empty() => keep(begin),
            // Its own start has been repeated, or something has been inserted into its first sector.
            Some(Start::WithParity)
                if is_short && self.file.last_end(surplus.clone())?.is_none() =>
            {
                let length = surplus.count();
                let is_repeated =
                    self.file.read(begin, length)? == self.file.read(assumed, length)?;
                match stream.belongs.start {
                    0 if is_repeated => (begin, Dropped::Repeat),
                    0 => keep(assumed),
                    _ => keep(begin),
                }
            }
            // The same, before the first frame has told.
            None if is_short
                && stream.belongs.start > 0
                && first_header()?.is_none_or(|(_, it)| it.kind == Kind::WINDOW) =>
            {
                keep(begin)
            }
            None if first_header()?.is_none() => (begin, Dropped::Junk),
            _ => keep(assumed),
        })
    }

    /// Where `stream` ends. `limit` is where the next stream with parity starts, or the file ends.
    fn end_of(&self, stream: &Stream, limit: u64) -> Result<u64> {
        let missing = stream.protected.length().saturating_sub(stream.belongs.end);
        let assumed = stream.stands.end + missing;
        let (true, Some(last)) = (stream.protected.is_closed(), stream.protected.runs.last())
        else {
            return Ok(limit);
        };
        if missing == 0 || assumed == limit {
            return Ok(assumed);
        }
        // Bytes may be missing before its end frame, or it may be cut short, with another stream behind it.
        let (end_frame, mut next) = (last.run().end_frame(), limit);
        let furthest = limit.min(assumed + stream.capacity());
        let mut headers = self.file.headers(stream.stands.end..furthest);
        while let Some((position, _)) = headers.next()? {
            let start = position.saturating_sub(STREAM_HEADER.len() as u64);
            if start >= stream.stands.end && self.file.start_at(start)?.is_some() {
                next = start;
                break;
            }
            if self.file.read(position, end_frame.len())? == end_frame {
                return Ok(limit.min(position + end_frame.len() as u64));
            }
        }
        let start = assumed.saturating_sub(end_frame.len() as u64);
        let has_grown = assumed < next && self.file.surround(&end_frame, start..next)?;
        Ok(if has_grown { next } else { assumed.min(next) })
    }

    /// Keeps what stands between streams with parity. Returns whether that is whole streams.
    fn keep_other(&mut self, places: Range<u64>) -> Result<bool> {
        let begin = self.file.behind_padding(places.clone())?;
        let end = match self.file.start_at(begin)? {
            Some(Start::WithoutParity) => self.file.last_end(begin..places.end)?.unwrap_or(begin),
            _ => begin,
        };
        let whole = self.file.behind_padding(end..places.end)?;
        self.plan.condition.unprotected += end - begin;
        self.plan.keep(places.start..whole);
        if whole < places.end {
            self.plan.has_unclear_border |= self.plan.ends_rebuilt();
            self.plan.keep_as_lost(whole..places.end);
        }
        Ok(whole >= places.end)
    }

    /// Keeps what follows the last stream with parity, where bytes behind the last frame may be anything.
    /// Returns where that frame ends.
    fn keep_rest(&mut self, cursor: u64) -> Result<u64> {
        let (mut headers, mut last) = (self.file.headers(cursor..self.file.size), None);
        while let Some(found) = headers.next()? {
            last = Some(found);
        }
        let last_end = match last {
            Some((at, header)) if header.kind == Kind::END => {
                self.file.size.min(at + header.frame_length() as u64)
            }
            Some(_) => self.file.size,
            None => cursor,
        };
        let end = match self.file.behind_padding(last_end..self.file.size)? {
            padded if padded == self.file.size => padded,
            _ => last_end,
        };
        self.keep_other(cursor..end)?;
        self.plan.condition.trailing = self.file.size - end;
        self.plan.keep(end..self.file.size);
        Ok(last_end)
    }

    /// The end of the padding at `position`. Zeros that reach into `stream` are damage, and none of them is padding.
    fn behind_padding_before(&self, stream: &Stream, position: u64) -> Result<u64> {
        let behind = self.file.behind_padding(position..stream.stands.start)?;
        let is_padding = behind <= stream.start() || self.file.start_at(behind)?.is_some();
        Ok(if is_padding { behind } else { position })
    }
}
