//! Reads cells as decimal numbers, if they would be written back exactly.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::cells::{Affixes, Cells, low_bytes};
use super::{MAX_DECIMALS, MAX_WIDTH, Style};
use crate::huffman::peek;

/// Stands for a cell that is not a number.
pub(super) const NO_NUMBER: i64 = i64::MIN;
const POWERS: [u64; 20] = {
    let (mut powers, mut at) = ([1; 20], 1);
    while at < 20 {
        powers[at] = 10 * powers[at - 1];
        at += 1;
    }
    powers
};
const fn each_byte(byte: u8) -> u64 {
    u64::from_le_bytes([byte; 8])
}

/// The top bit of each byte of `word` that is not a digit, and perhaps of later ones.
#[inline(always)]
pub(super) fn non_digits(word: u64) -> u64 {
    let values = word ^ each_byte(b'0');
    (values | values.wrapping_add(each_byte(0x76))) & each_byte(0x80)
}

/// The number of the first `count` digits of `word`: at most 8.
#[inline(always)]
pub(super) fn digits_value(word: u64, count: usize) -> u64 {
    let shift = 32 - 4 * count;
    let digits = (word & each_byte(0x0f)) << shift << shift;
    let pairs = digits.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// Adds the digits at `at` in `text` to `value`, and moves on past them but not past `end`.
#[inline(always)]
fn read_digits(text: &[u8], at: &mut usize, end: usize, mut value: u64) -> Option<u64> {
    loop {
        let word = peek(text, *at);
        let count = (non_digits(word).trailing_zeros() as usize / 8).min(end - *at);
        value = (value.checked_mul(POWERS[count])?).checked_add(digits_value(word, count))?;
        *at += count;
        if count < 8 {
            return Some(value);
        }
    }
}

/// A number as it was written.
#[derive(Clone, Copy)]
struct Written {
    /// Its digits without the point.
    value: i64,
    decimals: u8,
}

impl Style {
    #[inline(always)]
    fn read(self, text: &[u8], Range { mut start, end }: Range<usize>) -> Option<Written> {
        if self.width > 0 {
            let length = end - start;
            let padding = text[start..end]
                .iter()
                .take_while(|&&it| it == b' ')
                .count();
            (length == (length - padding).max(self.width.into())).then_some(())?;
            start += padding;
        }
        let word = peek(text, start) & low_bytes(end - start);
        let is_negative = word as u8 == b'-';
        let first = (word >> (8 * u32::from(is_negative))) as u8;
        start += usize::from(is_negative);
        let mut at = start;
        let mut value = read_digits(text, &mut at, end, 0)?;
        let whole = at - start;
        let mut decimals = 0;
        if at < end {
            (text[at] == self.point).then_some(())?;
            at += 1;
            decimals = end - at;
            value = read_digits(text, &mut at, end, value)?;
            (at == end && (1..=MAX_DECIMALS.into()).contains(&decimals)).then_some(())?;
        }
        let lacks_zero = self.omits_zero & (decimals > 0);
        let is_plain = match first == b'0' {
            true => (whole == 1) & !lacks_zero,
            false => (whole > 0) | lacks_zero,
        };
        let value = i64::try_from(value).ok()?;
        (is_plain & (!is_negative | (value != 0))).then_some(Written {
            value: if is_negative { -value } else { value },
            decimals: decimals as u8,
        })
    }
}

/// How a column's numbers are read.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub(super) affixes: Affixes<'a>,
    pub(super) style: Style,
    /// The decimals, and the least that are shown, unless each number has its own.
    pub(super) fixed: Option<(u8, u8)>,
}

impl<'a> Reader<'a> {
    /// The reader that suits a `sample` of cells, if most that are not empty hold one number.
    pub(super) fn suiting(sample: &[&'a [u8]], lead: usize) -> Option<Self> {
        let split = Vec::from_iter(sample.iter().filter_map(|cell| around_number(cell, lead)));
        let shared = |part: &[&[u8]; 3]| {
            let is_alike = |other: &&[&[u8]; 3]| (other[0], other[2]) == (part[0], part[2]);
            split.iter().filter(is_alike).count()
        };
        let [prefix, _, suffix] = *split.iter().take(3).max_by_key(|part| shared(part))?;
        let alike = split.iter().filter(|it| (it[0], it[2]) == (prefix, suffix));
        let numbers = Vec::from_iter(alike.map(|it| it[1]));
        if 2 * numbers.len() <= split.len() {
            return None;
        }
        // Spaces that all have are a part of the prefix.
        let spaces = |number: &[u8]| number.len() - number.trim_ascii_start().len();
        let common = numbers.iter().map(|it| spaces(it)).min()?;
        let padded = numbers.iter().find(|it| spaces(it) > common);
        let common = if padded.is_some() {
            common.min(1)
        } else {
            common
        };
        let any = |test: fn(&[u8]) -> bool| numbers.iter().any(|it| test(it.trim_ascii_start()));
        let style = Style {
            point: if any(|it| it.contains(&b',')) {
                b','
            } else {
                b'.'
            },
            omits_zero: any(|it| it.starts_with(b".") || it.starts_with(b"-.")),
            width: padded.map_or(0, |it| (it.len() - common).min(MAX_WIDTH.into()) as u8),
        };
        let written = numbers
            .iter()
            .filter_map(|it| style.read(it, common..it.len()));
        let written = Vec::from_iter(written);
        if 2 * written.len() <= split.len() {
            return None;
        }
        let has_affixes =
            |cell: &&&[u8]| around_number(cell, lead).is_some_and(|it| it[0] == prefix);
        let prefix = sample
            .iter()
            .find(has_affixes)?
            .get(..prefix.len() + common)?;
        Some(Self {
            affixes: Affixes::new(prefix, suffix),
            style,
            fixed: fixed_decimals(&written),
        })
    }

    /// Sets the integer of each of the `cells` or [`NO_NUMBER`], and its decimals if they are floating.
    #[inline(always)]
    pub(super) fn read_all(self, cells: Cells, values: &mut [i64], decimals: &mut [u8]) {
        match (self.fixed, self.style.width) {
            (Some((0, _)), 0) => self.read_short::<false, false>(cells, values, decimals),
            (Some((..=8, _)), 0) => self.read_short::<true, false>(cells, values, decimals),
            (None, 0) => self.read_short::<true, true>(cells, values, decimals),
            _ => {
                for (at, (cell, value)) in cells.ranges().zip(values).enumerate() {
                    *value = self.read_any(cells.text, cell, decimals.get_mut(at));
                }
            }
        }
    }

    /// The integer of any `cell` in `text`, or [`NO_NUMBER`].
    #[inline(never)]
    fn read_any(&self, text: &[u8], cell: Range<usize>, decimals: Option<&mut u8>) -> i64 {
        let (value, own) = self.read(text, cell).unwrap_or((NO_NUMBER, 0));
        *decimals.unwrap_or(&mut 0) = own;
        value
    }

    /// Numbers with at most 8 digits on either side of the point take no branch that depends on them.
    #[inline(always)]
    fn read_short<const HAS_DECIMALS: bool, const IS_FLOATING: bool>(
        self,
        cells: Cells,
        values: &mut [i64],
        each: &mut [u8],
    ) {
        let ((places, least), text) = (self.fixed.unwrap_or((8, 0)), cells.text);
        let (places, least) = (usize::from(places), usize::from(least));
        for (at, (cell, value)) in cells.ranges().zip(values).enumerate() {
            let inner = self.affixes.strip(text, cell.clone());
            let Some((bytes, length)) =
                inner.and_then(|it| Some((text.get(it.start..it.start + 24)?, it.end - it.start)))
            else {
                *value = self.read_any(text, cell, each.get_mut(at));
                continue;
            };
            let sign = usize::from(bytes[0] == b'-');
            let (word, length) = (peek(bytes, sign), length.wrapping_sub(sign));
            let whole = (non_digits(word).trailing_zeros() as usize / 8).min(length);
            let mut magnitude = digits_value(word, whole);
            let mut is_plain = (word as u8 != b'0') | (whole == 1);
            if HAS_DECIMALS {
                let shown = (length - whole).saturating_sub(1);
                let (mask, word) = (low_bytes(shown), peek(bytes, sign + whole + 1));
                let decimals = (word ^ each_byte(b'0')) & mask;
                let lacks_zero = self.style.omits_zero & (shown > 0);
                is_plain &= (non_digits(word) & mask == 0)
                    & ((length == whole) | (shown > 0) & (bytes[sign + whole] == self.style.point))
                    & (shown <= places)
                    & (IS_FLOATING
                        | (shown == (8 - decimals.leading_zeros() as usize / 8).max(least)))
                    & select_unpredictable(lacks_zero, bytes[sign] != b'0', whole > 0);
                let places = if IS_FLOATING { shown.min(8) } else { places };
                if IS_FLOATING {
                    each[at] = places as u8;
                }
                magnitude = magnitude * POWERS[places] + digits_value(decimals, places);
            } else {
                is_plain &= (whole == length) & (whole > 0);
            }
            *value = match is_plain & (magnitude >= sign as u64) {
                true => (magnitude as i64 ^ -(sign as i64)) + sign as i64,
                false => self.read_any(text, cell, each.get_mut(at)),
            };
        }
    }

    /// The integer and the decimals of a `cell` in `text`.
    #[inline(always)]
    pub(super) fn read(&self, text: &[u8], cell: Range<usize>) -> Option<(i64, u8)> {
        let written = self.style.read(text, self.affixes.strip(text, cell)?)?;
        match self.fixed {
            Some(fixed) => Some((written.scaled(fixed)?, 0)),
            None => Some((written.value, written.decimals)),
        }
    }
}

impl Written {
    /// Its integer among numbers of so many `decimals`, of which the `least` are shown.
    #[inline(always)]
    fn scaled(self, (decimals, least): (u8, u8)) -> Option<i64> {
        if decimals == least {
            return (self.decimals == decimals).then_some(self.value);
        }
        let power = *POWERS[..19].get(usize::from(decimals.wrapping_sub(self.decimals)))?;
        let is_trimmed =
            (self.decimals == least) | (self.decimals > least) & (self.value % 10 != 0);
        self.value
            .checked_mul(power as i64)
            .filter(|&it| is_trimmed && it != i64::MIN)
    }
}

/// A `cell` as what comes before its last number, that number with the spaces before it, and the rest.
/// The number is behind the `lead`.
fn around_number(whole: &[u8], lead: usize) -> Option<[&[u8]; 3]> {
    let cell = whole.get(lead..)?;
    let end = cell.iter().rposition(u8::is_ascii_digit)? + 1;
    let back = |end: usize, test: fn(&u8) -> bool| {
        end - cell[..end].iter().rev().take_while(|it| test(it)).count()
    };
    let mut start = back(end, u8::is_ascii_digit);
    // A comma that starts the cell is its delimiter.
    match cell[..start] {
        [.., b'0'..=b'9', b'.' | b','] => start = back(start - 1, u8::is_ascii_digit),
        [.., before, b'.'] if !before.is_ascii_alphabetic() => start -= 1,
        _ => {}
    }
    start -= usize::from(cell[..start].ends_with(b"-"));
    start = back(start, |&byte| byte == b' ');
    Some([&whole[..lead + start], &cell[start..end], &cell[end..]])
}

/// The decimals and the least that are shown, if the same for all the `numbers` do best.
fn fixed_decimals(numbers: &[Written]) -> Option<(u8, u8)> {
    // Costs are in digits. Numbers of one scale can be predicted, so those get the benefit of a doubt.
    const EXCEPTION: usize = 14;
    const FLOATING: usize = 1;
    let seen = numbers
        .iter()
        .fold(0u32, |seen, it| seen | 1 << it.decimals);
    let seen = (0..=MAX_DECIMALS).filter(|decimals| seen >> decimals & 1 != 0);
    let pairs = (seen.clone()).flat_map(|most| {
        let leasts = seen
            .clone()
            .filter(move |&least| least <= 2.min(most) || least == most);
        leasts.rev().map(move |least| (most, least))
    });
    let cost = |fixed: (u8, u8)| -> usize {
        let each = numbers.iter().map(|it| match it.scaled(fixed) {
            Some(_) => usize::from(fixed.0),
            None => usize::from(it.decimals) + EXCEPTION,
        });
        each.sum()
    };
    let floating: usize = numbers
        .iter()
        .map(|it| usize::from(it.decimals) + FLOATING)
        .sum();
    let (most, mut least) = pairs.min_by_key(|&fixed| cost(fixed))?;
    // A sample seldom has the numbers that end in most zeros.
    let ends_in_zero = |it: &Written| it.decimals > 0 && it.value % 10 == 0;
    if least > 0
        && !numbers
            .iter()
            .any(|it| ends_in_zero(it) && it.decimals == least)
    {
        least = u8::from(least > 1 && numbers.iter().all(|it| it.decimals == most)) * most;
    }
    (cost((most, least)) <= floating).then_some((most, least))
}
