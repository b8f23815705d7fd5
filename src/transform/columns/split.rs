//! From a table that has been found to its description and its parts.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::cells::{Affixes, Cells};
use super::cut::Grid;
use super::detect::Found;
use super::memory::{Free, Memory};
use super::parse::Reader;
use super::picture::Form;
use super::plan::{Choice, Shape, plan};
use super::predict::Prediction;
use super::profile::{Dictionary, Numbers, Profile, Reading, profiles};
use super::subset::Bitmap;
use super::word::{Parent, Word};
use super::{
    Column, Guessed, Integers, Kind, Notation, Parts, Predictor, Subset, Table, most_cells,
};
use crate::cpu::{Kernel, run_on};

/// More than a table within the limits takes: 1.2 MiB of starts, 3.4 MiB of profiles, and 3.3 MiB for one column.
const MEMORY: usize = 8 << 20;
/// Rows are predicted from those before, so a sample needs a few.
const LEAST_ROWS: usize = 6;
/// Up to so many bytes before the first row, or after the last, go with the table.
const MARGIN: usize = 2 << 10;

/// Scratch memory for splitting tables.
#[derive(Default)]
pub(crate) struct Splitter {
    memory: Memory,
    /// Those of the last table.
    pub(crate) parts: Parts<Vec<u8>>,
}

struct Writer<'a> {
    kernel: Kernel,
    out: &'a mut Parts<Vec<u8>>,
}

impl Splitter {
    /// Splits the table that was `found` in `body`, unless it has fewer than `least` bytes for each
    /// column. Returns where it lies, in any case.
    pub(crate) fn split(
        &mut self,
        kernel: Kernel,
        body: &[u8],
        found: &Found,
        least: usize,
    ) -> (Range<usize>, Option<Table>) {
        let (text, least) = (&found.text, least * found.dialect.alignment.columns());
        if text.len() < least {
            return (text.clone(), None);
        }
        let mut free = self.memory.free(MEMORY, text.len());
        let grid = run_on!(kernel, {
            Grid::cut(
                kernel,
                &found.dialect,
                &body[..text.end],
                found.start,
                &mut free,
            )
        });
        let or_near = |own: usize, edge: usize| {
            if own.abs_diff(edge) <= MARGIN {
                edge
            } else {
                own
            }
        };
        let range = or_near(grid.start(), text.start)..or_near(grid.end(), text.end);
        if grid.rows < LEAST_ROWS || range.len() < least {
            return (range, None);
        }
        let profiles = profiles(kernel, &grid, &mut free);
        if grid.rows * profiles.len() > most_cells(range.len()) {
            return (range, None);
        }
        let choices = plan(kernel, &profiles, free.lend());
        let Parts {
            text,
            symbols,
            bits,
        } = &mut self.parts;
        [text, symbols, bits].into_iter().for_each(Vec::clear);
        let mut writer = Writer {
            kernel,
            out: &mut self.parts,
        };
        writer.string(body, range.start..grid.start());
        writer.string(body, grid.end()..range.end);
        let mut table = Table {
            rows: grid.rows,
            margin_text: writer.out.text.len(),
            columns: Vec::new(),
        };
        let (order, mut indices) = (decoding_order(&choices), vec![0; choices.len()]);
        for (index, position) in order.into_iter().enumerate() {
            let (mut choice, mut free) = (choices[position], free.lend());
            let parent = choice
                .parent()
                .map(|it| parent(kernel, &profiles[it], choices[it].shape, &mut free));
            indices[position] = index;
            for predictor in [&mut choice.base, &mut choice.guess] {
                if let Predictor::Column(column) | Predictor::Keyed { column, .. } = predictor {
                    *column = indices[*column];
                }
            }
            let start = writer.out.text.len();
            let (exceptions, kind) = writer.column(
                &profiles[position],
                choice,
                parent.unwrap_or_default(),
                free,
            );
            table.columns.push(Column {
                position,
                text: writer.out.text.len() - start,
                exceptions,
                kind,
            });
        }
        (range, Some(table))
    }
}

/// The integers that a decoder has for a column in this `shape`.
fn parent<'a>(kernel: Kernel, profile: &Profile, shape: Shape, free: &mut Free<'a>) -> Parent<'a> {
    let (rows, numbers) = (
        profile.cells.rows(),
        profile.numbers.as_ref().filter(|_| shape == Shape::Numbers),
    );
    let is_wide = numbers.is_some_and(|it| it.is_wide);
    let (narrow, wide) = (
        free.take(rows * usize::from(!is_wide)),
        free.take(rows * usize::from(is_wide)),
    );
    run_on!(
        kernel,
        match (numbers, profile.dictionary) {
            (Some(numbers), _) if is_wide => numbers.integers(wide, free.lend()),
            (Some(numbers), _) => numbers.integers(narrow, free.lend()),
            (None, dictionary) => dictionary.expect("a parent has integers").integers(narrow),
        }
    );
    Parent { narrow, wide }
}

/// The positions of the columns: parents before their children, and those with much text last.
fn decoding_order(choices: &[Choice]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..choices.len());
    order.sort_by_cached_key(|&position| {
        let depth = std::iter::successors(Some(position), |&it| choices[it].parent()).count();
        (choices[position].shape == Shape::Strings, depth)
    });
    order
}

impl Writer<'_> {
    /// Appends the `string` of `text`, and its zero.
    #[inline(always)]
    fn string(&mut self, text: &[u8], string: Range<usize>) {
        append(
            &mut self.out.text,
            &text[string.start..],
            string.end - string.start,
        );
        self.out.text.push(0);
    }

    fn affixes(&mut self, affixes: [&[u8]; 2]) {
        affixes.iter().for_each(|it| self.string(it, 0..it.len()));
    }

    /// Appends the places whose `flags` are set.
    #[inline(always)]
    fn subset(&mut self, flags: &[u8]) -> (Subset, Bitmap) {
        let members = Bitmap::new(self.kernel, flags);
        (Subset::pack(&members, flags.len(), self.out), members)
    }

    /// Appends the exceptions among the `cells`, whose `flags` are set.
    #[inline(always)]
    fn exceptions(&mut self, cells: Cells, flags: &[u8]) -> (Subset, Bitmap) {
        let (subset, members) = self.subset(flags);
        for row in members.places() {
            self.string(cells.text, cells.range(row));
        }
        (subset, members)
    }

    /// Appends a column, and returns its exceptions and its kind.
    fn column(
        &mut self,
        profile: &Profile,
        choice: Choice,
        parent: Parent,
        mut free: Free,
    ) -> (Subset, Kind) {
        let cells = profile.cells;
        match (
            choice.shape,
            &profile.numbers,
            profile.dictionary,
            &profile.pattern,
        ) {
            (Shape::Numbers, Some(numbers), ..) if numbers.is_wide => {
                self.numbers::<i64>(cells, numbers, (choice, parent), free)
            }
            (Shape::Numbers, Some(numbers), ..) => {
                self.numbers::<i16>(cells, numbers, (choice, parent), free)
            }
            (Shape::Dictionary, _, Some(dictionary), _) => {
                let mut lent = free.lend();
                let exceptions = self.strings(
                    cells.of_rows(dictionary.firsts, &mut lent),
                    &profile.affixes,
                    lent,
                );
                let ranks = self.ranks(dictionary, (choice.guess, parent), free);
                let entries = dictionary.firsts.len();
                (exceptions, Kind::Dictionary { entries, ranks })
            }
            (.., Some(form)) => (
                self.pattern(cells, form, free),
                Kind::Pattern(form.holes.clone()),
            ),
            _ => (self.strings(cells, &profile.affixes, free), Kind::Text),
        }
    }

    /// Appends the `cells` without their `affixes`, and which of them have none.
    fn strings(&mut self, cells: Cells, affixes: &Affixes, mut free: Free) -> Subset {
        self.affixes(affixes.bytes);
        let flags = free.take(cells.rows());
        run_on!(self.kernel, {
            for (cell, flag) in cells.ranges().zip(&mut *flags) {
                let inner = affixes.strip(cells.text, cell.clone());
                *flag = u8::from(inner.is_none());
                self.string(cells.text, inner.unwrap_or(cell));
            }
            self.subset(flags).0
        })
    }

    fn ranks(
        &mut self,
        dictionary: Dictionary,
        (guess, parent): (Predictor, Parent),
        mut free: Free,
    ) -> Guessed {
        let ranks = free.take(dictionary.ranks.len());
        dictionary.integers(ranks);
        self.guessed(ranks, (guess, parent, None), free, |ranks| {
            if guess == Predictor::None {
                return (dictionary.firsts.iter()).for_each(|&row| ranks[usize::from(row)] = 0);
            }
            let mut next = 1i16;
            for rank in ranks {
                let is_new = *rank == next;
                *rank = select_unpredictable(is_new, 0, *rank);
                next = next.wrapping_add(is_new.into());
            }
        })
    }

    /// Appends which `values` the `guess` misses, and those values as `prepare` leaves them.
    fn guessed<W: Word>(
        &mut self,
        values: &mut [W],
        (guess, parent, exceptions): (Predictor, Parent, Option<&Bitmap>),
        mut free: Free,
        prepare: impl FnOnce(&mut [W]),
    ) -> Guessed {
        let mut misses = Subset::all(values.len());
        if guess != Predictor::None {
            let flags = free.take(values.len());
            misses = run_on!(self.kernel, {
                Prediction::new(guess, parent, exceptions, free.lend()).flag_misses(values, flags);
                let (misses, members) = self.subset(flags);
                for (at, place) in members.places().enumerate() {
                    values[at] = values[place];
                }
                misses
            });
        }
        let values = &mut values[..misses.count];
        prepare(values);
        Guessed {
            guess,
            misses,
            missed: self.integers(values),
        }
    }

    fn integers<W: Word>(&mut self, values: &mut [W]) -> Integers {
        run_on!(self.kernel, Integers::pack(values, self.out))
    }

    fn numbers<W: Word>(
        &mut self,
        cells: Cells,
        numbers: &Numbers,
        (choice, parent): (Choice, Parent),
        mut free: Free,
    ) -> (Subset, Kind) {
        self.affixes(match &numbers.reading {
            Reading::Decimal(reader) => reader.affixes.bytes,
            Reading::Picture(form, _) => [form.bytes, b""],
        });
        let (mut values, mut lent) = (free.take::<W>(cells.rows()), free.lend());
        let (exceptions, members) = run_on!(self.kernel, {
            numbers.integers(values, lent.lend());
            let flags = lent.take(cells.rows());
            numbers.flag_exceptions(flags, lent);
            self.exceptions(cells, flags)
        });
        let notation = match &numbers.reading {
            Reading::Picture(_, fields) => {
                Notation::Picture(fields.iter().copied().filter(|it| it.radix > 1).collect())
            }
            &Reading::Decimal(Reader {
                style,
                fixed: Some((decimals, least_decimals)),
                ..
            }) => Notation::Fixed {
                style,
                decimals,
                least_decimals,
            },
            Reading::Decimal(reader) => {
                let mut free = free.lend();
                let decimals = free.take(cells.rows());
                numbers.decimals(decimals, free);
                Notation::Floating {
                    style: reader.style,
                    decimals: self.integers(members.leave_out(decimals)),
                }
            }
        };
        let members = (exceptions.count > 0).then_some(&members);
        values = run_on!(self.kernel, {
            let values = if let Some(members) = members {
                members.leave_out(values)
            } else {
                values
            };
            Prediction::new(choice.base, parent, members, free.lend()).subtract(values);
            values
        });
        let kind = Kind::Numbers {
            notation,
            is_wide: numbers.is_wide,
            offset: numbers.offset,
            base: choice.base,
            residuals: self.guessed(values, (choice.guess, parent, members), free, |_| {}),
        };
        (exceptions, kind)
    }

    fn pattern(&mut self, cells: Cells, form: &Form, mut free: Free) -> Subset {
        self.affixes([form.bytes, b""]);
        let flags = free.take(cells.rows());
        for (flag, cell) in flags.iter_mut().zip(cells.ranges()) {
            *flag = u8::from(!form.fits(cells.text, cell));
        }
        let (exceptions, _) = self.exceptions(cells, flags);
        for hole in &form.holes {
            for (&start, _) in cells.starts.iter().zip(&*flags).filter(|it| *it.1 == 0) {
                append(
                    &mut self.out.symbols,
                    &cells.text[start as usize + hole.start..],
                    hole.width,
                );
            }
        }
        exceptions
    }
}

/// Appends the first `length` of `bytes`, with a copy of a fixed size if it can.
#[inline(always)]
fn append(out: &mut Vec<u8>, bytes: &[u8], length: usize) {
    match bytes.first_chunk::<64>() {
        Some(wide) if length <= wide.len() => {
            out.extend_from_slice(wide);
            out.truncate(out.len() - wide.len() + length);
        }
        _ => out.extend_from_slice(&bytes[..length]),
    }
}
