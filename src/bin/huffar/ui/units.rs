//! Sizes, speeds and ratios, as people type and read them.

use std::fmt;

use huffar::Totals;

const PREFIXES: [char; 6] = ['K', 'M', 'G', 'T', 'P', 'E'];

/// Reads `4096`, `10M`, `10MiB` or `1.5g`. Units are powers of 1024, but `kB`, `MB`... of 1000.
pub(crate) fn parse_size(text: &str) -> Result<u64, String> {
    let invalid = || "expected a size such as 4096, 10M, 10MiB or 1.5g".to_owned();
    let text = text.trim().to_ascii_uppercase();
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = unit_value(&text[number.len()..]).ok_or_else(invalid)?;
    let number = number.trim_end();
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(invalid());
    }
    if unit == 1 && fraction.bytes().any(|digit| digit != b'0') {
        return Err("a size in bytes must be a whole number".to_owned());
    }
    let bytes = || {
        let scale = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
        u64::try_from(digits.parse::<u128>().ok()?.checked_mul(unit)? / scale).ok()
    };
    bytes().ok_or_else(|| "the size is too large".to_owned())
}

fn unit_value(unit: &str) -> Option<u128> {
    if matches!(unit, "" | "B") {
        return Some(1);
    }
    let power = PREFIXES.iter().position(|&c| unit.starts_with(c))? as u32 + 1;
    match &unit[1..] {
        "" | "I" | "IB" => Some(1024_u128.pow(power)),
        "B" => Some(1000_u128.pow(power)),
        _ => None,
    }
}

/// A number of bytes, shown to three digits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Size(pub(crate) u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut value, mut prefix) = (self.0 as f64, None);
        for next in PREFIXES {
            if value >= 999.5 {
                (value, prefix) = (value / 1024.0, Some(next));
            }
        }
        let decimals = usize::from(value < 9.995) + usize::from(value < 99.95);
        f.pad(&match prefix {
            Some(prefix) => format!("{value:.decimals$} {prefix}iB"),
            None => format!("{value} B"),
        })
    }
}

/// Bytes each second.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Speed(pub(crate) f64);

impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = if self.0.is_finite() { self.0 as u64 } else { 0 };
        f.pad(&format!("{}/s", Size(bytes)))
    }
}

/// The compressed size as a share of the original one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ratio(f64);

impl Ratio {
    /// The ratio, or `None` from about 200% up: data grows this much only if it is a few bytes, or
    /// if a whole frame was read for a small part of it.
    pub(crate) fn of(totals: Totals) -> Option<Self> {
        let is_known = totals.compressed > 0 && totals.compressed / 2 < totals.original;
        is_known.then(|| Self(totals.compressed as f64 / totals.original as f64))
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:.1}%", 100.0 * self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::{Size, parse_size};

    #[test]
    fn sizes_are_read_exactly() {
        for (text, bytes) in [
            ("0", 0),
            ("512B", 512),
            ("10M", 10 << 20),
            ("10 MiB", 10 << 20),
            ("10MB", 10_000_000),
            ("1.5g", 3 << 29),
            (".5k", 512),
            ("18446744073709551615", u64::MAX),
        ] {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
    }

    #[test]
    fn what_is_no_size_is_refused() {
        for text in [
            "", "M", ".", "-1", "+1", "1.5", "1e3", "1.2.3k", "1X", "1Mé", "16E",
        ] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_show_three_digits() {
        for (bytes, text) in [
            (999, "999 B"),
            (1000, "0.98 KiB"),
            (10 << 20, "10.0 MiB"),
            (500 << 30, "500 GiB"),
            (u64::MAX, "16.0 EiB"),
        ] {
            assert_eq!(Size(bytes).to_string(), text);
        }
    }
}
