//! Cells of one length that differ only in some places: dates, times, serial numbers and hashes.

use std::ops::Range;

use super::cells::Cells;
use super::memory::Free;
use super::parse::{NO_NUMBER, digits_value, non_digits};
use super::{Field, Hole, MAX_FIELD_DIGITS, MAX_FIELDS};
use crate::huffman::peek;

const MAX_LENGTH: usize = 160;
/// Shorter hexadecimal numbers do as well as text.
const LEAST_HEX_DIGITS: usize = 12;
/// More decimal digits than a time to the nanosecond has do not make one integer.
const MOST_DIGITS: usize = 23;

/// A typical cell, and the places in which others differ from it.
pub(super) struct Form<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) holes: Vec<Hole>,
    /// Whether the holes hold decimal digits, and make one integer.
    pub(super) is_picture: bool,
    /// Each 8 bytes, with the masks of those that are fixed and of those that must be digits.
    words: Vec<[u64; 3]>,
}

impl<'a> Form<'a> {
    /// The form of most cells of the `sample` that have a digit.
    pub(super) fn suiting(sample: &[&'a [u8]], lead: usize) -> Option<Self> {
        let has_digit = |cell: &&[u8]| cell.iter().skip(lead).any(u8::is_ascii_digit);
        let cells = Vec::from_iter(sample.iter().copied().filter(has_digit));
        let bytes = *cells
            .get(cells.len() / 2)
            .filter(|it| it.len() <= MAX_LENGTH)?;
        let alike = |is_digit: fn(&u8) -> bool| {
            let is_alike = |cell: &&[u8]| {
                let is_same = |(a, b)| a == b || is_digit(a) && is_digit(b);
                cell.len() == bytes.len() && cell.iter().zip(bytes).all(is_same)
            };
            let alike = Vec::from_iter(cells.iter().copied().filter(is_alike));
            (alike.len() >= cells.len() - cells.len() / 8).then_some(alike)
        };
        let runs = |is_hole: &dyn Fn(usize) -> bool| {
            let places = Vec::from_iter((lead..bytes.len()).filter(|&at| is_hole(at)));
            let runs = places.chunk_by(|a, b| a + 1 == *b);
            Vec::from_iter(runs.map(|run| run[0]..run[0] + run.len()))
        };
        let hole = |run: Range<usize>| Hole {
            start: run.start,
            width: run.len(),
        };
        let digits = bytes[lead..]
            .iter()
            .filter(|it| it.is_ascii_digit())
            .count();
        let is_picture = digits <= MOST_DIGITS && alike(u8::is_ascii_digit).is_some();
        let holes = if is_picture {
            let fields = runs(&|at| bytes[at].is_ascii_digit())
                .into_iter()
                .flat_map(|run| {
                    // Eight digits are most often a date, and six a time.
                    let width = if matches!(run.len(), 6 | 8) {
                        2
                    } else {
                        MAX_FIELD_DIGITS
                    };
                    let ends = (run.start + 1..run.end + 1).rev().step_by(width).rev();
                    ends.map(move |end| end.saturating_sub(width).max(run.start)..end)
                });
            Vec::from_iter(fields.map(hole))
        } else {
            let alike = alike(u8::is_ascii_hexdigit)?;
            let runs = runs(&|at| alike.iter().any(|cell| cell[at] != bytes[at]));
            (runs.iter().map(Range::len).sum::<usize>() >= LEAST_HEX_DIGITS).then_some(())?;
            Vec::from_iter(runs.into_iter().map(hole))
        };
        let (mut fixed, mut digits) = (vec![u8::MAX; bytes.len()], vec![0; bytes.len()]);
        for hole in &holes {
            fixed[hole.start..][..hole.width].fill(0);
            digits[hole.start..][..hole.width].fill(u8::MAX * u8::from(is_picture));
        }
        let words = (0..bytes.len()).step_by(8);
        (holes.len() <= MAX_FIELDS).then(|| Self {
            bytes,
            holes,
            is_picture,
            words: Vec::from_iter(words.map(|at| [bytes, &fixed, &digits].map(|it| peek(it, at)))),
        })
    }

    /// Whether the `cell` in `text` has this form.
    #[inline(always)]
    pub(super) fn fits(&self, text: &[u8], cell: Range<usize>) -> bool {
        let mut wrong = 0;
        for (at, &[own, fixed, digits]) in self.words.iter().enumerate() {
            let word = peek(text, cell.start + 8 * at);
            wrong |= (word ^ own) & fixed | non_digits(word & digits) & digits;
        }
        (wrong == 0) & (cell.end - cell.start == self.bytes.len())
    }

    /// The digits in a `hole` of the cell at `start`.
    #[inline(always)]
    fn digits(hole: Hole, text: &[u8], start: u32) -> u32 {
        digits_value(peek(text, start as usize + hole.start), hole.width) as u32
    }

    /// Sets the value of each of the `cells` or [`NO_NUMBER`], and returns the fields that they are in.
    /// It takes the `likely` fields of another column if it can, so that the two can be compared.
    #[inline(always)]
    pub(super) fn read(
        &self,
        cells: Cells,
        likely: &[Field],
        values: &mut [i64],
        mut free: Free,
    ) -> Option<Vec<Field>> {
        let (text, count) = (cells.text, values.len());
        let (starts, digits, misfits) = (
            free.take(count),
            free.take::<u32>(count),
            free.take::<u8>(count),
        );
        // A cell that does not fit is read as the form itself.
        let typical = self.bytes.as_ptr().addr() - text.as_ptr().addr();
        for ((cell, start), misfit) in cells.ranges().zip(&mut *starts).zip(&mut *misfits) {
            *misfit = u8::from(!self.fits(text, cell.clone()));
            *start = if *misfit == 0 { cell.start } else { typical } as u32;
        }
        let (mut fields, mut product) = (Vec::new(), 1i64);
        values.fill(0);
        for (index, &hole) in self.holes.iter().enumerate() {
            for (digits, &start) in digits.iter_mut().zip(&*starts) {
                *digits = Self::digits(hole, text, start);
            }
            let mut least = digits.iter().fold(u32::MAX, |least, &it| least.min(it));
            let mut most = digits.iter().fold(0, |most, &it| most.max(it));
            let before = self.bytes[..hole.start].last();
            let other = likely
                .get(index)
                .filter(|_| likely.len() == self.holes.len());
            if let Some(other) = other.filter(|it| it.hole.width == hole.width)
                && other.least <= least
                && (most + 1..=2 * (most + 1) - least).contains(&(other.least + other.radix))
            {
                (least, most) = (other.least, other.least + other.radix - 1);
            } else if product > 1 && least < most {
                // A step into the next minute or the next thousand is then like any other.
                match before {
                    Some(b':') if hole.width == 2 && most < 60 => (least, most) = (0, 59),
                    _ if hole.width > 2 && most - least > 10u32.pow(hole.width as u32) / 2 => {
                        (least, most) = (0, 10u32.pow(hole.width as u32) - 1)
                    }
                    _ => {}
                }
            }
            let radix = most.checked_sub(least)? + 1;
            product = product.checked_mul(radix.into())?;
            if radix > 1 {
                for (value, digits) in values.iter_mut().zip(&*digits) {
                    *value = *value * i64::from(radix) + i64::from(digits - least);
                }
            }
            fields.push(Field { hole, least, radix });
        }
        for (value, &misfit) in values.iter_mut().zip(&*misfits) {
            *value = if misfit == 0 { *value } else { NO_NUMBER };
        }
        Some(fields)
    }
}
