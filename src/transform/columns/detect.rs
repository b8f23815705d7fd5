//! Finds the tables in a frame, and their dialects, from a few lines here and there.

use std::ops::Range;

use memchr::{memchr, memrchr};

use super::cut::Dialect;
use super::dialect::Sample;
use super::glance::{Hints, glance};
use crate::cpu::{Kernel, run_on};

/// The first distance between glances. It grows with each that finds no table, and doubles with each that misleads.
const INTERVAL: usize = 16 << 10;
/// A table's title may start so far before the glance that missed it.
const NEARBY: usize = 2 << 10;
/// How far the rows may reach that a dialect is judged by.
const REACH: usize = 64 << 10;

/// A table that is still to be cut.
pub(crate) struct Found {
    pub(super) dialect: Dialect,
    /// The text around it, which has no zeros, and which no earlier table has taken.
    pub(super) text: Range<usize>,
    /// Where its first row's opener is.
    pub(super) start: usize,
}

/// Goes through one frame.
pub(crate) struct Finder<'a> {
    kernel: Kernel,
    body: &'a [u8],
    /// The end of the last table.
    free: usize,
    /// The places of the last glance, and of the next.
    last: usize,
    next: usize,
    interval: usize,
    /// The next zero that it knows of, or the end.
    zero: usize,
    /// See [`Sample::allowance`].
    allowance: usize,
}

impl<'a> Finder<'a> {
    pub(crate) fn new(kernel: Kernel, body: &'a [u8]) -> Self {
        let mut finder = Self {
            kernel,
            body,
            free: 0,
            last: 0,
            next: 0,
            interval: INTERVAL,
            zero: 0,
            allowance: 4 * REACH + 2 * body.len(),
        };
        finder.take(0);
        finder
    }

    /// Goes on behind a table that ends at `end`.
    pub(crate) fn take(&mut self, end: usize) {
        (self.free, self.last, self.interval) = (end, end, INTERVAL);
        // That is past a tar's header and a title.
        self.next = end + ((self.body.len() - end) / 8).min(INTERVAL / 8);
    }

    /// Goes on behind a table that ends at `end`, and was of no use.
    pub(crate) fn pass(&mut self, end: usize) {
        self.last = self.last.max(end);
        self.next = self.next.max(end + self.interval);
    }

    pub(crate) fn next(&mut self) -> Option<Found> {
        while self.next < self.body.len() {
            let (at, from) = (self.next, std::mem::replace(&mut self.last, self.next));
            let hints = run_on!(self.kernel, glance(self.kernel, &self.body[at..]));
            self.interval += if hints.is_some() {
                self.interval
            } else {
                INTERVAL / 8
            };
            self.next += self.interval;
            if let Some(found) = hints.and_then(|hints| self.examine(&hints, from, at)) {
                return Some(found);
            }
        }
        None
    }

    /// The table at `at`, which starts no earlier than `from`.
    fn examine(&mut self, hints: &Hints, from: usize, at: usize) -> Option<Found> {
        let body = self.body;
        let text_end = |limit: usize| at + memchr(0, &body[at..limit]).unwrap_or(limit - at);
        let mut sample = Sample {
            kernel: self.kernel,
            text: &body[..text_end(body.len().min(at + REACH))],
            marks: [0; _],
            allowance: &mut self.allowance,
        };
        let (dialect, known) = sample.best_dialect(hints, at)?;
        let free = self.free.max(from.saturating_sub(NEARBY));
        let first = memrchr(0, &self.body[free..at]).map_or(free, |zero| free + zero + 1);
        let start = sample.first_row(&dialect, first.max(from)..known);
        if self.zero <= at {
            self.zero = text_end(body.len());
        }
        Some(Found {
            start: start.filter(|start| *start >= first + dialect.syntax.lead)?,
            dialect,
            text: first..self.zero,
        })
    }
}
