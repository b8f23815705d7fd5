//! Parses a frame into sections of sequences, a stretch at a time, and can rewind.

use std::ops::Range;

use super::adaptive::{Adaptive, Care};
use super::candidates::Candidates;
use super::compare::{Body, Compare, Portable};
use super::links::{Links, Text, slots_back};
use super::optimal::{Effort, Optimal};
use super::record::Recorder;
use super::search::{SearchState, search};
use super::{BATCH, Batch, Format, HISTORY, STREAMS, Streams, WIDE, hashes, lazy};
use crate::aligned::Aligned;
use crate::cpu::{Isa, Kernel, run_on};
use crate::huffman::peek;
use crate::transform::sample::coded_size;

/// Where matches are this long on average, a closer look at each costs little and gains most.
const THOROUGH_MATCH: usize = 18;
/// How many runs of 64 bytes are sampled to estimate a stream's size.
const SAMPLE_RUNS: usize = 48;

/// The ways to find sequences, fastest first. The last two need [`Candidates`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::transform) enum Search {
    Greedy,
    Adaptive(Care),
    Lazy,
    Optimal(Effort),
}

impl Search {
    /// What [`Matcher::estimate`] searches its samples with.
    pub(in crate::transform) const TRIAL: Self = Self::Adaptive(Care::Normal);
}

pub(in crate::transform) struct Matcher {
    kernel: Kernel,
    /// The hash tables are made on first use, since not every method needs them.
    greedy: Option<hashes::Tables>,
    adaptive: Adaptive,
    /// Whether each of those has been cleared for this frame.
    is_cleared: [bool; 2],
    optimal: Optimal,
    pub(in crate::transform) candidates: Candidates,
    /// A bit for each link that this frame's matches may have used.
    pub(in crate::transform) used_links: u16,
    batch: Batch,
    recorder: Recorder,
    literals: Aligned,
    place: SearchState,
    /// How far the body has been parsed.
    end: usize,
    is_thorough: bool,
}

/// A point in the parse, to measure from or to rewind to.
#[derive(Clone, Copy)]
pub(in crate::transform) struct Mark {
    lengths: [usize; STREAMS],
    history: [u32; HISTORY],
    place: SearchState,
    end: usize,
}

impl Matcher {
    pub(in crate::transform) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            greedy: None,
            adaptive: Adaptive::default(),
            is_cleared: [false; 2],
            optimal: Optimal::default(),
            candidates: Candidates::default(),
            used_links: 0,
            batch: Batch::new(),
            recorder: Recorder::default(),
            literals: Aligned::default(),
            place: SearchState::default(),
            end: 0,
            is_thorough: true,
        }
    }

    /// Forgets all that came before, and starts the frame's first section.
    pub(in crate::transform) fn start_frame(&mut self, body: &[u8], format: Format) {
        (self.is_cleared, self.used_links, self.recorder.format) = ([false; 2], 0, format);
        self.optimal.start_frame();
        self.literals.grown(body.len() + WIDE);
        self.is_thorough = true;
        self.start_section(0);
    }

    /// Starts a section at `start`. Its matches may reach back into the sections before.
    pub(in crate::transform) fn start_section(&mut self, start: usize) {
        let mut mark = self.section_start();
        mark.place = SearchState::default();
        (mark.place.position, mark.place.anchor, mark.end) = (start, start, start);
        self.rewind(mark);
    }

    /// A mark to measure the whole section from.
    pub(in crate::transform) fn section_start(&self) -> Mark {
        Mark {
            lengths: [0; STREAMS],
            history: [1; HISTORY],
            place: SearchState {
                literals: 0,
                ..self.place
            },
            end: 0,
        }
    }

    pub(in crate::transform) fn mark(&self) -> Mark {
        Mark {
            lengths: self.streams().into_array().map(<[u8]>::len),
            history: std::array::from_fn(|at| self.batch.distances[at]),
            place: self.place,
            end: self.end,
        }
    }

    /// Drops the sequences found since `mark`.
    pub(in crate::transform) fn rewind(&mut self, mark: Mark) {
        let mut streams = std::mem::take(&mut self.recorder.streams).into_array();
        for (stream, length) in streams.iter_mut().zip(mark.lengths) {
            stream.truncate(length);
        }
        self.recorder.streams = Streams::from_array(streams);
        self.batch.distances[..HISTORY].copy_from_slice(&mark.history);
        (self.place, self.end) = (mark.place, mark.end);
    }

    pub(in crate::transform) fn format(&self) -> Format {
        self.recorder.format
    }

    /// As a greedy [`parse`](Self::parse), for bytes in which only long repeats would pay.
    pub(in crate::transform) fn skim(&mut self, body: &[u8], end: usize) {
        (self.place.acceleration, self.is_thorough) = (3, false);
        self.parse(Search::Greedy, body, &Links::default(), end);
        self.place.acceleration = 0;
    }

    /// About how many bytes the `range` would take at level 3, from a search of `sample` bytes of it.
    /// It leaves the matcher of no use until the next section starts.
    pub(in crate::transform) fn estimate(
        &mut self,
        body: &[u8],
        range: Range<usize>,
        sample: usize,
    ) -> usize {
        const SLICES: usize = 4;
        self.start_section(range.start);
        let (mark, mut position) = (self.mark(), range.start);
        for slice in 1..=SLICES {
            let end = range.start + range.len() * slice / SLICES - range.len() / (3 * SLICES);
            let start = (end - sample / SLICES).max(position);
            self.pass_over(Search::TRIAL, body, position..start);
            (self.place.position, self.place.anchor) = (start, start);
            self.parse(Search::TRIAL, body, &Links::default(), end);
            self.finish(body, end);
            (position, self.place.anchor) = (end, end);
        }
        let size = self.size_since(&mark, body, range.start);
        (size as u64 * range.len() as u64 / sample as u64) as usize
    }

    /// Enters some positions of a `range` that is not searched: enough for a `search` behind it to find
    /// its long repeats, and the short ones at its end. Candidates have all positions already.
    pub(in crate::transform) fn pass_over(
        &mut self,
        search: Search,
        body: &[u8],
        range: Range<usize>,
    ) {
        self.prepare_tables(search, body);
        let near = range.end - range.len().min(4 << 10);
        let positions = (range.start..near)
            .step_by(61)
            .chain((near..range.end).step_by(3));
        match (search, &mut self.greedy) {
            (Search::Greedy, Some(tables)) => {
                positions.for_each(|at| _ = tables.replace_short(peek(body, at), at))
            }
            (Search::Adaptive(_), _) => self.adaptive.enter(body, positions),
            _ => {}
        }
    }

    /// Clears the tables of a `search` if this frame has not used them yet.
    fn prepare_tables(&mut self, search: Search, body: &[u8]) {
        match search {
            Search::Greedy if !std::mem::replace(&mut self.is_cleared[0], true) => self
                .greedy
                .get_or_insert_with(hashes::Tables::new)
                .clear(body),
            Search::Adaptive(care) if !std::mem::replace(&mut self.is_cleared[1], true) => {
                self.adaptive.clear(care, body)
            }
            _ => {}
        }
    }

    /// Goes on through `body` as far as `end`.
    pub(in crate::transform) fn parse(
        &mut self,
        search: Search,
        body: &[u8],
        links: &Links,
        end: usize,
    ) {
        self.end = end;
        if self.place.position >= end {
            return;
        }
        self.prepare_tables(search, body);
        // Wider vectors take longer to give a length, and each sequence waits for the one before.
        match self.kernel.isa() {
            Isa::Portable => self.parse_on(Portable, search, &body[..end], links),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => self.parse_on(cpu, search, &body[..end], links),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => self.parse_on(cpu.avx2(), search, &body[..end], links),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => self.parse_on(cpu, search, &body[..end], links),
        }
    }

    fn parse_on(&mut self, cpu: impl Compare, way: Search, body: &[u8], links: &Links) {
        loop {
            let (anchor, rows) = (self.place.anchor, self.candidates.rows());
            let (place, batch) = (&mut self.place, &mut self.batch);
            let count = match way {
                Search::Greedy => {
                    let tables = self.greedy.as_mut().expect("they have been cleared");
                    match self.is_thorough {
                        true => run_on!(cpu, search::<true>(cpu, tables, body, place, batch)),
                        false => run_on!(cpu, search::<false>(cpu, tables, body, place, batch)),
                    }
                }
                Search::Adaptive(_) => {
                    self.adaptive
                        .search(Body { cpu, bytes: body }, place, batch)
                }
                Search::Lazy => {
                    let text = &Text::new(cpu, body, links);
                    run_on!(cpu, lazy::search(text, rows, place, batch))
                }
                Search::Optimal(effort) => return self.parse_optimally(cpu, effort, body, links),
            };
            self.record(body, anchor, count);
            if count < BATCH {
                return;
            }
            let matched = run_on!(self.kernel, self.batch.matches.iter().sum::<u32>());
            self.is_thorough = matched as usize >= THOROUGH_MATCH * BATCH;
        }
    }

    fn parse_optimally(&mut self, cpu: impl Compare, effort: Effort, body: &[u8], links: &Links) {
        let text = &Text::new(cpu, body, links);
        let mut optimal = std::mem::take(&mut self.optimal);
        while self.place.position < body.len() {
            let recent = std::array::from_fn(|back| self.batch.distances[HISTORY - 1 - back]);
            let (mut anchor, rows, place) =
                (self.place.anchor, self.candidates.rows(), &mut self.place);
            let optimal = &mut optimal;
            let sequences = run_on!(cpu, optimal.next_stretch(text, rows, effort, recent, place));
            for sequences in sequences.chunks(BATCH) {
                for (at, &sequence) in sequences.iter().enumerate() {
                    self.batch.set(at, sequence);
                }
                anchor = self.record(body, anchor, sequences.len());
            }
        }
        self.optimal = optimal;
    }

    /// Moves `count` sequences, which start at `start`, from the batch to the streams. Returns their end.
    fn record(&mut self, body: &[u8], start: usize, count: usize) -> usize {
        if count == 0 {
            return start;
        }
        let (batch, literals) = (&self.batch, &mut self.literals[self.place.literals..]);
        let (length, copied) = run_on!(
            self.kernel,
            copy_literals(&body[start..], batch, count, literals)
        );
        self.place.literals += copied;
        if self.recorder.format == Format::Wide {
            let mut position = start;
            for at in 0..count {
                position += batch.literals[at] as usize;
                self.used_links |= 1 << slots_back(position, batch.distances[HISTORY + at]) >> 1;
                position += batch.matches[at] as usize;
            }
        }
        self.recorder.record(self.kernel, batch, count);
        self.batch.advance(count);
        start + length
    }

    pub(in crate::transform) fn sequences_since(&self, mark: &Mark) -> usize {
        self.recorder.streams.tokens.len() - Streams::from_array(mark.lengths).tokens
    }

    /// How many bytes the open section has in its streams, which their blocks hardly exceed.
    pub(in crate::transform) fn uncoded_size(&self) -> usize {
        let streams = self.streams().into_array().map(<[u8]>::len);
        streams.iter().sum::<usize>() + (self.end - self.place.anchor)
    }

    /// About how many bytes the blocks will take for what has been parsed since `mark`, which was at
    /// `start` in `body`.
    pub(in crate::transform) fn size_since(&self, mark: &Mark, body: &[u8], start: usize) -> usize {
        let all = self.streams().into_array();
        let mut streams =
            Streams::from_array(std::array::from_fn(|at| &all[at][mark.lengths[at]..]));
        // The first sequence may have brought literals along from before the mark.
        let earlier = start.saturating_sub(mark.place.anchor);
        streams.literals = streams.literals.get(earlier..).unwrap_or_default();
        let uncopied = &body[self.place.anchor.max(start)..self.end];
        run_on!(self.kernel, {
            let mut size = 0;
            for stream in streams.into_array().into_iter().chain([uncopied]) {
                size += coded_size(stream, SAMPLE_RUNS);
            }
            size
        })
    }

    /// Ends the section at `end`, with the bytes after the last match as literals.
    pub(in crate::transform) fn finish(&mut self, body: &[u8], end: usize) -> Streams<&[u8]> {
        let last = &body[self.place.anchor..end];
        self.literals[self.place.literals..][..last.len()].copy_from_slice(last);
        self.place.literals += last.len();
        self.streams()
    }

    fn streams(&self) -> Streams<&[u8]> {
        let streams = &self.recorder.streams;
        Streams {
            tokens: &streams.tokens,
            classes: &streams.classes,
            low_bytes: &streams.low_bytes,
            middle_bytes: &streams.middle_bytes,
            literal_lengths: &streams.literal_lengths,
            match_lengths: &streams.match_lengths,
            long_lengths: &streams.long_lengths,
            literals: &self.literals[..self.place.literals],
            high_bytes: &streams.high_bytes,
        }
    }
}

/// Copies out the literals of sequences that start with `bytes`. Returns how many bytes the sequences
/// make, and how many of those are literals.
#[inline(always)]
fn copy_literals(bytes: &[u8], batch: &Batch, count: usize, literals: &mut [u8]) -> (usize, usize) {
    let (mut position, mut copied) = (0u32, 0u32);
    for (&count, &length) in batch.literals.iter().zip(&batch.matches).take(count) {
        let (from, to) = (position as usize, copied as usize);
        match bytes.get(from..from + WIDE) {
            Some(wide) if count as usize <= WIDE => literals[to..to + WIDE].copy_from_slice(wide),
            _ => copy_exactly(&bytes[from..][..count as usize], &mut literals[to..]),
        }
        position += count + length;
        copied += count;
    }
    (position as usize, copied as usize)
}

/// Apart, or the compiler would join the copy of a fixed size with this one.
#[inline(never)]
fn copy_exactly(bytes: &[u8], target: &mut [u8]) {
    target[..bytes.len()].copy_from_slice(bytes);
}
