//! Decimal weights. They are scaled to whole numbers, so that 0.1 + 0.2 ties with 0.3 as on paper.

use std::borrow::Cow;

use super::cells::{Cell, Remark};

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
#[derive(Clone, Copy, Default)]
pub(super) struct Decimal {
    digits: u128,
    exponent: i32,
}

pub(super) fn is_number(text: &str) -> bool {
    parts(&to_ascii(text)).is_some()
}

impl Cell {
    /// Whether it stands where a number was meant: `12x`, `NaN`, `#DIV/0!`.
    pub(super) fn is_broken_number(&self) -> bool {
        self.text
            .starts_with(|c: char| c.is_ascii_digit() || "#~<>≈".contains(c))
            || ["nan", "n/a", "na", "null", "inf", "infinity"].contains(&&*self.text.to_lowercase())
    }

    pub(super) fn weight_remark(&self, text: &str) -> Remark {
        let Remark(location, text) = self.remark(text);
        Remark(location, format!("the weight {text}"))
    }

    /// Its value, if it could be the number of symbols.
    pub(super) fn as_count(&self) -> Option<usize> {
        to_ascii(&self.text).parse().ok()
    }
}

/// A number's digits with their points and commas, and its power of ten.
fn parts(text: &str) -> Option<(&str, i32)> {
    let text = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (text, shift) = text
        .strip_suffix('%')
        .map_or((text, 0), |it| (it.trim_end(), -2));
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let has_form = mantissa.contains(|c: char| c.is_ascii_digit())
        && mantissa.trim_matches(',') == mantissa
        && mantissa.chars().all(|c| matches!(c, '0'..='9' | '.' | ','));
    has_form.then_some((mantissa, i32::from(exponent.parse::<i16>().ok()?) + shift))
}

/// Replaces full-width forms and the minus sign.
fn to_ascii(text: &str) -> Cow<'_, str> {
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
        let error = |cause| cell.weight_remark(cause);
        let text = to_ascii(&cell.text);
        let (mantissa, exponent) = parts(&text).ok_or_else(|| error("is not a number"))?;
        if text.starts_with('-') {
            return Err(error("is negative"));
        }
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        if could_be_thousands(mantissa, ',') || fraction.contains(['.', ',']) {
            return Err(error(
                "is ambiguous: write it with no thousands separator and with a decimal point",
            ));
        }
        let all = [whole, fraction].concat();
        let significant = all.trim_end_matches('0');
        if significant.is_empty() {
            return Ok(Self::default());
        }
        let exponent = i64::from(exponent) + whole.len() as i64 - significant.len() as i64;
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
    cells: &[Cell],
    notes: &mut Vec<Remark>,
) -> Result<(Vec<u64>, Unit), Remark> {
    let values: Vec<_> = cells.iter().map(Decimal::of).collect::<Result<_, _>>()?;
    check_points(cells, notes)?;
    let decimals = decimals_that_fit(&values);
    if let Some(rounded) = values.iter().position(|value| -value.exponent > decimals) {
        let note = format!("is rounded to {decimals} decimals, like the others, to fit 64 bits");
        notes.push(cells[rounded].weight_remark(&note));
    }
    let overflow = match decimals {
        0 => "overflows 64 bits".to_owned(),
        _ => format!("overflows 64 bits at the {decimals} decimals that another weight needs"),
    };
    let weights = values.iter().zip(cells).map(|(value, cell)| {
        let units = value.in_units(decimals);
        units.ok_or_else(|| cell.weight_remark(&overflow))
    });
    let weights = weights.collect::<Result<_, _>>()?;
    let decimals = decimals as usize;
    Ok((weights, Unit { decimals }))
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

/// `4.000` is four thousand in much of the world: likely so beside `0,5`, and not beside `0.5`.
fn check_points(cells: &[Cell], notes: &mut Vec<Remark>) -> Result<(), Remark> {
    let with = |mark| cells.iter().filter(move |cell| cell.text.contains(mark));
    match (with('.').next(), with(',').next()) {
        (Some(point), Some(comma)) => {
            let cause = format!("is ambiguous, as {} has a decimal comma", comma.location);
            return Err(point.weight_remark(&format!("{cause}: use one decimal mark")));
        }
        (Some(point), None) if with('.').all(|cell| could_be_thousands(&cell.text, '.')) => {
            notes.push(point.remark("is taken as a decimal; write thousands with no point"));
        }
        _ => {}
    }
    Ok(())
}

fn could_be_thousands(number: &str, mark: char) -> bool {
    number.split_once(mark).is_some_and(|(thousands, rest)| {
        let are_digits = rest.bytes().all(|byte| byte.is_ascii_digit());
        !matches!(thousands, "" | "0") && rest.len() == 3 && are_digits
    })
}
