//! Equal bytes: at the shifts of the latest excerpts, and wherever the anchors lead.

use crate::cpu::run_on;
use std::ops::Range;

use super::{BLOCK, Search, equal_bits};
use crate::transform::copies::{KEY_BYTES, Spread, find_anchors};
use crate::transform::excerpts::{Excerpt, Form, MIN_EXCERPT};

/// Anchors are looked up for so many bytes at a time, and only where no excerpt has passed over them.
const STRIPE: usize = 8 << 10;
/// Each hit that is tried reads the base, and logs have thousands that lead nowhere.
pub(super) const PATIENCE: u32 = 24;
/// A shift that differs by less from the present one costs neither a seek nor many bits.
const NEAR: u64 = 64 << 10;
/// The least length of an excerpt with a new shift that is near, and of one that is not.
const LEAST_NEAR: usize = 32;
const LEAST_FAR: usize = 160;
/// An excerpt of this length sets the shift that the search goes on with.
const LEADING: usize = 256;
/// Excerpts with shorter gaps between them are a group.
const GROUP_GAP: u32 = 12;
/// A group with fewer bytes is likely chance. The search of the gaps may still take a part of it.
const LEAST_GROUP: u32 = 192;

impl Search<'_> {
    /// Takes the first equal bytes that start in `block`. Returns their end, or that of the block.
    pub(super) fn take_equal(&mut self, block: Range<usize>) -> usize {
        let mut run = None;
        for shift in [Some(self.shift), self.other_shift].into_iter().flatten() {
            let end = run.map_or(block.end, |(start, _)| start);
            run = (self
                .next_run(block.start..end, shift)
                .map(|start| (start, shift)))
            .or(run);
        }
        let run = run.map(|(start, shift)| (start..start + self.equal_after(start, shift), shift));
        let (before, reach) = match &run {
            Some((range, _)) => (range.start, range.end),
            None => (block.end, block.start),
        };
        self.scan(block.start..before);
        while let Some(&(position, shift)) =
            self.hits.get(self.next_hit).filter(|hit| hit.0 < before)
        {
            self.next_hit += 1;
            if let Some(range) = self.try_hit(position, shift).filter(|it| it.end > reach) {
                return self.take_found(range, shift);
            }
        }
        match run {
            Some((range, shift)) if range.len() >= MIN_EXCERPT => self.take(range, shift),
            _ => block.end,
        }
    }

    /// Makes the hits reach to the end of `range`, and passes over those that lie before it.
    pub(super) fn scan(&mut self, range: Range<usize>) {
        let first = range.start.saturating_sub(KEY_BYTES);
        while self.scanned < range.end {
            let start = self.scanned.max(first);
            self.scanned = start + STRIPE;
            let bytes = &self.body[start..self.body.len().min(self.scanned + 2 * KEY_BYTES)];
            find_anchors(self.kernel, bytes, Spread::Everywhere, &mut self.anchors);
            self.index.look_up(&self.anchors, start, &mut self.hits);
        }
        self.next_hit += self.hits[self.next_hit..].partition_point(|hit| hit.0 < first);
    }

    /// The first position in `range` from which [`MIN_EXCERPT`] bytes are equal.
    fn next_run(&mut self, range: Range<usize>, shift: i64) -> Option<usize> {
        let (kernel, start) = (self.kernel, range.start.max((-shift).max(0) as usize));
        if start >= range.end {
            return None;
        }
        let (new, old) = self.pair(start..range.end + MIN_EXCERPT - 1, shift);
        run_on!(kernel, {
            for at in (0..new.len()).step_by(64 - MIN_EXCERPT) {
                let mut starts = equal_bits(kernel, &new[at..], &old[at..]);
                for length in [1, 2, 4] {
                    starts &= starts >> length;
                }
                if starts != 0 {
                    return Some(start + at + starts.trailing_zeros() as usize);
                }
            }
            None
        })
    }

    /// The equal bytes around the hit that has just been passed, if they are worth an excerpt.
    fn try_hit(&mut self, position: usize, shift: i64) -> Option<Range<usize>> {
        let is_near = shift.abs_diff(self.shift) < NEAR;
        let is_confirmed = self.hits[self.next_hit..]
            .iter()
            .take(4)
            .any(|it| it.1 == shift);
        if shift == self.shift || Some(shift) == self.other_shift {
            return None;
        }
        if !is_near && !is_confirmed {
            self.patience = self.patience.checked_sub(1)?;
        }
        let end = position + self.equal_after(position, shift);
        // It may reach back over lesser excerpts, but only so far that no content takes long.
        let floor = self.end().saturating_sub(BLOCK).min(position);
        let start = position - self.equal_before(floor..position, shift);
        let gain = end.saturating_sub(start.max(self.end()));
        if gain < MIN_EXCERPT || end - start < if is_near { LEAST_NEAR } else { LEAST_FAR } {
            return None;
        }
        self.patience += 1;
        Some(start..end)
    }

    /// Takes equal bytes with a new shift, and those that it has in the gap before them.
    fn take_found(&mut self, mut range: Range<usize>, shift: i64) -> usize {
        let is_covered =
            |last: &mut Excerpt| last.form == Form::Equal && last.range().start >= range.start;
        while self.list.pop_if(is_covered).is_some() {}
        let mut position = self.end();
        range.start = range.start.max(position);
        while range.len() >= LEADING && position < range.start {
            let end = range.start.min(position + BLOCK);
            let start = self.next_run(position..end, shift).unwrap_or(end);
            position = range.start.min(start + self.equal_after(start, shift));
            if position - start >= MIN_EXCERPT {
                self.push_equal(start..position, shift);
            }
        }
        self.take(range, shift)
    }

    fn take(&mut self, range: Range<usize>, shift: i64) -> usize {
        if shift != self.shift {
            self.other_shift = Some(match range.len() >= LEADING {
                true => std::mem::replace(&mut self.shift, shift),
                false => shift,
            });
        }
        self.push_equal(range, shift)
    }

    /// Drops the equal bytes that are too few, and too far from other excerpts, to be more than chance.
    pub(super) fn drop_crumbs(&mut self) {
        let groups = (self.list).chunk_by(|a, b| b.position - (a.position + a.length) < GROUP_GAP);
        let is_kept = |group: &&[Excerpt]| {
            group.iter().any(|it| it.form != Form::Equal)
                || group.iter().map(|it| it.length).sum::<u32>() >= LEAST_GROUP
        };
        self.list = groups.filter(is_kept).flatten().copied().collect();
    }
}
