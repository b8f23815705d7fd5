//! From a table's parts back to its bytes, checking every count and index.
//!
//! Each column writes its cells into an arena, once for all rows that share them if it can. Then one
//! copy of a fixed size moves each cell to its place.

use std::ops::Range;

use super::arena::{Affix, Arena, Bytes, CAPACITY, GROUP, INVALID, Span};
use super::memory::{Free, Memory};
use super::predict::{Prediction, SPARE};
use super::print::print;
use super::subset::Bitmap;
use super::word::{Parent, Word, bounds};
use super::{Column, Guessed, Kind, MAX_WIDTH, Notation, Parts, Predictor, Table};
use crate::cpu::{Kernel, cast_slice, run_on};

/// More than a table within the limits takes: 3.2 MiB of spans and parents, 2.6 MiB for one column, and the arena.
const MEMORY: usize = 8 << 20;

/// A cell for every 16 bits, so that no index needs a check.
type Listed = [Span; 1 << 16];

/// Scratch memory for joining tables.
#[derive(Default)]
pub(crate) struct Joiner(Memory);

/// The strings of a text, in order.
struct Strings<'a> {
    kernel: Kernel,
    text: &'a [u8],
    start: usize,
    /// The zeros that are left in the 64 bytes before `scanned`.
    zeros: u64,
    scanned: usize,
}

impl<'a> Strings<'a> {
    fn new(kernel: Kernel, text: &'a [u8]) -> Self {
        Self {
            kernel,
            text,
            start: 0,
            zeros: 0,
            scanned: 0,
        }
    }

    #[inline(always)]
    fn next(&mut self) -> Option<Range<usize>> {
        while self.zeros == 0 {
            let rest = self.text.get(self.scanned..)?;
            let mut padded = [1; 64];
            let block = rest.first_chunk().unwrap_or_else(|| {
                padded[..rest.len()].copy_from_slice(rest);
                &padded
            });
            self.zeros = self.kernel.bits_where(block, |byte| byte == 0);
            self.scanned += 64;
        }
        let end = self.scanned - 64 + self.zeros.trailing_zeros() as usize;
        self.zeros &= self.zeros - 1;
        Some(std::mem::replace(&mut self.start, end + 1)..end)
    }

    #[inline(always)]
    fn pair(&mut self) -> Option<[&'a [u8]; 2]> {
        Some([&self.text[self.next()?], &self.text[self.next()?]])
    }

    fn is_used_up(&self) -> bool {
        self.start == self.text.len()
    }
}

impl Joiner {
    /// Fills `bytes` from a `table` that is within the limits, and from `parts` of its lengths.
    pub(crate) fn join(
        &mut self,
        kernel: Kernel,
        table: &Table,
        mut parts: Parts<&[u8]>,
        bytes: &mut [u8],
    ) -> Option<()> {
        let (rows, count) = (table.rows, table.columns.len());
        let mut margins = Strings::new(kernel, parts.text.split_off(..table.margin_text)?);
        let [head, tail] = margins.pair().filter(|_| margins.is_used_up())?;
        let (start, rest) = bytes.split_at_mut_checked(head.len())?;
        let (bytes, end) = rest.split_at_mut(rest.len().checked_sub(tail.len())?);
        start.copy_from_slice(head);
        end.copy_from_slice(tail);

        let mut is_parent = vec![false; count];
        let predictors = table.columns.iter().flat_map(Column::predictors);
        for parent in predictors.filter_map(Predictor::column) {
            is_parent[parent] = true;
        }
        let mut free = self.0.free(MEMORY, bytes.len());
        let stride = super::stride(rows);
        let spans = free.take(count.next_multiple_of(GROUP) * stride);
        spans[count * stride..].fill(0);
        let kept = Vec::from_iter(table.columns.iter().zip(is_parent).map(
            |(column, is_parent)| {
                let words = if column.is_wide() {
                    rows
                } else {
                    rows.div_ceil(4)
                };
                free.take::<i64>(words * usize::from(is_parent))
            },
        ));
        // Numbers take most: 17 bytes and two words for each row, and the table of a key.
        let word = if table.columns.iter().any(Column::is_wide) {
            8
        } else {
            2
        };
        let scratch =
            free.take(rows * (17 + 2 * word) + (word << 16).max(size_of::<Listed>()) + 4096);
        let mut columns = Columns {
            kernel,
            parts,
            parents: Vec::with_capacity(count),
            spare: CAPACITY - bytes.len(),
            arena: Arena {
                bytes: free.take(size_of::<Bytes>()).try_into().ok()?,
                length: 0,
                long: &mut Vec::new(),
            },
        };
        for (column, kept) in table.columns.iter().zip(kept) {
            let spans = &mut spans[column.position * stride..][..rows];
            columns.read(column, spans, kept, Free::new(scratch))?;
            columns.parents.push(match column.is_wide() {
                true => Parent {
                    narrow: &[],
                    wide: kept,
                },
                false => {
                    let narrow = cast_slice(kept);
                    Parent {
                        narrow: &narrow[..rows.min(narrow.len())],
                        wide: &[],
                    }
                }
            });
        }
        run_on!(kernel, columns.arena.join((spans, stride, rows), bytes))
    }
}

/// A table whose columns are being written into the arena.
struct Columns<'a> {
    kernel: Kernel,
    parts: Parts<&'a [u8]>,
    /// The integers of each column so far, if another needs them.
    parents: Vec<Parent<'a>>,
    /// The arena's room for numbers that are written in advance, and that no row may have.
    spare: usize,
    arena: Arena<'a>,
}

/// What a column's cells are made with.
struct Framing<'a> {
    affixes: [Affix<'a>; 2],
    exceptions: Option<&'a Bitmap>,
}

impl Columns<'_> {
    /// Fills the `spans` of the next column, and leaves its integers in `kept` unless that is empty.
    fn read(
        &mut self,
        column: &Column,
        spans: &mut [Span],
        kept: &mut [i64],
        mut free: Free,
    ) -> Option<()> {
        let (kernel, rows, count) = (self.kernel, spans.len(), column.exceptions.others());
        let mut strings = Strings::new(kernel, self.parts.text.split_off(..column.text)?);
        let bitmap = column.exceptions.unpack(kernel, &mut self.parts)?;
        let framing = Framing {
            affixes: strings.pair()?.map(Affix::new),
            exceptions: (column.exceptions.count > 0).then_some(&bitmap),
        };
        let packed = free.take(framing.exceptions.map_or(0, |_| rows));
        let regular = match framing.exceptions {
            Some(_) => &mut packed[..count],
            None => &mut spans[..count],
        };
        match &column.kind {
            Kind::Text => return self.strings(strings, &framing, spans),
            Kind::Dictionary { entries, ranks } => {
                let values = match kept {
                    [] => free.take(rows),
                    _ => &mut cast_slice(kept)[..rows],
                };
                self.guessed::<i16>(ranks, Some(*entries), None, values, free.lend())?;
                let listed: &mut Listed = free.take(1 << 16).try_into().ok()?;
                listed[0] = INVALID;
                self.strings(strings, &framing, &mut listed[1..=*entries])?;
                look_up(listed, values, spans);
                return Some(());
            }
            Kind::Numbers { is_wide: true, .. } => {
                self.numbers(column, &framing, regular, kept, free)?
            }
            Kind::Numbers { .. } => {
                self.numbers::<i16>(column, &framing, regular, cast_slice(kept), free)?
            }
            Kind::Pattern(holes) => (self.arena).patterns(
                &mut self.parts.symbols,
                (&framing.affixes[0], holes),
                regular,
            )?,
        }
        if let Some(exceptions) = framing.exceptions {
            run_on!(kernel, {
                exceptions.spread(packed, spans);
                for row in exceptions.places() {
                    spans[row] = self.arena.string(strings.text, strings.next()?, None)?;
                }
                Some(())
            })?;
        }
        strings.is_used_up().then_some(())
    }

    /// Makes a cell of each of the `strings` that are left.
    fn strings(
        &mut self,
        mut strings: Strings,
        framing: &Framing,
        spans: &mut [Span],
    ) -> Option<()> {
        self.arena.appending(
            self.kernel,
            #[inline(always)]
            move |arena| {
                for (at, span) in spans.iter_mut().enumerate() {
                    let is_bare = framing.exceptions.is_some_and(|it| it.has(at));
                    let affixes = (!is_bare).then_some(&framing.affixes);
                    *span = arena.string(strings.text, strings.next()?, affixes)?;
                }
                strings.is_used_up().then_some(())
            },
        )
    }

    fn parent(&self, predictor: Predictor) -> Parent<'_> {
        predictor
            .column()
            .map(|it| self.parents[it])
            .unwrap_or_default()
    }

    /// Fills `values`, for the rows that are no `exceptions`. With a dictionary of so many `entries`, they are its ranks.
    fn guessed<W: Word>(
        &mut self,
        Guessed {
            guess,
            misses,
            missed,
        }: &Guessed,
        entries: Option<usize>,
        exceptions: Option<&Bitmap>,
        values: &mut [W],
        mut free: Free,
    ) -> Option<()> {
        let (kernel, has_guess) = (self.kernel, *guess != Predictor::None);
        let misses = match has_guess {
            true => Some(misses.unpack(kernel, &mut self.parts)?),
            false => None,
        };
        let apart = free.take(usize::from(has_guess) * (missed.count + SPARE));
        let unpacked = if has_guess {
            &mut apart[..missed.count]
        } else {
            &mut *values
        };
        run_on!(kernel, {
            missed.unpack(&mut self.parts, unpacked)?;
            match entries {
                Some(entries) => rank_new_entries(kernel, unpacked, entries),
                None => Some(()),
            }
        })?;
        if let Some(misses) = misses {
            run_on!(kernel, {
                Prediction::new(*guess, self.parent(*guess), exceptions, free.lend())
                    .fill(&misses, apart, values)
            });
        }
        Some(())
    }

    /// Fills the `spans` of a `column`'s rows that are no exceptions, and what is `kept` for all rows.
    fn numbers<W: Word>(
        &mut self,
        column: &Column,
        framing: &Framing,
        spans: &mut [Span],
        kept: &mut [W],
        mut free: Free,
    ) -> Option<()> {
        let Kind::Numbers {
            notation,
            offset,
            base,
            residuals,
            ..
        } = &column.kind
        else {
            return None;
        };
        let (kernel, count, rows) = (self.kernel, spans.len(), column.exceptions.whole);
        let mut decimals = &mut [][..];
        if let Notation::Floating { decimals: each, .. } = notation {
            decimals = free.take(count);
            each.unpack(&mut self.parts, decimals)?;
        }
        let all = free.take::<W>(rows);
        self.guessed(
            residuals,
            None,
            framing.exceptions,
            &mut all[..count],
            free.lend(),
        )?;
        let (least, most) = run_on!(kernel, {
            Prediction::new(*base, self.parent(*base), framing.exceptions, free.lend())
                .add(&mut all[..count]);
            match (kept.get_mut(..rows), framing.exceptions) {
                (None, _) => {}
                (Some(kept), None) => kept.copy_from_slice(all),
                (Some(kept), Some(exceptions)) => {
                    exceptions.spread(all, kept);
                    exceptions.places().for_each(|row| kept[row] = W::default());
                }
            }
            bounds(&all[..count])
        });
        // It is faster to write every number of a narrow range once.
        let (values, range) = (
            &all[..count],
            most.abs_diff(least).min(count as u64) as usize + 1,
        );
        let [prefix, suffix] = framing.affixes.map(|it| it.bytes.len());
        let room = range.saturating_mul(prefix + usize::from(MAX_WIDTH) + suffix);
        let is_listed = range <= count * 3 / 4 && room <= self.spare && decimals.is_empty();
        let numbers = free.take::<i64>(if is_listed { range } else { count });
        let listed = free.take(if is_listed { range } else { 0 });
        let (start, printed) = (
            self.arena.length,
            if is_listed { &mut *listed } else { &mut *spans },
        );
        let extremes = [least, most].map(|it| it.checked_add(*offset).map(i64::unsigned_abs));
        let largest = extremes[0]?.max(extremes[1]?);
        run_on!(kernel, {
            if is_listed {
                for (at, number) in numbers.iter_mut().enumerate() {
                    *number = offset + least + at as i64;
                }
            } else {
                for (number, &value) in numbers.iter_mut().zip(values) {
                    *number = offset + value.into();
                }
            }
        });
        print(
            kernel,
            &mut self.arena,
            (notation, &framing.affixes),
            (numbers, largest, decimals),
            printed,
        )?;
        if is_listed {
            self.spare -= self.arena.length - start;
            let table: &mut Listed = free.take(1 << 16).try_into().ok()?;
            let (wrapped, rest) = table.split_at_mut(usize::from(least as u16));
            let (first, last) = listed.split_at(range.min(rest.len()));
            rest[..first.len()].copy_from_slice(first);
            wrapped[..last.len()].copy_from_slice(last);
            look_up(table, values, spans);
        }
        Some(())
    }
}

/// Gives each new entry among the `ranks` its own. All the `entries` must come up.
#[inline(always)]
fn rank_new_entries<W: Word>(kernel: Kernel, ranks: &mut [W], entries: usize) -> Option<()> {
    let highest = ranks.iter().fold(0, |most, &it| most.max(it.into() as u16));
    let (mut known, mut flags) = (0, [0; 64]);
    for ranks in ranks.chunks_mut(64) {
        for (flag, &rank) in flags.iter_mut().zip(&*ranks) {
            *flag = u8::from(rank == W::default());
        }
        let mut new = kernel.bits_where(&flags, |flag| flag != 0) & u64::MAX >> (64 - ranks.len());
        while new != 0 {
            known += 1;
            ranks[new.trailing_zeros() as usize] = W::wrap(known);
            new &= new - 1;
        }
    }
    (known == entries as i64 && i64::from(highest) <= known).then_some(())
}

/// Gives each of the `values` the cell that is `listed` for its low 16 bits.
fn look_up<W: Word>(listed: &Listed, values: &[W], spans: &mut [Span]) {
    for (span, &value) in spans.iter_mut().zip(values) {
        *span = listed[usize::from(value.into() as u16)];
    }
}
