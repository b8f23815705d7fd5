//! What a column holds: its distinct cells, and its numbers.

use std::ops::Range;

use super::cells::{Affixes, Cells};
use super::cut::Grid;
use super::distinct::{self, hash, repeats};
use super::memory::Free;
use super::parse::{NO_NUMBER, Reader};
use super::picture::Form;
use super::word::Word;
use super::{Field, sample_rows};
use crate::cpu::{Kernel, Plain, run_on};

/// So many cells of a column decide how it is read.
const SAMPLED: usize = 24;
/// So few distinct cells do as well in a dictionary as they could as numbers.
const FEW_ENTRIES: usize = 6;

pub(super) struct Profile<'a> {
    pub(super) cells: Cells<'a>,
    /// The affixes of its cells as text.
    pub(super) affixes: Affixes<'a>,
    /// About how long its cells are without those.
    pub(super) mean_length: usize,
    /// `None` if hardly any cell is there twice.
    pub(super) dictionary: Option<Dictionary<'a>>,
    pub(super) numbers: Option<Numbers<'a>>,
    pub(super) pattern: Option<Form<'a>>,
}

#[derive(Clone, Copy)]
pub(super) struct Dictionary<'a> {
    /// Each row's entry, counting from 1.
    pub(super) ranks: &'a [u16],
    /// Each entry's first row.
    pub(super) firsts: &'a [u16],
}

impl Dictionary<'_> {
    /// Sets each row's integer.
    #[inline(always)]
    pub(super) fn integers(self, integers: &mut [i16]) {
        for (integer, &rank) in integers.iter_mut().zip(self.ranks) {
            *integer = rank as i16;
        }
    }
}

pub(super) struct Numbers<'a> {
    pub(super) reading: Reading<'a>,
    /// Each row's rank among the values, counting from 1. It is empty if each row has its own.
    ranks: &'a [u16],
    /// The numbers less the `offset`, or [`NO_NUMBER`].
    values: &'a [i64],
    pub(super) offset: i64,
    pub(super) is_wide: bool,
    /// How far apart the least and the greatest are.
    pub(super) range: u64,
    has_exceptions: bool,
    /// Each value's decimals, if they are floating.
    decimals: &'a [u8],
}

impl Numbers<'_> {
    #[inline(always)]
    pub(super) fn value(&self, row: usize) -> i64 {
        self.values[self
            .ranks
            .get(row)
            .map_or(row, |&rank| usize::from(rank) - 1)]
    }

    /// Sets each row's item to what `make` makes of its own of `all`.
    #[inline(always)]
    fn gather<S: Copy, T: Plain>(
        &self,
        all: &[S],
        make: impl Fn(S) -> T,
        items: &mut [T],
        mut free: Free,
    ) {
        if self.ranks.is_empty() {
            return items
                .iter_mut()
                .zip(all)
                .for_each(|(item, &own)| *item = make(own));
        }
        let made = free.take((all.len() + 1).next_power_of_two());
        made[1..]
            .iter_mut()
            .zip(all)
            .for_each(|(item, &own)| *item = make(own));
        let mask = made.len() - 1;
        let made = &made[..=mask];
        for (item, &rank) in items.iter_mut().zip(self.ranks) {
            *item = made[usize::from(rank) & mask];
        }
    }

    /// Sets each row's integer, which is 0 for an exception.
    #[inline(always)]
    pub(super) fn integers<W: Word>(&self, integers: &mut [W], free: Free) {
        let make = |value| W::wrap(if value == NO_NUMBER { 0 } else { value });
        self.gather(self.values, make, integers, free);
    }

    #[inline(always)]
    pub(super) fn flag_exceptions(&self, flags: &mut [u8], free: Free) {
        match self.has_exceptions {
            true => self.gather(
                self.values,
                |value| u8::from(value == NO_NUMBER),
                flags,
                free,
            ),
            false => flags.fill(0),
        }
    }

    pub(super) fn decimals(&self, decimals: &mut [i16], free: Free) {
        self.gather(self.decimals, i16::from, decimals, free);
    }
}

pub(super) enum Reading<'a> {
    Decimal(Reader<'a>),
    Picture(Form<'a>, Vec<Field>),
}

/// The profiles of the `grid`'s columns, of which some may have become one.
pub(super) fn profiles<'a>(
    kernel: Kernel,
    grid: &Grid<'a>,
    free: &mut Free<'a>,
) -> Vec<Profile<'a>> {
    let (rows, mut fields) = (Vec::from_iter(sample_rows(grid.rows, SAMPLED)), Vec::new());
    let groups = run_on!(kernel, groups(grid));
    Vec::from_iter(groups.into_iter().map(|(columns, lead)| {
        let cells = grid.cells(columns);
        let sample = Vec::from_iter(rows.iter().map(|&row| cells.get(row)));
        let mut profile = Profile::new(kernel, cells, &sample, free);
        if profile
            .dictionary
            .is_none_or(|it| it.firsts.len() > FEW_ENTRIES)
        {
            match suiting(&sample, lead) {
                (Some(form), _) if !form.is_picture => profile.pattern = Some(form),
                (Some(form), _) => profile.read(
                    kernel,
                    Reading::Picture(form, std::mem::take(&mut fields)),
                    free,
                ),
                (None, Some(reader)) => profile.read(kernel, Reading::Decimal(reader), free),
                (None, None) => {}
            }
        }
        if let Some(Numbers {
            reading: Reading::Picture(_, own),
            ..
        }) = &profile.numbers
        {
            fields.clone_from(own);
        }
        profile
    }))
}

/// The form of a `sample` of cells if it suits more of them than a reader does, and that reader.
fn suiting<'a>(sample: &[&'a [u8]], lead: usize) -> (Option<Form<'a>>, Option<Reader<'a>>) {
    let count = |fits: &dyn Fn(&[u8]) -> bool| sample.iter().filter(|it| fits(it)).count();
    let reader = Reader::suiting(sample, lead);
    let read = reader.map_or(0, |it| {
        count(&|cell| it.read(cell, 0..cell.len()).is_some())
    });
    let form = (read < sample.len())
        .then(|| Form::suiting(sample, lead))
        .flatten();
    (
        form.filter(|it| count(&|cell| it.fits(cell, 0..cell.len())) > read),
        reader,
    )
}

/// The columns that are coded as one, and the length of the constant that their cells start with.
/// A constant costs nothing as an affix, and columns with few distinct cells are faster together.
#[inline(always)]
fn groups(grid: &Grid) -> Vec<(Range<usize>, usize)> {
    let rows = Vec::from_iter(sample_rows(grid.rows, 48));
    let most = (grid.rows / 32).clamp(1, 255);
    let (mut groups, mut start, mut lead, mut product) = (Vec::new(), 0, 0, 1);
    for column in 0..grid.columns {
        let cells = grid.cells(column..column + 1);
        let count = few_distinct(cells, &rows).unwrap_or(most + 1);
        if product > 1 && product * count > most && count > 1 || product > most && count == 1 {
            groups.push((start..column, lead));
            (start, lead, product) = (column, 0, 1);
        }
        product *= count;
        lead += usize::from(product == 1) * cells.get(rows[0]).len();
    }
    match groups.last_mut() {
        Some((last, _)) if product == 1 => last.end = grid.columns,
        _ => groups.push((start..grid.columns, lead)),
    }
    groups
}

/// About how many distinct `cells` there are, if these `rows` seem to show nearly all of them.
#[inline(always)]
fn few_distinct(cells: Cells, rows: &[usize]) -> Option<usize> {
    const MOST: usize = 16;
    let (mut hashes, mut counts, mut distinct) = ([0; MOST], [0; MOST], 0);
    for &row in rows {
        let hash = hash(cells.text, cells.range(row));
        let at = hashes[..distinct]
            .iter()
            .position(|&it| it == hash)
            .unwrap_or(distinct);
        *hashes.get_mut(at)? = hash;
        (counts[at], distinct) = (counts[at] + 1, distinct.max(at + 1));
    }
    // Each that was seen once tells of more that were not seen.
    let single = counts.iter().filter(|&&count| count == 1).count();
    (single <= 2).then_some(distinct + 2 * single * single)
}

impl<'a> Profile<'a> {
    /// A profile with no numbers yet.
    fn new(kernel: Kernel, cells: Cells<'a>, sample: &[&'a [u8]], free: &mut Free<'a>) -> Self {
        let mut lengths = Vec::from_iter(sample.iter().map(|cell| cell.len()));
        let usual = *lengths.select_nth_unstable(sample.len() * 7 / 8).1;
        let repeats = run_on!(kernel, repeats(cells));
        let dictionary = (repeats > 2).then(|| {
            let (ranks, mut lent) = (free.take(cells.rows()), free.lend());
            let out = [&mut *ranks, lent.take(cells.rows())];
            let count = distinct::find(kernel, cells, (usual, repeats < 8 * 16), out, lent);
            // The first rows are still where they were put.
            let firsts = free.take(count);
            Dictionary { ranks, firsts }
        });
        let affixes = Affixes::common(sample);
        let around = affixes.bytes[0].len() + affixes.bytes[1].len();
        let inner = lengths.iter().map(|it| it.saturating_sub(around).min(1000));
        Self {
            cells,
            affixes,
            mean_length: inner.sum::<usize>() / sample.len(),
            dictionary,
            numbers: None,
            pattern: None,
        }
    }

    /// Reads each distinct cell as a number. A picture's `reading` comes with the fields of the picture before.
    fn read(&mut self, kernel: Kernel, mut reading: Reading<'a>, free: &mut Free<'a>) {
        let count = self
            .dictionary
            .map_or(self.cells.rows(), |it| it.firsts.len());
        let is_floating = matches!(reading, Reading::Decimal(Reader { fixed: None, .. }));
        let (values, decimals) = (
            free.take(count),
            free.take(count * usize::from(is_floating)),
        );
        let mut free = free.lend();
        let cells = self
            .dictionary
            .map_or(self.cells, |it| self.cells.of_rows(it.firsts, &mut free));
        match &mut reading {
            Reading::Decimal(reader) => run_on!(kernel, reader.read_all(cells, values, decimals)),
            Reading::Picture(form, fields) => {
                let read = run_on!(kernel, form.read(cells, fields, values, free));
                let Some(own) = read else { return };
                *fields = own;
            }
        }
        // The first number is the offset, so that a predictor that knows nothing is not far off.
        let Some(&offset) = values.iter().find(|&&it| it != NO_NUMBER) else {
            return;
        };
        let (mut least, mut most, mut has_exceptions) = (0, 0, false);
        run_on!(kernel, {
            for value in &mut *values {
                let own = value
                    .checked_sub(offset)
                    .filter(|&it| (*value != NO_NUMBER) & (it != NO_NUMBER));
                (*value, has_exceptions) =
                    (own.unwrap_or(NO_NUMBER), has_exceptions | own.is_none());
                (least, most) = (own.unwrap_or(0).min(least), own.unwrap_or(0).max(most));
            }
        });
        self.numbers = Some(Numbers {
            reading,
            ranks: self.dictionary.map_or(&[], |it| it.ranks),
            values,
            offset,
            is_wide: i16::try_from(least).and(i16::try_from(most)).is_err(),
            range: most.abs_diff(least),
            has_exceptions,
            decimals,
        });
    }
}
