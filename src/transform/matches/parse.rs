//! Parses a frame into sections of sequences, a stretch at a time, with a way back.

use super::compare::Portable;
use super::hashes::Tables;
use super::record::Recorder;
use super::search::{Place, search};
use super::{BATCH, Batch, HISTORY, Streams, WIDE};
use crate::aligned::Aligned;
use crate::cpu::{Isa, Kernel};
use crate::transform::sample::coded_size;

/// Where matches are this long on average, a closer look at each costs little and gains most.
const THOROUGH_MATCH: usize = 18;
/// Runs of 64 bytes, to judge a stream.
const SAMPLE_RUNS: usize = 48;

pub(in crate::transform) struct Matcher {
    kernel: Kernel,
    /// Made on first use, since not every method needs them.
    tables: Option<Tables>,
    batch: Batch,
    recorder: Recorder,
    literals: Aligned,
    place: Place,
    /// How far the body has been parsed.
    end: usize,
    is_thorough: bool,
}

/// A moment of the parse.
pub(in crate::transform) struct Mark {
    lengths: [usize; 8],
    history: [u32; HISTORY],
    place: Place,
    end: usize,
}

impl Matcher {
    pub(in crate::transform) fn new(kernel: Kernel) -> Self {
        let place = Place::default();
        let (batch, recorder) = (Batch::new(), Recorder::default());
        Self {
            kernel,
            tables: None,
            batch,
            recorder,
            literals: Aligned::default(),
            place,
            end: 0,
            is_thorough: true,
        }
    }

    /// Forgets all that came before, and starts the frame's first section.
    pub(in crate::transform) fn start_frame(&mut self, body: &[u8]) {
        self.tables.get_or_insert_with(Tables::new).clear(body);
        self.literals.grown(body.len() + WIDE);
        self.is_thorough = true;
        self.start_section(0);
    }

    /// Starts a section at `start`. Its matches may reach back into the sections before.
    pub(in crate::transform) fn start_section(&mut self, start: usize) {
        self.rewind(Mark {
            place: Place {
                position: start,
                anchor: start,
                ..Place::default()
            },
            end: start,
            ..self.section_start()
        });
    }

    /// A mark to measure the whole section from.
    pub(in crate::transform) fn section_start(&self) -> Mark {
        Mark {
            lengths: [0; 8],
            history: [1; HISTORY],
            place: Place {
                literals: 0,
                ..self.place
            },
            end: 0,
        }
    }

    pub(in crate::transform) fn mark(&self) -> Mark {
        let history = std::array::from_fn(|at| self.batch.distances[at]);
        Mark {
            lengths: self.streams().into_array().map(<[u8]>::len),
            history,
            place: self.place,
            end: self.end,
        }
    }

    /// Drops the sequences found since `mark`.
    pub(in crate::transform) fn rewind(&mut self, mark: Mark) {
        let mut streams = std::mem::take(&mut self.recorder.streams).into_array();
        streams
            .iter_mut()
            .zip(mark.lengths)
            .for_each(|(stream, length)| stream.truncate(length));
        self.recorder.streams = Streams::from_array(streams);
        self.batch.distances[..HISTORY].copy_from_slice(&mark.history);
        (self.place, self.end) = (mark.place, mark.end);
    }

    /// As [`parse`](Self::parse), for bytes in which only long repeats would pay.
    pub(in crate::transform) fn skim(&mut self, body: &[u8], end: usize) {
        (self.place.acceleration, self.is_thorough) = (3, false);
        self.parse(body, end);
        self.place.acceleration = 0;
    }

    /// Goes on through `body` as far as `end`.
    pub(in crate::transform) fn parse(&mut self, body: &[u8], end: usize) {
        self.end = end;
        loop {
            let count = if self.is_thorough {
                self.search::<true>(&body[..end])
            } else {
                self.search::<false>(&body[..end])
            };
            if count > 0 {
                self.recorder.record(self.kernel, &self.batch, count);
                self.batch.advance(count);
            }
            if count < BATCH {
                return;
            }
            let matched = self.kernel.run(
                #[inline(always)]
                || self.batch.matches.iter().sum::<u32>(),
            );
            self.is_thorough = matched as usize >= THOROUGH_MATCH * BATCH;
        }
    }

    fn search<const THOROUGH: bool>(&mut self, body: &[u8]) -> usize {
        let Self {
            place,
            batch,
            literals,
            ..
        } = self;
        let tables = self.tables.as_mut().expect("a frame has been started");
        // Wider vectors take longer to give a length, and each sequence waits for the one before.
        match self.kernel.isa() {
            Isa::Portable => search::<THOROUGH>(Portable, tables, body, place, batch, literals),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => cpu.run(
                #[inline(always)]
                || search::<THOROUGH>(cpu, tables, body, place, batch, literals),
            ),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => cpu.run(
                #[inline(always)]
                || search::<THOROUGH>(cpu.avx2(), tables, body, place, batch, literals),
            ),
        }
    }

    pub(in crate::transform) fn sequences_since(&self, mark: &Mark) -> usize {
        self.recorder.streams.tokens.len() - Streams::from_array(mark.lengths).tokens
    }

    /// About how many bytes the blocks will take for what has been parsed since `mark`, which was at
    /// `start` in `body`.
    pub(in crate::transform) fn size_since(&self, mark: &Mark, body: &[u8], start: usize) -> usize {
        let mut streams = self.streams().into_array();
        streams
            .iter_mut()
            .zip(mark.lengths)
            .for_each(|(stream, length)| *stream = &stream[length..]);
        let mut streams = Streams::from_array(streams);
        // The first sequence may have brought literals along from before the mark.
        streams.literals = streams
            .literals
            .get(start.saturating_sub(mark.place.anchor)..)
            .unwrap_or_default();
        let uncopied = &body[self.place.anchor.max(start)..self.end];
        self.kernel.run(
            #[inline(always)]
            || {
                let mut size = 0;
                for stream in streams.into_array().into_iter().chain([uncopied]) {
                    size += coded_size(stream, SAMPLE_RUNS);
                }
                size
            },
        )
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
        }
    }
}
