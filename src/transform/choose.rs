//! Cuts a frame's body into sections and prepares each with the method that suits it.
//!
//! All of the body is offered to the matcher, which skips ever faster over what it cannot match. Where a
//! sample looks like an array, the matches found there must beat the planes that the sample promises.

use std::ops::Range;

use super::Method;
use super::layout::{Fit, best_fit};
use super::matches::{Matcher, Streams};
use super::planes::{self, Layout, MAX_WIDTH};
use super::sample::{coded_size, looks_like_array};
use crate::aligned::Aligned;
use crate::cpu::Kernel;

/// Sections start at multiples of this.
const UNIT: usize = 16 << 10;
/// The most units in a section of planes, so that they are coded while they are in cache.
const PLANES_UNITS: usize = 16;
/// About what it costs to end a section of matches and start another: their tables.
const SPLIT_COST: usize = 1000;
/// Runs of 64 bytes, to judge a stretch as plain bytes.
const PLAIN_RUNS: usize = 64;

/// One section, ready for the coder.
pub(crate) enum Prepared<'a> {
    /// Noise, which is not worth a closer look.
    Stored,
    Huffman,
    Planes(Layout, [&'a [u8]; MAX_WIDTH]),
    Matches(Streams<&'a [u8]>),
}

pub(crate) struct Chooser {
    kernel: Kernel,
    matcher: Matcher,
    planes: Aligned,
}

impl Chooser {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            matcher: Matcher::new(kernel),
            planes: Aligned::default(),
        }
    }

    /// Calls `section` with the bytes of each section of `body`, in order, and their prepared form.
    pub(crate) fn prepare(
        &mut self,
        method: Method,
        body: &[u8],
        section: &mut dyn FnMut(&[u8], Prepared),
    ) {
        match method {
            Method::Huffman => section(body, Prepared::Huffman),
            Method::Planes => {
                let mut likely = None;
                for bytes in body.chunks(PLANES_UNITS * UNIT) {
                    match self.next_fit(bytes, &mut likely) {
                        Some(fit) => section(bytes, self.split(fit.layout, bytes)),
                        None => section(bytes, Prepared::Huffman),
                    }
                }
            }
            Method::Matches => {
                self.matcher.start_frame(body);
                self.matcher.parse(body, body.len());
                section(
                    body,
                    Prepared::Matches(self.matcher.finish(body, body.len())),
                );
            }
            Method::Auto => self.choose(body, section),
        }
    }

    fn choose(&mut self, body: &[u8], section: &mut dyn FnMut(&[u8], Prepared)) {
        self.matcher.start_frame(body);
        let (mut written, mut likely, mut had_no_match) = (0, None, false);
        for range in self.arrays(body) {
            let bytes = &body[range.clone()];
            let before = likely.map(|(fit, _): (Fit, _)| fit.layout);
            let Some(fit) = self.next_fit(bytes, &mut likely) else {
                continue;
            };
            let cost = fit.size + if range.start > written { SPLIT_COST } else { 0 };
            let goes_on = had_no_match && range.start == written && before == Some(fit.layout);
            let Some(matches) = self.planes_win(body, range.clone(), cost, goes_on) else {
                continue;
            };
            self.finish_matches(body, written..range.start, section);
            section(bytes, self.split(fit.layout, bytes));
            (written, had_no_match) = (range.end, matches == 0);
            self.matcher.start_section(written);
        }
        self.matcher.parse(body, body.len());
        self.finish_matches(body, written..body.len(), section);
    }

    /// The stretches of `body` that look like arrays, none longer than a section of planes.
    fn arrays(&self, body: &[u8]) -> Vec<Range<usize>> {
        let mut looks = Vec::new();
        self.kernel.run(
            #[inline(always)]
            || {
                for unit in body.chunks(UNIT) {
                    looks.push(looks_like_array(unit));
                }
            },
        );
        let mut arrays: Vec<Range<usize>> = Vec::new();
        for unit in 0..looks.len() {
            // A unit between two arrays, or the short last one after an array, goes with them.
            let is_gap =
                unit > 0 && looks[unit - 1] && looks.get(unit + 1).is_none_or(|&next| next);
            let range = unit * UNIT..body.len().min((unit + 1) * UNIT);
            match arrays.last_mut() {
                _ if !looks[unit] && !is_gap => {}
                Some(last) if last.end == range.start && last.len() < PLANES_UNITS * UNIT => {
                    last.end = range.end
                }
                _ => arrays.push(range),
            }
        }
        arrays
    }

    fn next_fit(&self, bytes: &[u8], likely: &mut Option<(Fit, usize)>) -> Option<Fit> {
        let fit = best_fit(self.kernel, bytes, *likely)?;
        *likely = Some((fit, bytes.len()));
        Some(fit)
    }

    /// If planes at `cost` beat the other methods on `range`, leaves the matcher at its start and
    /// returns how many matches it saw. If not, the matcher keeps what it has found there. An array
    /// that `goes_on` from one with no matches gets only a glance.
    fn planes_win(
        &mut self,
        body: &[u8],
        range: Range<usize>,
        cost: usize,
        goes_on: bool,
    ) -> Option<usize> {
        if !goes_on && cost + cost / 200 >= self.plain_size(&body[range.clone()]) {
            return None;
        }
        self.matcher.parse(body, range.start);
        let start = self.matcher.mark();
        // Matching is the slow part, so a bad start ends the trial, unless it found so little that
        // going on is cheap: there may be long repeats further in.
        let trial = if goes_on { 0 } else { range.len() / 8 };
        self.matcher.parse(body, range.start + trial);
        let found = self.matcher.sequences_since(&start);
        let is_lost = found > trial / 256
            && 8 * self.matcher.size_since(&start, body, range.start) > cost + cost / 4;
        if !is_lost {
            if found > trial / 4096 {
                self.matcher.parse(body, range.end);
            } else {
                self.matcher.skim(body, range.end);
            }
            if self.matcher.sequences_since(&start) > 0
                && self.matcher.size_since(&start, body, range.start) < cost
            {
                return None;
            }
        }
        let matches = self.matcher.sequences_since(&start);
        self.matcher.rewind(start);
        Some(matches)
    }

    /// Ends the section of `range`, which has been parsed, with its matches or without them.
    fn finish_matches(
        &mut self,
        body: &[u8],
        range: Range<usize>,
        section: &mut dyn FnMut(&[u8], Prepared),
    ) {
        let bytes = &body[range.clone()];
        if bytes.is_empty() {
            return;
        }
        let plain = self.kernel.run(
            #[inline(always)]
            || coded_size(bytes, 4 * PLAIN_RUNS),
        );
        let start = self.matcher.section_start();
        if self.matcher.sequences_since(&start) > 0
            && self.matcher.size_since(&start, body, range.start) < plain + plain / 64
        {
            section(
                bytes,
                Prepared::Matches(self.matcher.finish(body, range.end)),
            );
        } else {
            section(
                bytes,
                if plain < bytes.len() {
                    Prepared::Huffman
                } else {
                    Prepared::Stored
                },
            );
        }
    }

    fn plain_size(&self, bytes: &[u8]) -> usize {
        self.kernel.run(
            #[inline(always)]
            || coded_size(bytes, PLAIN_RUNS),
        )
    }

    fn split(&mut self, layout: Layout, bytes: &[u8]) -> Prepared<'_> {
        let (layout, planes) = planes::split(self.kernel, layout, bytes, &mut self.planes);
        Prepared::Planes(layout, planes)
    }
}
