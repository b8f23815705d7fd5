//! Decimal weights. They are scaled to whole numbers, so that 0.1 + 0.2 ties with 0.3 as on paper.

use std::borrow::Cow;

use super::cells::Cell;
use super::{Entry, Remark};

/// A float that a program printed has 17 digits, which may not fit. This many always stay.
const KEPT_DIGITS: i32 = 12;

/// A weight of 1 stands for 10 to the power of minus this.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Unit {
    decimals: usize,
}

impl Unit {
    /// The exact value of so many units, as in `2.15`.
    pub(crate) fn format(self, units: impl Into<u128>) -> String {
        if self.decimals == 0 {
            return units.into().to_string();
        }
        let digits = format!("{:0width$}", units.into(), width = self.decimals + 1);
        let (whole, fraction) = digits.split_at(digits.len() - self.decimals);
        match fraction.trim_end_matches('0') {
            "" => whole.to_owned(),
            fraction => format!("{whole}.{fraction}"),
        }
    }
}

/// `digits` × 10^`exponent`, with no zero at the end of `digits`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Decimal {
    digits: u128,
    exponent: i32,
}

/// A number's text, taken apart.
struct Parts<'a> {
    is_negative: bool,
    /// Digits, points and commas.
    mantissa: &'a str,
    exponent: i32,
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (unsigned, shift) = unsigned
            .strip_suffix('%')
            .map_or((unsigned, 0), |rest| (rest.trim_end(), -2));
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
            None => (unsigned, 0),
        };
        let is_digit = |c: char| c.is_ascii_digit();
        let has_form = mantissa.contains(is_digit)
            && mantissa.trim_matches(',') == mantissa
            && mantissa.chars().all(|c| is_digit(c) || ".,".contains(c));
        has_form.then_some(Self {
            is_negative: text.starts_with('-'),
            mantissa,
            exponent: i32::from(exponent) + shift,
        })
    }
}

pub(super) fn has_form(text: &str) -> bool {
    Parts::of(&to_ascii(text)).is_some()
}

/// Replaces full-width forms and the minus sign.
pub(super) fn to_ascii(text: &str) -> Cow<'_, str> {
    const FULL_WIDTH_SHIFT: u32 = '！' as u32 - '!' as u32;
    if text.is_ascii() {
        return text.into();
    }
    let narrow = |c| match c {
        '−' => '-',
        // This one only ever separates.
        '，' => c,
        '！'..='～' => char::from((u32::from(c) - FULL_WIDTH_SHIFT) as u8),
        _ => c,
    };
    text.chars().map(narrow).collect()
}

impl Decimal {
    pub(super) fn of(cell: &Cell) -> Result<Self, Remark> {
        let error = |cause| cell.remark(format!("the weight {} {cause}", cell.quoted()));
        let text = to_ascii(&cell.text);
        let parts = Parts::of(&text).ok_or_else(|| error("is not a number"))?;
        if parts.is_negative {
            return Err(error("is negative"));
        }
        let mantissa = parts.mantissa;
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        if could_be_thousands(mantissa, ',') || fraction.contains(['.', ',']) {
            return Err(error(
                "is ambiguous: write it with no thousands separator and with a decimal point",
            ));
        }
        let all = [whole, fraction].concat();
        let significant = all.trim_end_matches('0');
        if significant.is_empty() {
            return Ok(Self {
                digits: 0,
                exponent: 0,
            });
        }
        let exponent = i64::from(parts.exponent) + whole.len() as i64 - significant.len() as i64;
        match (significant.parse(), i8::try_from(exponent)) {
            (Ok(digits), Ok(exponent)) => Ok(Self {
                digits,
                exponent: exponent.into(),
            }),
            _ => Err(error("overflows 64 bits")),
        }
    }

    pub(super) fn approximate(self) -> f64 {
        self.digits as f64 * 10_f64.powi(self.exponent)
    }

    /// The decimals that it takes to keep [`KEPT_DIGITS`].
    fn least_decimals(self) -> i32 {
        let length = self.digits.checked_ilog10().map_or(0, |log| log as i32 + 1);
        -self.exponent - (length - KEPT_DIGITS).max(0)
    }

    /// The nearest whole number of units, if it fits.
    fn in_units(self, decimals: i32) -> Option<u64> {
        if self.digits == 0 {
            return Some(0);
        }
        let shift = self.exponent + decimals;
        let factor = 10_u128.checked_pow(shift.unsigned_abs())?;
        let units = if shift >= 0 {
            self.digits.checked_mul(factor)?
        } else {
            self.digits.checked_add(factor / 2)? / factor
        };
        units.try_into().ok()
    }
}

/// The weights as whole numbers of one unit.
pub(super) fn in_common_unit(
    entries: &[Entry],
    notes: &mut Vec<Remark>,
) -> Result<(Vec<u64>, Unit), Remark> {
    let cells: Vec<_> = entries.iter().map(|entry| &entry.weight).collect();
    let values = cells.iter().map(|cell| Decimal::of(cell));
    let values = values.collect::<Result<Vec<_>, _>>()?;
    check_one_decimal_mark(&cells)?;
    notes.extend(doubt_points(&cells));

    let decimals = decimals_that_fit(&values);
    if let Some(rounded) = values.iter().position(|value| -value.exponent > decimals) {
        let note = format!("the weights are rounded to {decimals} decimals, to fit 64 bits");
        notes.push(cells[rounded].remark(note));
    }
    let in_units = |(value, cell): (&Decimal, &Cell)| {
        value.in_units(decimals).ok_or_else(|| {
            let unit = match decimals {
                0 => String::new(),
                _ => format!(" at the {decimals} decimals that another weight needs"),
            };
            cell.remark(format!(
                "the weight {} overflows 64 bits{unit}",
                cell.quoted()
            ))
        })
    };
    let weights = values.iter().zip(cells).map(in_units);
    let decimals = decimals as usize;
    Ok((weights.collect::<Result<_, _>>()?, Unit { decimals }))
}

/// All the decimals that the weights have, unless the tree's sums would then overflow.
fn decimals_that_fit(values: &[Decimal]) -> i32 {
    let exact = values.iter().map(|value| -value.exponent).fold(0, i32::max);
    let least = values.iter().map(|value| value.least_decimals());
    let least = least.fold(exact.min(1), i32::max);
    // No weighted path length is above that of a fixed width.
    let width = f64::from(values.len().next_power_of_two().ilog2().max(1));
    let bound = width * values.iter().map(|value| value.approximate()).sum::<f64>();
    let fits = |decimals: &i32| bound * 10_f64.powi(*decimals) < 1e19;
    (least..=exact).rev().find(fits).unwrap_or(least)
}

/// Beside `0,5`, the weight `1.040` is probably above a thousand.
fn check_one_decimal_mark(cells: &[&Cell]) -> Result<(), Remark> {
    let with = |mark| cells.iter().find(|cell| cell.text.contains(mark));
    match (with('.'), with(',')) {
        (Some(point), Some(comma)) => Err(point.remark(format!(
            "the weight {} is ambiguous, as {} has a decimal comma: \
             use one decimal mark and no thousands separator",
            point.quoted(),
            comma.place
        ))),
        _ => Ok(()),
    }
}

/// `4.000` is four thousand in much of the world, unless another point shows that it cannot be.
fn doubt_points(cells: &[&Cell]) -> Option<Remark> {
    let mut pointed = cells.iter().filter(|cell| cell.text.contains('.'));
    let first = pointed.clone().next()?;
    pointed
        .all(|cell| could_be_thousands(&cell.text, '.'))
        .then(|| {
            first.remark(format!(
                "the point in {} is taken as a decimal point; write thousands without one",
                first.quoted()
            ))
        })
}

fn could_be_thousands(number: &str, mark: char) -> bool {
    number.split_once(mark).is_some_and(|(thousands, rest)| {
        let are_digits = rest.bytes().all(|byte| byte.is_ascii_digit());
        !matches!(thousands, "" | "0") && rest.len() == 3 && are_digits
    })
}
