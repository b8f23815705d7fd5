//! Puts the frames that the scan finds into the order of the content, and finds the gaps.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::Part;
use super::scan::{Foreign, Found, Scanner};
use crate::engine::window::DecodeWindow;
use crate::engine::{Arrived, Undecoded};
use crate::error::{Damage, Error, Result};
use crate::format::{BaseId, FrameHeader, Kind, MAX_FRAME};
use crate::options::Options;
use crate::source::{Buffers, PollRead};

/// The memory for frames that wait behind a gap, in case its own frame turns up later.
/// A frame in a file waits as a mere position; one from a pipe holds a buffer.
const WAITING_MEMORY: usize = 16 << 20;
/// How many of a stream's latest frames are remembered, to tell a repeat from another stream.
const REMEMBERED: usize = 1 << 16;
/// All gaps together may be this long, plus what an intact input of the same size could hold.
const GAP_ALLOWANCE: u64 = 4 << 30;
const BEST_RATIO: u64 = 1 << 15;

pub(crate) struct Order<S> {
    pub(super) scanner: Scanner<S>,
    /// The offsets at which a stream stops with no end frame.
    pub(super) cuts: Vec<u64>,
    /// The caller's limit, which replaces the one on gaps.
    max_output: Option<u64>,
    gaps: u64,
    pub(super) window: DecodeWindow,
    /// The bases that the streams so far have declared.
    pub(super) bases: Vec<BaseId>,
    /// The content of the earlier streams.
    base: u64,
    stream: Stream,
    /// What ended the stream, and is taken up once the stream has been emptied.
    closer: Option<Option<Found>>,
}

#[derive(Default)]
struct Stream {
    has_begun: bool,
    /// The content passed on so far.
    offset: u64,
    /// What the end frame says, and where it is.
    length: Option<(u64, u64)>,
    /// By offset, with a members frame before the data frame at the same one.
    waiting: BTreeMap<(u64, bool, u64), Arrived>,
    waiting_memory: usize,
    /// The end and the checksum of the latest data frames, by offset.
    known: BTreeMap<u64, (u64, u32)>,
}

impl<S: PollRead> Order<S> {
    pub(crate) fn new(mut source: S, foreign: Foreign, options: &Options) -> Self {
        let mut window = DecodeWindow::for_source(&mut source, options);
        window.base_faults = Some(Default::default());
        Self {
            window,
            bases: Vec::new(),
            scanner: Scanner::new(source, foreign, options.resources.max_window),
            cuts: Vec::new(),
            max_output: options.max_output,
            gaps: 0,
            base: 0,
            stream: Stream::default(),
            closer: None,
        }
    }

    pub(crate) async fn next(&mut self, buffers: &Buffers) -> Result<Option<Part>> {
        let mut part = self.next_part(buffers).await?;
        if let Some(Part::Frame(job)) = &mut part {
            self.window.is_guessing = self.scanner.has_guessed;
            job.admitted = self.window.admit(job.frame, &self.scanner.bases)?;
            if job.frame.window.has_bases {
                BaseId::add_new(&mut self.bases, &*self.scanner.bases);
            }
        }
        let end = part.as_ref().map_or(0, |part| part.offsets().end);
        Error::check_limit(end, self.max_output).map(|()| part)
    }

    async fn next_part(&mut self, buffers: &Buffers) -> Result<Option<Part>> {
        loop {
            if let Some(part) = self.next_waiting() {
                return Ok(Some(part));
            }
            if self.closer.is_none() {
                let found = self.scanner.next(buffers).await?;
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

    fn accept(&mut self, found: Option<Found>) {
        let stream = &mut self.stream;
        match found {
            Some(Found::Frame(job)) if !stream.excludes(job.0.header) => stream.add(job),
            Some(Found::End(length)) if stream.may_end_at(length) => {
                stream.has_begun = true;
                stream.length = Some((length, self.scanner.position));
            }
            found => self.closer = Some(found),
        }
    }

    /// The first waiting frame or the gap before it, unless that gap may yet be filled.
    fn next_waiting(&mut self) -> Option<Part> {
        loop {
            let first = self.stream.waiting.first_key_value()?.1.0;
            let (offset, position) = (first.header.offset, first.position);
            if offset > self.stream.offset {
                if self.closer.is_none() && self.stream.waiting_memory <= WAITING_MEMORY {
                    return None;
                }
                if let Some(gap) = self.gap_to(offset, position) {
                    return Some(gap);
                }
            }
            let (_, (mut frame, payload)) = self.stream.waiting.pop_first()?;
            self.stream.waiting_memory -= memory(&payload);
            let is_late_members = frame.header.kind == Kind::MEMBERS && offset < self.stream.offset;
            if offset == self.stream.offset || is_late_members {
                frame.offset = self.base + self.stream.offset;
                self.stream.offset += frame.header.content_length();
                return Some(Part::Frame(Undecoded {
                    frame,
                    payload,
                    admitted: None,
                }));
            }
        }
    }

    /// Returns the gap or the cut at the stream's end if there is one, and else starts the next stream.
    fn close_stream(&mut self) -> Option<Part> {
        let reached = self.stream.offset;
        let end = self.stream.length.filter(|&(length, _)| length > reached);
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
    fn gap_to(&mut self, offset: u64, position: u64) -> Option<Part> {
        let gaps = self.gaps.saturating_add(offset - self.stream.offset);
        let believable = self.scanner.position.saturating_mul(BEST_RATIO);
        let is_believable =
            self.max_output.is_some() || gaps.saturating_sub(GAP_ALLOWANCE) <= believable;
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

impl Stream {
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

    fn add(&mut self, (frame, payload): Arrived) {
        let (header, is_data) = (frame.header, frame.header.kind == Kind::DATA);
        self.has_begun = true;
        if is_data {
            let end = header.offset + header.content_length();
            let earlier = self.known.insert(header.offset, (end, header.crc));
            if earlier.is_some() {
                return;
            }
            if self.known.len() > REMEMBERED {
                self.known.pop_first();
            }
        }
        self.waiting_memory += memory(&payload);
        self.waiting
            .insert((header.offset, is_data, frame.position), (frame, payload));
    }
}

fn memory(payload: &Option<Bytes>) -> usize {
    match payload {
        Some(_) => MAX_FRAME,
        None => 2 * size_of::<Arrived>(),
    }
}
