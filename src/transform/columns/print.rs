//! Writes numbers and patterns as cells.

use super::arena::{Affix, Arena, Span, WIDE};
use super::word::bounds;
use super::{Field, Hole, MAX_DECIMALS, Notation, Style};
use crate::cpu::Kernel;

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
/// The digits of so many numbers are worked out at once: in vectors, and long before they are loaded again.
const BATCH: usize = 64;

/// The 4 decimal digits of `value`, which is below 10^4, as bytes from 0 to 9. The first is the lowest.
#[inline(always)]
fn four_digits(value: u32) -> u32 {
    let hundreds = value.wrapping_mul(5243) >> 19;
    let pairs = hundreds | value.wrapping_sub(hundreds * 100) << 16;
    let tens = pairs.wrapping_mul(103) >> 10 & 0x000f_000f;
    tens | pairs.wrapping_sub(tens * 10) << 8
}

/// The digits of a batch of `values`, 8 to each of their `GROUPS`.
#[inline(always)]
fn set_digits<const GROUPS: usize>(values: &[i64], digits: &mut [[[u32; 2]; GROUPS]]) {
    for (groups, value) in digits.iter_mut().zip(values) {
        let mut rest = value.unsigned_abs();
        let halves = |eight: u32| [eight / 10_000, eight % 10_000];
        for group in groups[1..].iter_mut().rev() {
            *group = halves((rest % 100_000_000) as u32);
            rest /= 100_000_000;
        }
        groups[0] = halves(rest as u32);
    }
    for four in digits[..values.len()].as_flattened_mut().as_flattened_mut() {
        *four = four_digits(*four);
    }
}

#[inline(always)]
fn word([low, high]: [u32; 2]) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

/// How many decimals numbers have.
#[derive(Clone, Copy)]
enum Decimals<'a> {
    /// Zeros at the end are left out, down to the second number.
    Fixed(u8, u8),
    Each(&'a [i16]),
}

/// Makes a cell of each of the `numbers`, which it uses up. None has a magnitude above `largest`.
pub(super) fn print(
    kernel: Kernel,
    arena: &mut Arena,
    (notation, affixes): (&Notation, &[Affix; 2]),
    (numbers, largest, each): (&mut [i64], u64, &[i16]),
    spans: &mut [Span],
) -> Option<()> {
    macro_rules! with {
        ($method:ident $(::<$parameter:literal>)? ($($argument:expr),*)) => {
            arena.appending(kernel, #[inline(always)] |arena| arena.$method$(::<$parameter>)?(numbers, $($argument,)* spans))
        };
    }
    let (style, decimals, places) = match *notation {
        Notation::Picture(ref fields) => return with!(pictures((&affixes[0], fields))),
        Notation::Fixed {
            style,
            decimals,
            least_decimals,
        } => (style, Decimals::Fixed(decimals, least_decimals), decimals),
        Notation::Floating { style, .. } => {
            let (fewest, most) = bounds(each);
            (fewest >= 0 && most <= MAX_DECIMALS.into()).then_some((
                style,
                Decimals::Each(each),
                most as u8,
            ))?
        }
    };
    let digits = largest.checked_ilog10().unwrap_or(0).max(places.into()) + 1;
    match (decimals, digits, style.width) {
        (Decimals::Fixed(0, _), ..=8, 0) => with!(short_numbers(style, |_| None, affixes)),
        (Decimals::Fixed(_, least), ..=8, 0) => {
            with!(short_numbers(style, |_| Some((places, least)), affixes))
        }
        (Decimals::Each(_), ..=8, 0) => with!(short_numbers(
            style,
            |at| Some((each[at] as u8, each[at] as u8)),
            affixes
        )),
        (_, ..=16, _) => with!(numbers::<2>((style, decimals), affixes)),
        _ => with!(numbers::<3>((style, decimals), affixes)),
    }
}

/// Each method makes a cell for each of the `spans`.
impl Arena<'_> {
    /// The usual numbers: those that have at most 8 digits with one before the point, and no padding.
    /// `decimals` gives those of the number with an index, and the least that are shown.
    #[inline(always)]
    fn short_numbers(
        &mut self,
        values: &[i64],
        style: Style,
        decimals: impl Fn(usize) -> Option<(u8, u8)>,
        [prefix, suffix]: &[Affix; 2],
        spans: &mut [Span],
    ) -> Option<()> {
        let (mut digits, mut at) = ([[[0; 2]; 1]; BATCH], 0);
        for (values, spans) in values.chunks(BATCH).zip(spans.chunks_mut(BATCH)) {
            set_digits(values, &mut digits);
            for ((&value, &[digits]), span) in values.iter().zip(&digits).zip(spans) {
                let (start, digits, decimals) = (self.length, word(digits), decimals(at));
                at += 1;
                // A bit in a digit keeps it from counting as a zero that is left out.
                let (units, shown) = decimals.map_or((7, 0), |(places, least)| {
                    let units = 7 - places % 8;
                    let zeros = (digits | 1 << (8 * (units + least))).leading_zeros() / 8;
                    (units, places - zeros as u8)
                });
                let first = units + u8::from(style.omits_zero & (shown > 0));
                let skipped = (digits | 1 << (8 * first)).trailing_zeros() & 56;
                self.put(prefix)?;
                let (room, sign) = (self.room(), u8::from(value < 0));
                room[0] = b'-';
                room[sign.into()..][..8]
                    .copy_from_slice(&((digits | ZEROS) >> skipped).to_le_bytes());
                let mut length = sign + units + 1 - skipped as u8 / 8;
                if decimals.is_some() {
                    let fraction = (digits | ZEROS) >> (8 * units) & !0xff | u64::from(style.point);
                    room[length.into()..][..8].copy_from_slice(&fraction.to_le_bytes());
                    length += shown + u8::from(shown > 0);
                }
                self.length += usize::from(length);
                if !suffix.bytes.is_empty() {
                    self.put(suffix)?;
                }
                *span = self.span(start);
            }
        }
        Some(())
    }

    /// Numbers that have at most `GROUPS` times 8 digits, with one before the point.
    #[inline(always)]
    fn numbers<const GROUPS: usize>(
        &mut self,
        values: &[i64],
        (style, decimals): (Style, Decimals),
        [prefix, suffix]: &[Affix; 2],
        spans: &mut [Span],
    ) -> Option<()> {
        let (count, mut digits) = (8 * GROUPS, [[[0; 2]; GROUPS]; BATCH]);
        let mut text = [0; 4096];
        let batches = values.chunks(BATCH).zip(spans.chunks_mut(BATCH));
        for (batch, (values, spans)) in batches.enumerate() {
            set_digits(values, &mut digits);
            for (text, four) in text
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(digits.as_flattened().as_flattened())
            {
                *text = (four | ZEROS as u32).to_le_bytes();
            }
            for (at, ((&value, groups), span)) in values.iter().zip(&digits).zip(spans).enumerate()
            {
                let zeros = |sum: u8, bits: u32| bits as u8 / 8 + sum * u8::from(bits == 64);
                let groups = groups.iter().map(|&group| word(group));
                let (places, shown) = match decimals {
                    Decimals::Fixed(places, least) => {
                        let last = groups.clone().map(u64::leading_zeros).fold(0, zeros);
                        (places, places.saturating_sub(last).max(least))
                    }
                    Decimals::Each(each) => {
                        let places = each[batch * BATCH + at] as u8;
                        (places, places)
                    }
                };
                let first = groups.rev().map(u64::trailing_zeros).fold(0, zeros);
                let point = count as u8 - places;
                let first = first.min(point - u8::from(!style.omits_zero | (shown == 0)));
                let (sign, start) = (u8::from(value < 0), self.length);
                let length = sign + point - first + u8::from(shown > 0) + shown;
                let padding = style.width.saturating_sub(length);
                self.put(prefix)?;
                let room = self.room();
                if style.width > 0 {
                    room[..WIDE].fill(b' ');
                }
                let from = |digit: u8| &text[at % BATCH * count + usize::from(digit)..][..count];
                room[usize::from(padding)] = b'-';
                room[usize::from(padding + sign)..][..count].copy_from_slice(from(first));
                let end = usize::from(padding + sign + point - first);
                room[end] = style.point;
                room[end + 1..][..count].copy_from_slice(from(point));
                self.length += usize::from(padding + length);
                self.put(suffix)?;
                *span = self.span(start);
            }
        }
        Some(())
    }

    /// Cells that are all `form`. Returns their bytes.
    #[inline(always)]
    fn forms(&mut self, form: &Affix, spans: &mut [Span]) -> Option<&mut [u8]> {
        let first = self.length;
        for span in spans {
            let start = self.length;
            self.put(form)?;
            *span = self.span(start);
        }
        self.bytes.get_mut(first..self.length)
    }

    /// Pictures of the `values`, which it uses up. Each must fit the `fields`.
    #[inline(always)]
    fn pictures(
        &mut self,
        values: &mut [i64],
        (form, fields): (&Affix, &[Field]),
        spans: &mut [Span],
    ) -> Option<()> {
        let (cells, length) = (self.forms(form, spans)?, form.bytes.len());
        let mut digits = [0; 4 * BATCH];
        for field in fields.iter().rev() {
            let (Hole { start, width }, radix) = (field.hole, u64::from(field.radix));
            let reciprocal = u128::from(u64::MAX / radix);
            form.bytes.get(start..start + width)?;
            for (values, cells) in values
                .chunks_mut(digits.len())
                .zip(cells.chunks_mut(digits.len() * length))
            {
                for (digits, value) in digits.iter_mut().zip(values) {
                    // The reciprocal is exact while the product with a radix fits into 64 bits.
                    let quotient = match *value as u64 {
                        rest @ ..0x4_0000_0000_0000 => {
                            ((u128::from(rest + 1) * reciprocal) >> 64) as u64
                        }
                        rest => rest / radix,
                    };
                    (*digits, *value) =
                        ((*value as u64 - quotient * radix) as u32, quotient as i64);
                }
                for digits in &mut digits {
                    *digits = four_digits(digits.wrapping_add(field.least)) | ZEROS as u32;
                }
                match width {
                    1 => fill::<1>(cells, length, start, &digits),
                    2 => fill::<2>(cells, length, start, &digits),
                    3 => fill::<3>(cells, length, start, &digits),
                    _ => fill::<4>(cells, length, start, &digits),
                }
            }
        }
        (values.iter().fold(0, |any, rest| any | rest) == 0).then_some(())
    }

    /// Cells whose `holes` are filled from `symbols`, a hole at a time.
    #[inline(always)]
    pub(super) fn patterns(
        &mut self,
        symbols: &mut &[u8],
        (form, holes): (&Affix, &[Hole]),
        spans: &mut [Span],
    ) -> Option<()> {
        let count = spans.len();
        let (cells, length) = (self.forms(form, spans)?, form.bytes.len());
        for &Hole { start, width } in holes {
            form.bytes.get(start..start + width)?;
            let fillings = symbols.split_off(..count * width)?.chunks_exact(width);
            for (cell, filling) in cells.chunks_exact_mut(length).zip(fillings) {
                cell[start..start + width].copy_from_slice(filling);
            }
        }
        Some(())
    }
}

/// Puts the last `WIDTH` of each four `digits` at `start` in one of the `cells` of that `length`.
#[inline(always)]
fn fill<const WIDTH: usize>(cells: &mut [u8], length: usize, start: usize, digits: &[u32]) {
    for (cell, digits) in cells.chunks_exact_mut(length).zip(digits) {
        cell[start..][..WIDTH].copy_from_slice(&digits.to_le_bytes()[4 - WIDTH..]);
    }
}
