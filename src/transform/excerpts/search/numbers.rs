//! Changed numbers: finds the shift at which they are like the base's, and what type they have.
//!
//! A number that has changed a little keeps its top byte. So the right shift shows in many equal
//! bytes, and the type in where those stand.

use std::ops::Range;

use super::{BLOCK, LONG_RUN, Search, equal_bits, pair};
use crate::cpu::{Kernel, run_on};
use crate::huffman::{Histogram, estimate};
use crate::transform::excerpts::{Differences, Form, MIN_EXCERPT, Values};
use crate::transform::sample::{coded_size, looks_like_array};

/// One look at the body decides for so many bytes whether they may be numbers.
const LOOK: usize = 16 << 10;
/// A type is chosen from a sample, and kept for a span. That grows as long as the choice stays.
const SAMPLE: usize = 2 << 10;
const MAX_SPAN: usize = 512 << 10;
/// The fewest bytes that get differences.
const LEAST: usize = 64;
/// With fewer changed places in a block, excerpts of equal bytes cost less than flags.
const LEAST_PLACES: usize = 12;
/// Among numbers, the runs of changed bytes are on average no longer than one value.
const MAX_CHANGED: usize = 8;
/// About what an excerpt takes in the list.
const EXCERPT_COST: usize = 3;
/// A lost shift is looked for so far to either side, with a probe of so many bytes.
const RADIUS: usize = 8 << 10;
const PROBE: usize = 128;
/// The most bytes between two such attempts.
const MAX_WAIT: usize = 256 << 10;

/// The type of the numbers at a shift, or `None` if differences do not pay there.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    shift: i64,
    start: usize,
    span: usize,
    /// How many bytes of its first block were equal, if that was whole.
    equal: Option<usize>,
    /// With their phase in the body.
    values: Option<(Values, usize)>,
}

/// How a stretch compares with the base.
#[derive(Clone, Copy, Default)]
struct Likeness {
    length: usize,
    equal: usize,
    /// How many runs of changed bytes there are.
    places: usize,
    /// About the same as `equal`, for values that have nothing to do with each other.
    by_chance: usize,
    /// Where the first long run of equal bytes starts, to within 64, or else the length.
    head: usize,
}

impl Likeness {
    fn of(kernel: Kernel, new: &[u8], old: &[u8]) -> Self {
        /// Any width divides this.
        const LAG: usize = 24;
        let (length, mut lines) = (new.len(), 0);
        let mut found = Self {
            length,
            head: length,
            ..Self::default()
        };
        run_on!(kernel, {
            for at in (0..length).step_by(64) {
                let bits = equal_bits(kernel, &new[at..], &old[at..]);
                found.equal += bits.count_ones() as usize;
                found.places += (!bits & (bits << 1 | 1)).count_ones() as usize;
                lines = if bits == u64::MAX { lines + 1 } else { 0 };
                if lines == LONG_RUN / 64 {
                    found.head = found.head.min(at + 64 - LONG_RUN);
                }
            }
            let starts = (0..length).step_by(256);
            let (mut by_chance, tried) = (0, 64 * starts.len());
            for at in starts {
                let others = old.get(at + LAG..).unwrap_or_default();
                by_chance += equal_bits(kernel, &new[at..], others).count_ones() as usize;
            }
            found.by_chance = by_chance * length / tried.max(1);
        });
        found
    }

    fn is_alike(self) -> bool {
        self.length >= LEAST
            && self.length - self.equal <= MAX_CHANGED * self.places
            && self.equal > (self.by_chance + self.length / 16).min(self.length / 4 * 3)
    }
}

impl Search<'_> {
    /// Takes the start of `block` with differences, if that pays, and returns how far it has come.
    pub(super) fn take_numbers(&mut self, block: Range<usize>) -> Option<usize> {
        if block.len() < LEAST || !self.may_be_numbers(block.start) {
            return None;
        }
        let whole = self.align(block.clone())?;
        let (start, shift) = (block.start, self.shift);
        let mut head = whole;
        if whole.head < whole.length {
            let end = start + whole.head - self.equal_before(start..start + whole.head, shift);
            head = self.likeness(start..end, shift);
        }
        let is_dense = head.length >= LONG_RUN && head.equal < head.length / 4 * 3;
        let part = if is_dense || whole.places < LEAST_PLACES {
            head
        } else {
            whole
        };
        let (values, phase) = part.is_alike().then(|| self.fit(start, part))??;

        // Equal bytes before and behind may be a part of a changed value.
        let width = values.width();
        let (inside, limit) = ((start + width - phase) % width, start + whole.length);
        let last = self.list.last_mut().filter(|it| {
            (it.form, it.range().end, it.shift()) == (Form::Equal, start, shift)
                && it.range().len() >= MIN_EXCERPT + inside
        });
        let first = match last {
            Some(last) => {
                last.length -= inside as u32;
                start - inside
            }
            None => start + (width - inside) % width,
        };
        let wanted = match part.length {
            BLOCK => BLOCK,
            _ => (start + part.length - first).next_multiple_of(width),
        };
        let limit = if whole.length == BLOCK {
            limit + width
        } else {
            limit
        };
        let (new, old) = pair(
            self.body,
            self.view,
            first..limit.min(first + wanted),
            shift,
        );
        let length = new.len() - new.len() % width;
        let (new, old) = (&new[..length], &old[..length]);
        if length < MIN_EXCERPT {
            return None;
        }
        let form = form_of(self.kernel, values, new, old);
        self.differences.split(form, old, new);
        Some(self.push(first..first + length, shift, form))
    }

    /// Whether the body looks like an array or like noise there, as quantised weights do.
    fn may_be_numbers(&mut self, position: usize) -> bool {
        if position >= self.look.0 {
            let bytes = &self.body[position..self.body.len().min(position + LOOK)];
            let may_be = run_on!(
                self.kernel,
                looks_like_array(bytes) || coded_size(bytes, 8) > bytes.len() / 16 * 13
            );
            self.look = (position + LOOK, may_be);
        }
        self.look.1
    }

    fn likeness(&mut self, range: Range<usize>, shift: i64) -> Likeness {
        let kernel = self.kernel;
        let (new, old) = self.pair(range, shift);
        Likeness::of(kernel, new, old)
    }

    /// Sets the shift to one at which `block` is like the base, if it finds one.
    fn align(&mut self, block: Range<usize>) -> Option<Likeness> {
        if let Some(found) = self.try_shift(block.clone(), self.shift) {
            return Some(found);
        }
        let (next, wait) = self.next_attempt;
        if block.start < next {
            return None;
        }
        self.next_attempt = (block.start + wait, (2 * wait).min(MAX_WAIT));
        if self.list.is_empty() {
            self.shift = self.view.earlier_shift().unwrap_or(self.shift);
        }
        self.scan(block.clone());
        let hits = self.hits[self.next_hit..].iter().take(3).map(|hit| hit.1);
        let known = [self.shift, self.offset as i64]
            .into_iter()
            .chain(self.other_shift);
        let found = (Vec::from_iter(known.chain(hits)).into_iter())
            .find_map(|shift| self.try_shift(block.clone(), shift))
            .or_else(|| {
                let shift = self.likeliest_shift(block.start)?;
                self.try_shift(block.clone(), shift)
            })?;
        self.next_attempt = (block.start + BLOCK, BLOCK);
        Some(found)
    }

    fn try_shift(&mut self, block: Range<usize>, shift: i64) -> Option<Likeness> {
        let found = Some(self.likeness(block, shift)).filter(|it| it.is_alike())?;
        if shift != self.shift {
            self.other_shift = Some(std::mem::replace(&mut self.shift, shift));
        }
        Some(found)
    }

    /// The shift near the present one at which the most bytes from `position` on are equal.
    fn likeliest_shift(&mut self, position: usize) -> Option<i64> {
        let probe = self.body[position..].first_chunk::<PROBE>()?;
        let first = (position as i64 + self.shift - RADIUS as i64).max(0);
        let (kernel, old) = (
            self.kernel,
            self.view.bytes(first as u64, 2 * RADIUS + PROBE),
        );
        let (mut most, mut best) = (0, None);
        run_on!(kernel, {
            for (at, old) in old.windows(PROBE).enumerate() {
                let equal = equal_bits(kernel, probe, old).count_ones()
                    + equal_bits(kernel, &probe[64..], &old[64..]).count_ones();
                if equal > most {
                    (most, best) = (equal, Some(at));
                }
            }
        });
        Some(first + best? as i64 - position as i64)
    }

    /// The type whose differences cost least in the `part` from `start` on, and its phase, unless they
    /// cost more than the bytes would otherwise.
    fn fit(&mut self, start: usize, part: Likeness) -> Option<(Values, usize)> {
        let (kernel, shift, follows) = (self.kernel, self.shift, self.end() + LEAST > start);
        // Another type shows in another share of equal bytes.
        let equal = (part.length == BLOCK).then_some(part.equal);
        let is_like = |fit: &Fit| {
            (fit.equal.zip(equal)).is_none_or(|(then, now)| then.abs_diff(now) < BLOCK / 10)
        };
        let last = (self.fit)
            .filter(|it| it.shift == shift && (follows || it.values.is_none()) && is_like(it));
        if let Some(fit) = last.filter(|it| start < it.start + it.span) {
            return fit.values;
        }
        let (new, old) = self.pair(start..start + part.length.min(SAMPLE), shift);
        let values = best_values(kernel, new, old)
            .map(|(values, at)| (values, (start + at) % values.width()));
        let is_sure = values.is_some() && part.length >= SAMPLE / 4;
        let span = match last {
            Some(fit) if is_sure && fit.values == values => (8 * fit.span).min(MAX_SPAN),
            _ => BLOCK,
        };
        self.fit = Some(Fit {
            shift,
            start,
            span,
            equal,
            values,
        });
        values
    }
}

fn form_of(kernel: Kernel, values: Values, new: &[u8], old: &[u8]) -> Form {
    #[inline(always)]
    fn unchanged<const WIDTH: usize>(new: &[u8], old: &[u8]) -> u32 {
        let pairs = new.as_chunks::<WIDTH>().0.iter().zip(old.as_chunks().0);
        pairs.map(|(new, old)| u32::from(new == old)).sum()
    }
    let count = run_on!(
        kernel,
        match values.width() {
            1 => unchanged::<1>(new, old),
            2 => unchanged::<2>(new, old),
            4 => unchanged::<4>(new, old),
            _ => unchanged::<8>(new, old),
        }
    );
    match count as usize * values.width() > new.len() / 8 * 5 {
        true => Form::Sparse(values),
        false => Form::Dense(values),
    }
}

/// See [`Search::fit`].
fn best_values(kernel: Kernel, new: &[u8], old: &[u8]) -> Option<(Values, usize)> {
    let (mut equal, mut planes) = ([0i32; 8], [Histogram::EMPTY; 4]);
    for (new, old) in new.as_chunks::<8>().0.iter().zip(old.as_chunks::<8>().0) {
        for at in 0..8 {
            equal[at] += i32::from(new[at] == old[at]);
            planes[at % 4].count(new[at]);
        }
    }
    // A value's lowest byte has changed most often, and follows the one that has changed least.
    let lowest = (0..8).max_by_key(|at| equal[(at + 7) % 8] - equal[*at])?;
    let (new, old) = (new.get(lowest..)?, old.get(lowest..)?);
    let (length, mut trial) = (new.len() / 8 * 8, Differences::new(kernel));
    let (new, old) = (&new[..length], &old[..length]);
    let (size, values) = (Values::ALL.into_iter().map(|values| {
        trial.clear();
        trial.split(form_of(kernel, values, new, old), old, new);
        (trial.size(), values)
    }))
    .min_by_key(|&(size, _)| size)?;

    let (likeness, mut plain) = (Likeness::of(kernel, new, old), 0);
    run_on!(kernel, {
        for plane in &planes {
            plain += estimate(plane, 16 * length) / 64;
        }
    });
    let as_equal =
        EXCERPT_COST * likeness.places + plain * (length - likeness.equal) / length.max(1);
    (size + size / 16 < plain.min(as_equal)).then_some((values, lowest))
}
