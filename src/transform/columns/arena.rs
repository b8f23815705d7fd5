//! Scratch memory that a table's cells are written into side by side, and that its rows are joined from.
#![allow(unsafe_code, reason = "a kernel")]

use std::ops::Range;

use crate::cpu::{Kernel, run_on};

/// Short bytes are copied so many at a time.
pub(super) const WIDE: usize = 32;
/// A row is joined so many columns at a time.
pub(super) const GROUP: usize = 4;
/// The room that a short cell is written in. No offset of a `u8` leads out of it.
pub(super) type Room = [u8; 256 + 2 * WIDE];
/// Twice a section's length. The other half is for numbers that are written in advance.
pub(super) const CAPACITY: usize = 1 << (u32::BITS - LENGTH_BITS);
/// No span leads out of it, so none needs a check.
pub(super) type Bytes = [u8; CAPACITY + size_of::<Room>()];

/// Where a cell is in the arena: its start above its length. A long cell has its index there instead.
pub(super) type Span = u32;

const LENGTH_BITS: u32 = 11;
const LONG: usize = (1 << LENGTH_BITS) - 1;
/// A cell that no row may have.
pub(super) const INVALID: Span = Span::MAX;

#[inline(always)]
fn start_and_length(span: Span) -> (usize, usize) {
    ((span >> LENGTH_BITS) as usize, span as usize & LONG)
}

/// The bytes that stand before or behind each cell of a column.
#[derive(Clone, Copy)]
pub(super) struct Affix<'a> {
    pub(super) bytes: &'a [u8],
    padded: [u8; WIDE],
}

impl<'a> Affix<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let (mut padded, length) = ([0; WIDE], bytes.len().min(WIDE));
        padded[..length].copy_from_slice(&bytes[..length]);
        Self { bytes, padded }
    }
}

/// Apart, or the compiler would join a copy of a fixed size with this one.
#[inline(never)]
fn copy_long(bytes: &[u8], target: &mut [u8], at: usize) -> Option<()> {
    target.get_mut(at..at + bytes.len())?.copy_from_slice(bytes);
    Some(())
}

/// Short cells that do not fit wrap around, and [`join`](Self::join) then fails.
pub(super) struct Arena<'a> {
    pub(super) bytes: &'a mut Bytes,
    pub(super) length: usize,
    pub(super) long: &'a mut Vec<Range<usize>>,
}

impl Arena<'_> {
    /// Lets `write` append cells, with the `kernel`'s instructions and the arena's state in registers.
    #[inline(always)]
    pub(super) fn appending(
        &mut self,
        kernel: Kernel,
        write: impl FnOnce(&mut Arena) -> Option<()>,
    ) -> Option<()> {
        self.length = run_on!(kernel, {
            let mut own = Arena {
                bytes: self.bytes,
                length: self.length,
                long: self.long,
            };
            write(&mut own).map(|()| own.length)
        })?;
        Some(())
    }

    #[inline(always)]
    pub(super) fn room(&mut self) -> &mut Room {
        let rest = &mut self.bytes[self.length % CAPACITY..];
        rest.first_chunk_mut()
            .expect("there is room behind the capacity")
    }

    #[inline(always)]
    pub(super) fn put(&mut self, affix: &Affix) -> Option<()> {
        if affix.bytes.len() <= WIDE {
            self.room()[..WIDE].copy_from_slice(&affix.padded);
        } else {
            copy_long(affix.bytes, self.bytes, self.length)?;
        }
        self.length += affix.bytes.len();
        Some(())
    }

    /// The cell from `start` to the arena's end.
    #[inline(always)]
    pub(super) fn span(&mut self, start: usize) -> Span {
        #[cold]
        fn long_span(long: &mut Vec<Range<usize>>, range: Range<usize>) -> Span {
            long.push(range);
            ((long.len() - 1) << LENGTH_BITS | LONG) as Span
        }
        match self.length - start {
            length @ ..LONG => (start << LENGTH_BITS | length) as Span,
            _ => long_span(self.long, start..self.length),
        }
    }

    /// A cell of the `string` in `text`, between `affixes` if there are any.
    #[inline(always)]
    pub(super) fn string(
        &mut self,
        text: &[u8],
        string: Range<usize>,
        affixes: Option<&[Affix; 2]>,
    ) -> Option<Span> {
        let (start, length) = (self.length, string.end - string.start);
        if let Some([prefix, _]) = affixes {
            self.put(prefix)?;
        }
        match text.get(string.start..string.start + 2 * WIDE) {
            Some(wide) if length <= 2 * WIDE => self.room()[..2 * WIDE].copy_from_slice(wide),
            _ => copy_long(&text[string], self.bytes, self.length)?,
        }
        self.length += length;
        if let Some([_, suffix]) = affixes {
            self.put(suffix)?;
        }
        Some(self.span(start))
    }

    /// Fills `bytes` with the cells of `rows` rows, whose columns lie `stride` apart in `spans`.
    #[inline(always)]
    pub(super) fn join(
        &self,
        (spans, stride, rows): (&[Span], usize, usize),
        mut bytes: &mut [u8],
    ) -> Option<()> {
        let (mut groups, cells) = (Vec::new(), &*self.bytes);
        for group in spans.chunks_exact(GROUP * stride) {
            let columns: [_; GROUP] = std::array::from_fn(|at| &group[at * stride..][..rows]);
            let mut lengths = [0; GROUP];
            for (lengths, spans) in lengths.iter_mut().zip(columns) {
                *lengths = spans.iter().fold(0, |any, span| any | span) as usize & LONG;
            }
            groups.push((group, lengths.iter().fold(0, |any, lengths| any | lengths)));
        }
        for row in 0..rows {
            for &(group, lengths) in &groups {
                // SAFETY: a group has so many columns, `stride` apart, and each was seen to have `rows` spans.
                let spans: [Span; GROUP] =
                    std::array::from_fn(|at| unsafe { *group.get_unchecked(at * stride + row) });
                let length = match bytes.first_chunk_mut() {
                    Some(room) if lengths < 16 => Self::copy_short::<16>(cells, spans, room),
                    Some(room) if lengths < 32 => Self::copy_short::<32>(cells, spans, room),
                    Some(room) if lengths < 64 => Self::copy_short::<64>(cells, spans, room),
                    _ => self.copy_any(spans, bytes)?,
                };
                bytes = &mut bytes[length..];
            }
        }
        (bytes.is_empty() && self.length <= CAPACITY).then_some(())
    }

    /// Joins cells that are shorter than `WIDTH`, and returns their length.
    #[inline(always)]
    fn copy_short<const WIDTH: usize>(
        cells: &Bytes,
        spans: [Span; GROUP],
        room: &mut [u8; 64 * GROUP],
    ) -> usize {
        let mut length = 0;
        for span in spans {
            room[length..][..WIDTH].copy_from_slice(&cells[start_and_length(span).0..][..WIDTH]);
            length += span as usize % WIDTH;
        }
        length
    }

    #[inline(always)]
    fn copy_any(&self, spans: [Span; GROUP], target: &mut [u8]) -> Option<usize> {
        let mut end = 0;
        for span in spans {
            let cell = match (start_and_length(span), target.get_mut(end..end + 2 * WIDE)) {
                ((start, length), Some(room)) if length <= 2 * WIDE => {
                    room.copy_from_slice(&self.bytes[start..][..2 * WIDE]);
                    end += length;
                    continue;
                }
                ((index, LONG), _) => self.long.get(index)?.clone(),
                ((start, length), _) => start..start + length,
            };
            copy_long(self.bytes.get(cell.clone())?, target, end)?;
            end += cell.len();
        }
        Some(end)
    }
}
