//! Cuts a frame's body into sections and prepares each with the method that suits it.
//!
//! All of the body is offered to the matcher, which skips ever faster over what it cannot match. Where a
//! sample looks like an array, the matches found there must beat the planes that the sample promises.

use std::ops::Range;

use super::layout::{Fit, best_fit};
use super::matches::{Candidates, Format, Links, Matcher, Search, Streams};
use super::numbers::{Numbers, Scheme, Splitter};
use super::planes::{self, Layout, MAX_WIDTH, Variant};
use super::sample::{coded_size, looks_like_array, looks_like_text};
use super::scheme::best_scheme;
use super::{Level, Method, Recipe};
use crate::aligned::Aligned;
use crate::cpu::{Kernel, run_on};

/// Sections start at multiples of this.
const UNIT: usize = 16 << 10;
/// The most units in a section of planes, so that they are coded while they are in cache.
const PLANES_UNITS: usize = 16;
/// About what it costs to end a section of matches and start another: their tables.
const SPLIT_COST: usize = 1000;
/// How many runs of 64 bytes are sampled to estimate a stretch's size with no transform.
const PLAIN_RUNS: usize = 64;

/// Each trial searches 1 in so many of a table's bytes. Columns win at once if they take under so many
/// percent of what that promises. A small sample makes the matcher look worse than it is.
const TRIALS: [(usize, usize); 3] = [(128, 45), (24, 68), (6, 84)];
const LEAST_SAMPLE: usize = 4 << 10;

/// One section, ready for the coder.
pub(crate) enum Prepared<'a> {
    /// Noise, which is not worth a closer look.
    Stored,
    Huffman,
    /// With the plane that a sample has found to be noise, if any.
    Planes(Layout, [&'a [u8]; MAX_WIDTH], Option<usize>),
    Numbers(Numbers<'a>),
    Matches(Format, Streams<&'a [u8]>),
    /// The [`Offer`] with this index.
    Offered(usize),
}

/// A table in a frame's body that has been coded by its columns, and how many bytes that takes.
pub(crate) struct Offer {
    pub(crate) range: Range<usize>,
    pub(crate) size: usize,
}

/// The best way found to code a stretch as an array.
#[derive(Clone, Copy)]
struct Array {
    fit: Fit,
    /// The scheme of the `numbers` transform, if it beats the planes.
    scheme: Option<Scheme>,
    /// About how many bytes the better of the two takes.
    size: usize,
}

/// A frame's body, and what it is searched with.
#[derive(Clone, Copy)]
struct Task<'a> {
    body: &'a [u8],
    links: &'a Links<'a>,
    level: Level,
}

pub(crate) struct Chooser {
    kernel: Kernel,
    matcher: Matcher,
    /// Those of a table's text, so that the frame keeps its own.
    text_candidates: Candidates,
    planes: Aligned,
    numbers: Splitter,
}

impl Chooser {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            matcher: Matcher::new(kernel),
            text_candidates: Candidates::default(),
            planes: Aligned::default(),
            numbers: Splitter::default(),
        }
    }

    /// `recipe`, or a faster one if `body` is all arrays and noise, where candidates would be wasted.
    pub(crate) fn adapt(&mut self, recipe: Recipe, body: &[u8]) -> Recipe {
        let faster = Recipe {
            level: Level::new(3),
            ..recipe
        };
        if recipe.level.keys().is_empty()
            || matches!(recipe.method, Method::Matches | Method::Columns)
        {
            return recipe;
        }
        if recipe.method != Method::Auto {
            return faster;
        }
        let in_arrays: usize = self.arrays(body).iter().map(Range::len).sum();
        let mut has_matches =
            in_arrays < body.len() / 2 && self.plain_size(body, PLAIN_RUNS) < body.len();
        if !has_matches {
            self.prepare(
                faster,
                body,
                (&Links::default(), &[]),
                &mut |_, prepared| {
                    has_matches |= matches!(prepared, Prepared::Matches(..));
                },
            );
        }
        if has_matches { recipe } else { faster }
    }

    /// The matcher's candidates. Fill them for the level's keys before [`prepare`](Self::prepare).
    pub(crate) fn candidates(&mut self) -> &mut Candidates {
        &mut self.matcher.candidates
    }

    /// Calls `section` with the bytes of each section of `body`, in order, and their prepared form.
    /// Returns a bit for each of the `links` that they may need.
    pub(crate) fn prepare(
        &mut self,
        Recipe { method, level }: Recipe,
        body: &[u8],
        (links, offers): (&Links, &[Offer]),
        section: &mut dyn FnMut(&[u8], Prepared),
    ) -> u16 {
        let task = Task { body, links, level };
        self.matcher.used_links = 0;
        match method {
            Method::Huffman => section(body, Prepared::Huffman),
            Method::Planes => {
                let mut before = None;
                for bytes in body.chunks(PLANES_UNITS * UNIT) {
                    match self.next_array(level, bytes, &mut before) {
                        Some(array) => section(bytes, self.split(level, array, bytes)),
                        None => section(bytes, Prepared::Huffman),
                    }
                }
            }
            Method::Matches => {
                self.matcher.start_frame(body, level.format());
                self.parse(task, body.len());
                section(body, self.finish(body, body.len()));
            }
            Method::Auto | Method::Columns => {
                self.choose(task, offers, method == Method::Columns, section)
            }
        }
        self.matcher.used_links
    }

    /// As [`prepare`](Self::prepare), for the `text` of a table, in sections with these `ends`.
    pub(crate) fn prepare_text(
        &mut self,
        level: Level,
        text: &[u8],
        ends: &[usize],
        section: &mut dyn FnMut(&[u8], Prepared),
    ) {
        let (links, mut start) = (&Links::default(), 0);
        let task = Task {
            body: text,
            links,
            level,
        };
        std::mem::swap(&mut self.matcher.candidates, &mut self.text_candidates);
        (self.matcher.candidates).find_own(self.kernel, level.keys(), text);
        self.matcher.start_frame(text, level.format());
        for &end in ends {
            self.parse(task, end);
            self.finish_matches(text, start..end, section);
            self.matcher.start_section(end);
            start = end;
        }
        std::mem::swap(&mut self.matcher.candidates, &mut self.text_candidates);
    }

    /// For each of the `offers`, whether a search of a sample shows that it beats the matcher.
    fn clear_winners(&mut self, task: Task, offers: &[Offer]) -> Vec<bool> {
        self.matcher.start_frame(task.body, Format::Basic);
        let (mut entered, mut winners) = (0, Vec::new());
        for Offer { range, size } in offers {
            let (mut sampled, mut guess, mut wins) = (0, usize::MAX, false);
            // The higher levels have time for the whole search.
            for (parts, percent) in TRIALS.into_iter().filter(|_| task.level.keys().is_empty()) {
                let sample = (range.len() / parts).max(LEAST_SAMPLE);
                let beats = |guess: usize| (size + SPLIT_COST) * 100 / percent < guess;
                // A larger sample would hardly make the matcher look worse.
                if wins || sample > range.len() / 3 || !beats(guess) {
                    continue;
                }
                if std::mem::replace(&mut sampled, sample) != sample {
                    let earlier = std::mem::replace(&mut entered, range.end).min(range.start);
                    (self.matcher).pass_over(Search::TRIAL, task.body, earlier..range.start);
                    guess = self.matcher.estimate(task.body, range.clone(), sample);
                }
                wins = beats(guess);
            }
            winners.push(wins);
        }
        winners
    }

    /// Whether the `offer` beats the matcher, whose open section starts at `written`. If so, it leaves
    /// the matcher at the offer's start. If not, the matcher keeps what it has found there.
    fn columns_win(&mut self, task: Task, Offer { range, size }: &Offer, written: usize) -> bool {
        let cost = size + if range.start > written { SPLIT_COST } else { 0 };
        let start = self.matcher.mark();
        self.parse(task, range.end);
        // The matcher's size is an estimate.
        let wins = cost + cost / 32 < self.matcher.size_since(&start, task.body, range.start);
        if wins {
            self.matcher.rewind(start);
        }
        wins
    }

    fn parse(&mut self, task: Task, end: usize) {
        self.matcher
            .parse(task.level.search(), task.body, task.links, end);
    }

    fn finish(&mut self, body: &[u8], end: usize) -> Prepared<'_> {
        Prepared::Matches(self.matcher.format(), self.matcher.finish(body, end))
    }

    /// With `is_forced`, it takes all the `offers`.
    fn choose(
        &mut self,
        task: Task,
        offers: &[Offer],
        is_forced: bool,
        section: &mut dyn FnMut(&[u8], Prepared),
    ) {
        let body = task.body;
        let is_clear = if is_forced {
            vec![true; offers.len()]
        } else {
            self.clear_winners(task, offers)
        };
        self.matcher.start_frame(body, task.level.format());
        let is_one_table = matches!(offers, [only] if only.range.len() == body.len());
        let arrays = if is_one_table {
            Vec::new()
        } else {
            self.arrays(body)
        };
        let meets = |a: &Range<usize>, b: &Range<usize>| a.start < b.end && b.start < a.end;
        let arrays = arrays
            .into_iter()
            .filter(|it| !offers.iter().any(|offer| meets(it, &offer.range)));
        let tables = offers
            .iter()
            .enumerate()
            .map(|(index, it)| (it.range.clone(), Some(index)));
        let mut stretches = Vec::from_iter(arrays.map(|it| (it, None)).chain(tables));
        stretches.sort_by_key(|(range, _)| range.start);
        let (mut written, mut before, mut had_no_match) = (0, None, false);
        for (range, offer) in stretches {
            let bytes = &body[range.clone()];
            if let Some(index) = offer {
                self.parse(task, range.start);
                if is_clear[index] || self.columns_win(task, &offers[index], written) {
                    self.finish_matches(body, written..range.start, section);
                    section(bytes, Prepared::Offered(index));
                    (written, had_no_match) = (range.end, false);
                    self.matcher.start_section(written);
                }
                // The same table may come again.
                if is_clear[index] && range.end < body.len() {
                    self.matcher.pass_over(task.level.search(), body, range);
                }
                continue;
            }
            // Columns of text look like an array, but matches do better.
            if task.level > Level::FASTEST && looks_like_text(bytes) {
                continue;
            }
            let layout = before.map(|(array, _): (Array, _)| array.fit.layout);
            let Some(array) = self.next_array(task.level, bytes, &mut before) else {
                continue;
            };
            let cost = array.size + if range.start > written { SPLIT_COST } else { 0 };
            let goes_on =
                had_no_match && range.start == written && layout == Some(array.fit.layout);
            let Some(matches) = self.planes_win(task, range.clone(), cost, goes_on) else {
                continue;
            };
            self.finish_matches(body, written..range.start, section);
            section(bytes, self.split(task.level, array, bytes));
            (written, had_no_match) = (range.end, matches == 0);
            self.matcher.start_section(written);
        }
        self.parse(task, body.len());
        self.finish_matches(body, written..body.len(), section);
    }

    /// The stretches of `body` that look like arrays, none longer than a section of planes.
    fn arrays(&self, body: &[u8]) -> Vec<Range<usize>> {
        let mut looks = Vec::new();
        run_on!(self.kernel, {
            for unit in body.chunks(UNIT) {
                looks.push(looks_like_array(unit));
            }
        });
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

    /// Finds the best way to code `bytes` as an array. `before` is the previous array, with its length.
    fn next_array(
        &self,
        level: Level,
        bytes: &[u8],
        before: &mut Option<(Array, usize)>,
    ) -> Option<Array> {
        let likely = before.map(|(array, length)| (array.fit, length));
        let fit = best_fit(self.kernel, bytes, likely)?;
        // Floats that were noise a moment ago still are.
        let is_noise = before
            .is_some_and(|(array, _)| array.scheme.is_none() && array.fit.layout == fit.layout)
            && fit.size > bytes.len() / 4 * 3;
        let numbers = (level > Level::FASTEST && !is_noise).then(|| best_scheme(bytes, fit.layout));
        // Planes decode faster, so a small gain does not count.
        let numbers = numbers
            .flatten()
            .filter(|&(_, size)| size + size / 32 < fit.size);
        let array = Array {
            fit,
            scheme: numbers.map(|(scheme, _)| scheme),
            size: numbers.map_or(fit.size, |(_, size)| size),
        };
        *before = Some((array, bytes.len()));
        Some(array)
    }

    /// If planes at `cost` beat the other methods on `range`, leaves the matcher at its start and
    /// returns how many matches it saw. If not, the matcher keeps what it has found there. An array
    /// that `goes_on` from one with no matches gets only a glance.
    fn planes_win(
        &mut self,
        task: Task,
        range: Range<usize>,
        cost: usize,
        goes_on: bool,
    ) -> Option<usize> {
        let Task { body, links, .. } = task;
        if !goes_on && cost + cost / 200 >= self.plain_size(&body[range.clone()], PLAIN_RUNS) {
            return None;
        }
        // Matching is the slow part, so a bad start ends the trial, unless it found so little that
        // going on is cheap: there may be long repeats further in.
        let quick = Search::Greedy;
        let trial = if goes_on { 0 } else { range.len() / 8 };
        self.parse(task, range.start);
        let start = self.matcher.mark();
        self.matcher.parse(quick, body, links, range.start + trial);
        let found = self.matcher.sequences_since(&start);
        let is_lost = found > trial / 256
            && 8 * self.matcher.size_since(&start, body, range.start) > cost + cost / 4;
        if !is_lost {
            if found > trial / 4096 {
                self.matcher.parse(quick, body, links, range.end);
            } else {
                self.matcher.skim(body, range.end);
            }
            let size = |matcher: &Matcher| match matcher.sequences_since(&start) {
                0 => usize::MAX,
                _ => matcher.size_since(&start, body, range.start),
            };
            // A better search gains up to a fifth, but only where there are matches.
            let may_gain = |size: usize| {
                size < cost
                    || size < cost + cost / 4
                        && self.matcher.sequences_since(&start) > range.len() / 64
            };
            if task.level.search() != quick && may_gain(size(&self.matcher)) {
                self.matcher.rewind(start);
                self.parse(task, range.end);
            }
            if size(&self.matcher) < cost {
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
        let plain = self.plain_size(bytes, 4 * PLAIN_RUNS);
        let start = self.matcher.section_start();
        if self.matcher.sequences_since(&start) > 0
            && (self.matcher.uncoded_size() < plain
                || self.matcher.size_since(&start, body, range.start) < plain + plain / 64)
        {
            section(bytes, self.finish(body, range.end));
        } else if plain < bytes.len() {
            section(bytes, Prepared::Huffman);
        } else {
            section(bytes, Prepared::Stored);
        }
    }

    fn plain_size(&self, bytes: &[u8], runs: usize) -> usize {
        run_on!(self.kernel, coded_size(bytes, runs))
    }

    fn split(&mut self, level: Level, array: Array, bytes: &[u8]) -> Prepared<'_> {
        if let Some(scheme) = array.scheme {
            return Prepared::Numbers(self.numbers.split(self.kernel, scheme, bytes));
        }
        let mut layout = array.fit.layout;
        // Narrowing gains about 1%, and takes an eighth of the time at both ends.
        let is_hurried = level == Level::FASTEST && layout.variant == Variant::Narrowed;
        if is_hurried {
            layout.variant = Variant::Rotated;
        }
        let (layout, planes) = planes::split(self.kernel, layout, bytes, &mut self.planes);
        let has_noise = is_hurried || layout.variant == Variant::Narrowed;
        Prepared::Planes(layout, planes, has_noise.then_some(layout.width - 2))
    }
}
