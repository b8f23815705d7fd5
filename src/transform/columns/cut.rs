//! Cuts text into rows and cells. Any cut can be undone, so a wrong guess costs only size.

use super::cells::{AHEAD, Cells, low_bytes};
use super::memory::Free;
use super::{MAX_CELLS, MAX_COLUMNS, MAX_ROWS};
use crate::cpu::{Kernel, run_on};
use crate::huffman::peek;

/// After so many rows in a row that do not fit, the table is over.
const MOST_MISFITS: usize = 8;
/// So many columns can be absent from a row in a row, and the next key still be found.
const MOST_ABSENT: usize = 24;

/// The places of a row's delimiters, with room for those of one more block.
pub(super) type Marks = [usize; MAX_COLUMNS + 65];

/// How rows and cells are told apart. A byte that is 0 has no use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Syntax {
    pub(super) delimiter: u8,
    /// A line break, or the bracket that opens a record.
    pub(super) opener: u8,
    pub(super) quote: u8,
    pub(super) escape: u8,
    /// Whether quotes hide the opener too.
    pub(super) is_multiline: bool,
    /// A row starts so many bytes before its opener, so that a short row's last cell looks like any other.
    pub(super) lead: usize,
}

/// The last bytes of a name that cells start with, as in JSON.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Key {
    offset: usize,
    word: u64,
    mask: u64,
}

impl Key {
    pub(super) fn new(name: &[u8]) -> Self {
        let offset = name.len().saturating_sub(8);
        Self {
            offset,
            word: peek(name, offset),
            mask: low_bytes(name.len()),
        }
    }

    #[inline(always)]
    fn stands_at(self, text: &[u8], at: usize) -> bool {
        peek(text, at + self.offset) & self.mask == self.word
    }
}

/// How cells find their columns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Alignment {
    /// Nearly every row has so many cells.
    Regular(usize),
    /// The last of so many columns takes the rest of a row, and a short row has empty cells.
    Ragged(usize),
    /// Each column after the first has a key. A cell with another goes with the one before.
    Keyed(Vec<Key>),
}

#[derive(Debug, Clone)]
pub(super) struct Dialect {
    pub(super) syntax: Syntax,
    /// Quotes take time, so where few rows need them, only a row that does not fit is cut with these.
    pub(super) quoting: Option<Syntax>,
    pub(super) alignment: Alignment,
    /// A longer row ends the table. It may be all the rest, behind a stray quote.
    pub(super) longest_row: usize,
}

impl Syntax {
    /// Marks the delimiters of the row whose opener is at `start`. Returns how many there are, or at
    /// least [`MAX_COLUMNS`], and where the next row's opener is.
    #[inline(always)]
    pub(super) fn scan(
        &self,
        kernel: Kernel,
        text: &[u8],
        start: usize,
        marks: &mut Marks,
    ) -> Option<(usize, usize)> {
        let (mut at, mut count) = (start + 1, 0);
        // What the block before has left: an open quote in all bits, and its last escapes and space.
        let (mut open, mut escaping, mut spaced) = (0u64, 0u64, 1);
        let mut padded;
        loop {
            let rest = text.get(at..)?;
            let block = match rest.first_chunk() {
                Some(block) => block,
                None => {
                    padded = [0; 64];
                    padded[..rest.len()].copy_from_slice(rest);
                    &padded
                }
            };
            let mut delimiters = kernel.bits_where(block, |byte| byte == self.delimiter);
            let mut openers = kernel.bits_where(block, |byte| byte == self.opener);
            if self.delimiter == b' ' {
                (delimiters, spaced) = (delimiters & !(delimiters << 1 | spaced), delimiters >> 63);
            }
            if self.quote != 0 {
                let mut inside = kernel.bits_where(block, |byte| byte == self.quote);
                if self.escape != 0 {
                    let escapes = kernel.bits_where(block, |byte| byte == self.escape);
                    inside &= !(escapes << 1 | escaping >> 63) | (escapes << 2 | escaping >> 62);
                    escaping = escapes;
                }
                for shift in [1, 2, 4, 8, 16, 32] {
                    inside ^= inside << shift;
                }
                inside ^= open;
                open = (inside as i64 >> 63) as u64;
                delimiters &= !inside;
                openers &= !inside | u64::from(self.is_multiline).wrapping_sub(1);
            }
            delimiters &= openers.wrapping_sub(1) & !openers;
            if let Some(slots) = marks[count..].first_chunk_mut::<65>() {
                count += delimiters.count_ones() as usize;
                // Several at a time, needed or not, as their number cannot be foreseen.
                for five in slots.as_chunks_mut::<5>().0 {
                    for slot in five {
                        *slot = at + delimiters.trailing_zeros() as usize;
                        delimiters &= delimiters.wrapping_sub(1);
                    }
                    if delimiters == 0 {
                        break;
                    }
                }
            }
            if openers != 0 {
                let next = at + openers.trailing_zeros() as usize;
                while count > 0 && marks[count - 1] + self.lead >= next {
                    count -= 1;
                }
                return Some((count, next));
            }
            at += 64;
        }
    }

    /// As [`scan`](Self::scan), but changes nothing unless the row has so many `columns`.
    #[inline(never)]
    fn rescan(
        &self,
        kernel: Kernel,
        text: &[u8],
        start: usize,
        (columns, marks): (usize, &mut Marks),
    ) -> Option<(usize, usize)> {
        let scan = |marks: &mut Marks| run_on!(kernel, self.scan(kernel, text, start, marks));
        scan(&mut [0; _]).filter(|(count, _)| count + 1 == columns)?;
        scan(marks)
    }
}

/// Where each cell of a table starts.
pub(super) struct Grid<'a> {
    pub(super) rows: usize,
    pub(super) columns: usize,
    text: &'a [u8],
    /// Column after column, `stride` apart. The first has one more: the table's end.
    starts: &'a [u32],
    stride: usize,
}

impl Alignment {
    pub(super) fn columns(&self) -> usize {
        match self {
            Self::Regular(columns) | Self::Ragged(columns) => *columns,
            Self::Keyed(keys) => keys.len() + 1,
        }
    }
}

impl<'a> Grid<'a> {
    /// Cuts `text` from the opener at `start` on, as far as its rows fit.
    #[inline(always)]
    pub(super) fn cut(
        kernel: Kernel,
        dialect: &Dialect,
        text: &'a [u8],
        start: usize,
        free: &mut Free<'a>,
    ) -> Self {
        let Dialect {
            syntax,
            quoting,
            alignment,
            longest_row,
        } = dialect;
        let (syntax, columns) = (*syntax, alignment.columns());
        let most = (MAX_CELLS / columns)
            .min(MAX_ROWS)
            .min((text.len() - start) / columns);
        let stride = super::stride(most);
        let starts = free.take(columns * stride);
        let mut marks: Marks = [0; _];
        let (mut rows, mut misfits, mut opener) = (0, 0, start);
        starts[0] = (start - syntax.lead) as u32;
        while rows < most
            && misfits < MOST_MISFITS
            && let text = &text[..text.len().min(opener + longest_row)]
            && let Some((mut count, mut next)) = syntax.scan(kernel, text, opener, &mut marks)
        {
            if count + 1 != columns
                && let Some(quoting) = quoting
                && let Some(row) = quoting.rescan(kernel, text, opener, (columns, &mut marks))
            {
                (count, next) = row;
            }
            let end = (next - syntax.lead) as u32;
            let mut slots = starts[rows..].iter_mut().step_by(stride).skip(1);
            let fits = match alignment {
                Alignment::Keyed(keys) => {
                    let (mut keys, mut found) = (&keys[..], 0);
                    for &mark in &marks[..count] {
                        let mut ahead = keys.iter().take(MOST_ABSENT);
                        if let Some(absent) = ahead.position(|key| key.stands_at(text, mark)) {
                            slots
                                .by_ref()
                                .take(absent + 1)
                                .for_each(|slot| *slot = mark as u32);
                            (keys, found) = (&keys[absent + 1..], found + 1);
                        }
                    }
                    slots.for_each(|slot| *slot = end);
                    found > 0
                }
                _ => {
                    if count + 1 < columns {
                        marks[count..columns].fill(end as usize);
                    }
                    let mut at = rows;
                    for &mark in &marks[..columns - 1] {
                        at += stride;
                        starts[at] = mark as u32;
                    }
                    count + 1 == columns || matches!(alignment, Alignment::Ragged(_))
                }
            };
            misfits = if fits { 0 } else { misfits + 1 };
            (rows, opener) = (rows + 1, next);
            starts[rows] = end;
        }
        Self {
            rows: rows - misfits,
            columns,
            text,
            starts,
            stride,
        }
    }

    pub(super) fn start(&self) -> usize {
        self.starts[0] as usize
    }

    pub(super) fn end(&self) -> usize {
        self.starts[self.rows] as usize
    }

    /// The cells of these `columns` as one.
    pub(super) fn cells(&self, columns: std::ops::Range<usize>) -> Cells<'a> {
        let edge = |column: usize| match column == self.columns {
            true => &self.starts[1..][..self.rows],
            false => &self.starts[column * self.stride..][..self.rows],
        };
        Cells {
            text: self.text,
            starts: edge(columns.start),
            ends: edge(columns.end),
            ahead: &self.starts[columns.start * self.stride + AHEAD..][..self.rows],
        }
    }
}
