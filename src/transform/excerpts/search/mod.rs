//! Finds a frame's excerpts, in one walk from its start to its end.
//!
//! At each step it takes the first of these that there is: a long run of equal bytes at the present
//! shift, a block of changed [`numbers`], or shorter [`equal`] bytes at any shift.
//! The gaps that are left get what can be found [`nearby`].

mod equal;
mod nearby;
mod numbers;

use std::ops::Range;

pub(crate) use self::nearby::Nearby;
use self::numbers::Fit;
use super::{AnchorIndex, Differences, Excerpt, Excerpts, Form, Hint};
use crate::cpu::Kernel;
use crate::transform::copies::{Anchor, common_end, common_start};

/// The most bytes that one step looks at, unless they are equal.
const BLOCK: usize = 4 << 10;
/// So many equal bytes are worth an excerpt even among changed numbers.
const LONG_RUN: usize = 192;

/// What the search of one frame can see of the base.
pub(crate) trait BaseView {
    /// Up to `length` bytes from `offset` on, which is at most 32 KiB. There may be none.
    fn bytes(&mut self, offset: u64, length: usize) -> &[u8];

    /// The shift with which the frames before have ended. To ask is to wait for their searches.
    fn earlier_shift(&mut self) -> Option<i64>;
}

/// A *shift* leads from a position in the body to an offset in the base.
pub(crate) struct Search<'a> {
    kernel: Kernel,
    body: &'a [u8],
    /// The body's offset in its own content.
    offset: u64,
    base: u32,
    view: &'a mut dyn BaseView,
    index: &'a AnchorIndex,
    differences: &'a mut Differences,
    nearby: &'a mut Nearby,
    list: Vec<Excerpt>,
    /// The shift of the latest long excerpt.
    shift: i64,
    /// That of the latest excerpt that had another.
    other_shift: Option<i64>,

    anchors: Vec<Anchor>,
    /// The position of each anchor that the index knows, and its shift. They reach up to `scanned`.
    hits: Vec<(usize, i64)>,
    next_hit: usize,
    scanned: usize,
    /// How many more hits may be tried in vain that nothing else speaks for.
    patience: u32,

    /// Whether the bytes before this position look like numbers.
    look: (usize, bool),
    fit: Option<Fit>,
    /// Where a lost shift is looked for again, and how far on after that.
    next_attempt: (usize, usize),
}

impl<'a> Search<'a> {
    /// The search of a `body` at `offset`, in the base with this CRC-32.
    pub(crate) fn new(
        (body, offset): (&'a [u8], u64),
        (base, view, index): (u32, &'a mut dyn BaseView, &'a AnchorIndex),
        (differences, nearby): (&'a mut Differences, &'a mut Nearby),
    ) -> Self {
        differences.clear();
        Self {
            kernel: differences.kernel,
            body,
            offset,
            base,
            view,
            index,
            differences,
            nearby,
            list: Vec::new(),
            shift: offset as i64,
            other_shift: None,
            anchors: Vec::new(),
            hits: Vec::new(),
            next_hit: 0,
            scanned: 0,
            patience: equal::PATIENCE,
            look: (0, false),
            fit: None,
            next_attempt: (0, BLOCK),
        }
    }

    /// Returns the excerpts, and the shift to go on with. `hints` are those of the whole content.
    pub(crate) fn run(mut self, hints: &[Hint]) -> (Excerpts, Option<i64>) {
        let (offset, length) = (self.offset, self.body.len());
        let place = |at: u64| at.saturating_sub(offset).min(length as u64) as usize;
        let mut position = 0;
        for hint in &hints[hints.partition_point(|it| it.offsets.end <= offset)..] {
            let (start, end) = (place(hint.offsets.start), place(hint.offsets.end));
            position = self.walk(position..start);
            if position == length {
                break;
            }
            self.shift = hint.start as i64 - (hint.offsets.start as i64 - offset as i64);
            (self.fit, self.look) = (None, (end, true));
            position = self.walk(position..end);
        }
        self.walk(position..length);
        self.drop_crumbs();
        self.fill_gaps();
        let shift = (!self.list.is_empty()).then_some(self.shift);
        (Excerpts(self.list), shift)
    }

    /// Returns where it has stopped: equal bytes may lead beyond the `range`.
    fn walk(&mut self, Range { mut start, end }: Range<usize>) -> usize {
        while start < end {
            let block = start..end.min(start + BLOCK);
            start = match self.equal_after(start, self.shift) {
                length @ LONG_RUN.. => self.push_equal(start..start + length, self.shift),
                _ => (self.take_numbers(block.clone())).unwrap_or_else(|| self.take_equal(block)),
            };
        }
        start
    }

    /// The bytes at `range` in the body and in the base, as far as both have them.
    fn pair(&mut self, range: Range<usize>, shift: i64) -> (&'a [u8], &[u8]) {
        pair(self.body, self.view, range, shift)
    }

    /// How many bytes are equal from `position` on.
    fn equal_after(&mut self, position: usize, shift: i64) -> usize {
        let (mut end, mut step) = (position, 256);
        loop {
            let (new, old) = self.pair(end..end + step, shift);
            if new.len() < step || new != old {
                return end + common_start(new, old) - position;
            }
            (end, step) = (end + step, (4 * step).min(4 * BLOCK));
        }
    }

    /// How many of the last bytes of `range` are equal.
    fn equal_before(&mut self, range: Range<usize>, shift: i64) -> usize {
        let floor = range
            .start
            .max((-shift).clamp(0, range.end as i64) as usize);
        let (mut start, mut step) = (range.end, 256);
        loop {
            let part = start.saturating_sub(step).max(floor)..start;
            let (new, old) = self.pair(part.clone(), shift);
            let equal = if new.len() == part.len() {
                common_end(new, old)
            } else {
                0
            };
            start -= equal;
            if equal < step {
                return range.end - start;
            }
            step = (4 * step).min(4 * BLOCK);
        }
    }

    /// Where the last excerpt ends.
    fn end(&self) -> usize {
        self.list.last().map_or(0, |last| last.range().end)
    }

    fn push_equal(&mut self, range: Range<usize>, shift: i64) -> usize {
        self.push(range, shift, Form::Equal)
    }

    /// Adds an excerpt, or lets the last one grow, and returns its end.
    fn push(&mut self, range: Range<usize>, shift: i64, form: Form) -> usize {
        let run = form.values().map_or(1, |it| it.run_length());
        match self.list.last_mut() {
            Some(last)
                if (last.range().end, last.shift(), last.form) == (range.start, shift, form)
                    && last.range().len().is_multiple_of(run) =>
            {
                last.length += range.len() as u32;
            }
            _ => self.list.push(Excerpt {
                position: range.start as u32,
                length: range.len() as u32,
                base: self.base,
                start: (range.start as i64 + shift) as u64,
                form,
            }),
        }
        range.end
    }
}

fn pair<'b, 'v>(
    body: &'b [u8],
    view: &'v mut dyn BaseView,
    range: Range<usize>,
    shift: i64,
) -> (&'b [u8], &'v [u8]) {
    let new = &body[range.start..range.end.min(body.len())];
    let old = match u64::try_from(range.start as i64 + shift) {
        Ok(offset) if !new.is_empty() => view.bytes(offset, new.len()),
        _ => &[],
    };
    (&new[..old.len()], old)
}

/// A bit for each of the first 64 bytes that are equal. For use within `run_on!`.
#[inline(always)]
fn equal_bits(kernel: Kernel, new: &[u8], old: &[u8]) -> u64 {
    let mut differences = [1u8; 64];
    if let Some((new, old)) = new.first_chunk::<64>().zip(old.first_chunk::<64>()) {
        for at in 0..64 {
            differences[at] = new[at] ^ old[at];
        }
    } else {
        for ((difference, new), old) in differences.iter_mut().zip(new).zip(old) {
            *difference = new ^ old;
        }
    }
    kernel.bits_where(&differences, |it| it == 0)
}
