//! Puts the frames that the scan finds into the order of the content, and finds the gaps.

use std::collections::BTreeMap;
use std::ops::Range;

use super::scan::{Found, Scanner};
use crate::error::{Damage, Result};
use crate::format::{FrameHeader, Kind, MAX_FRAME};
use crate::stream::decode::{Job, Payload, Worker};
use crate::stream::pipeline::Stop;

/// The memory for frames that wait behind a gap, in case its own frame turns up later.
/// A frame in a file waits as a mere position; one from a pipe holds a buffer.
const WAITING_ROOM: usize = 16 << 20;
/// How many of a stream's latest frames are remembered, to tell a repeat from another stream.
const REMEMBERED: usize = 1 << 16;
/// All gaps together may be this long, plus what an intact input of the same size could hold.
const GAP_ALLOWANCE: u64 = 4 << 30;
const BEST_RATIO: u64 = 1 << 15;

/// The next part of the content. Its offsets count earlier streams too.
pub(super) enum Part<'a> {
    Frame(Job<'a>),
    Gap(Range<u64>),
    Cut,
}

pub(super) struct Order<'a> {
    pub(super) scanner: Scanner<'a>,
    /// The offsets at which a stream stops with no end frame.
    pub(super) cuts: Vec<u64>,
    /// Whether the caller has a limit of its own, which replaces the one on gaps.
    is_limited: bool,
    gaps: u64,
    /// The content of the earlier streams.
    base: u64,
    stream: Stream<'a>,
    /// What ended the stream, and is taken up once the stream has been emptied.
    closer: Option<Option<Found<'a>>>,
}

#[derive(Default)]
struct Stream<'a> {
    has_begun: bool,
    /// The content passed on so far.
    offset: u64,
    /// What the end frame says, and where it is.
    length: Option<(u64, u64)>,
    /// By offset, with a members frame before the data frame at the same one.
    waiting: BTreeMap<(u64, bool, u64), Job<'a>>,
    waiting_memory: usize,
    /// The end and the checksum of the latest data frames, by offset.
    known: BTreeMap<u64, (u64, u32)>,
}

impl<'a> Order<'a> {
    pub(super) fn new(scanner: Scanner<'a>, is_limited: bool) -> Self {
        Self {
            scanner,
            cuts: Vec::new(),
            is_limited,
            gaps: 0,
            base: 0,
            stream: Stream::default(),
            closer: None,
        }
    }

    pub(super) fn next(&mut self, worker: &mut Worker, stop: &Stop) -> Result<Option<Part<'a>>> {
        loop {
            if let Some(part) = self.next_waiting() {
                return Ok(Some(part));
            }
            if self.closer.is_none() {
                let found = self.scanner.next(worker, stop)?;
                self.accept(found);
            } else if let Some(gap) = self.close_stream() {
                return Ok(Some(gap));
            } else {
                match self.closer.take().flatten() {
                    Some(Found::Start) => self.stream.has_begun = true,
                    Some(found) => self.accept(Some(found)),
                    None => return Ok(None),
                }
            }
        }
    }

    fn accept(&mut self, found: Option<Found<'a>>) {
        let stream = &mut self.stream;
        match found {
            Some(Found::Frame(job)) if !stream.excludes(job.header) => stream.add(job),
            Some(Found::End(length)) if stream.may_end_at(length) => {
                stream.has_begun = true;
                stream.length = Some((length, self.scanner.position));
            }
            found => self.closer = Some(found),
        }
    }

    /// The first waiting frame or the gap before it, unless that gap may yet be filled.
    fn next_waiting(&mut self) -> Option<Part<'a>> {
        loop {
            let first = self.stream.waiting.first_key_value()?.1;
            let (offset, position) = (first.header.offset, first.position);
            if offset > self.stream.offset {
                if self.closer.is_none() && self.stream.waiting_memory <= WAITING_ROOM {
                    return None;
                }
                if let Some(gap) = self.gap_to(offset, position) {
                    return Some(gap);
                }
            }
            let (_, mut job) = self.stream.waiting.pop_first()?;
            self.stream.waiting_memory -= memory(&job);
            let is_late_members = job.header.kind == Kind::MEMBERS && offset < self.stream.offset;
            if offset == self.stream.offset || is_late_members {
                job.offset = self.base + self.stream.offset;
                self.stream.offset += job.header.content_length();
                return Some(Part::Frame(job));
            }
        }
    }

    /// Returns the gap or the cut at the stream's end if there is one, and else starts the next stream.
    fn close_stream(&mut self) -> Option<Part<'a>> {
        let end = self
            .stream
            .length
            .filter(|&(length, _)| length > self.stream.offset);
        if let Some(gap) = end.and_then(|(length, position)| self.gap_to(length, position)) {
            return Some(gap);
        }
        let stream = std::mem::take(&mut self.stream);
        self.base += stream.offset;
        let is_cut = stream.has_begun && (stream.length.is_none() || end.is_some());
        if is_cut && self.cuts.last() != Some(&self.base) {
            self.cuts.push(self.base);
            return Some(Part::Cut);
        }
        None
    }

    /// Gives up on the content before `offset`, unless the frame at `position` asks too much.
    fn gap_to(&mut self, offset: u64, position: u64) -> Option<Part<'a>> {
        let gaps = self.gaps.saturating_add(offset - self.stream.offset);
        let believable = self.scanner.position.saturating_mul(BEST_RATIO);
        let is_believable = self.is_limited || gaps.saturating_sub(GAP_ALLOWANCE) <= believable;
        if !is_believable || gaps >= 1 << 63 {
            let fault = Damage::FarOffset { offset }.at(position);
            self.scanner.faults.push(fault);
            return None;
        }
        self.gaps = gaps;
        let start = std::mem::replace(&mut self.stream.offset, offset);
        Some(Part::Gap(self.base + start..self.base + offset))
    }
}

impl<'a> Stream<'a> {
    /// Whether the frame must be of another stream, because this one has other content there.
    fn excludes(&self, header: FrameHeader) -> bool {
        let end = header.offset + header.content_length();
        let overlaps = header.kind == Kind::DATA
            && (self.known.range(..end).next_back()).is_some_and(|(&start, &known)| {
                known.0 > header.offset && (start, known) != (header.offset, (end, header.crc))
            });
        overlaps || self.length.is_some_and(|(length, _)| end > length)
    }

    fn may_end_at(&self, length: u64) -> bool {
        self.length
            .map_or(length >= self.offset, |(known, _)| known == length)
    }

    fn add(&mut self, job: Job<'a>) {
        let (header, is_data) = (job.header, job.header.kind == Kind::DATA);
        self.has_begun = true;
        if is_data {
            let end = header.offset + header.content_length();
            if self
                .known
                .insert(header.offset, (end, header.crc))
                .is_some()
            {
                return;
            }
            if self.known.len() > REMEMBERED {
                self.known.pop_first();
            }
        }
        self.waiting_memory += memory(&job);
        self.waiting
            .insert((header.offset, is_data, job.position), job);
    }
}

fn memory(job: &Job<'_>) -> usize {
    match job.payload {
        Payload::Read(_) => MAX_FRAME,
        Payload::Unread(..) => 2 * size_of::<Job<'_>>(),
    }
}
