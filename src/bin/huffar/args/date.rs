//! The moment that `--newer` or `--newer-mtime` is given: a date, or a file's time.

use std::ffi::OsStr;
use std::path::Path;
use std::time::SystemTime;

use huffar::Escaped;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

use crate::ui::status::Failure;

/// The time `given` to `flag`: a date, or else a file's. `./` asks for a file named like a date.
pub(crate) fn moment(flag: &str, given: Option<&OsStr>) -> Result<Option<SystemTime>, Failure> {
    let Some(given) = given else {
        return Ok(None);
    };
    let date = given.to_str().and_then(|text| parse(text.trim()));
    if let Some(Ok(time)) = date.map(TryInto::try_into) {
        return Ok(Some(time));
    }
    let modified = Path::new(given).metadata().and_then(|it| it.modified());
    modified.map(Some).map_err(|error| {
        Failure::usage(format_args!(
            "{flag} {}: not a date such as 2025-06-30, '2025-06-30 18:00', '2 days ago' or \
             @1751306400, and as a file: {error}",
            Escaped::path(given)
        ))
    })
}

/// Reads a date, as local if it has no offset. Forms that vary by country, like 01/02/2025, are
/// refused.
fn parse(text: &str) -> Option<Timestamp> {
    if let Some(seconds) = text.strip_prefix('@') {
        return Timestamp::from_second(seconds.parse().ok()?).ok();
    }
    let ago = |span: Span| Some(ZonedDateTime::now().checked_add(span).ok()?.timestamp());
    if text == "yesterday" {
        return ago(Span::new().days(-1));
    }
    if text.ends_with(" ago") {
        return ago(text.parse().ok()?);
    }
    // `date` puts a space before the offset, and may give it as a name.
    let text = text
        .replace(" UTC", "Z")
        .replace(" +", "+")
        .replace(" -", "-");
    text.parse().ok().or_else(|| {
        let local: DateTime = text.parse().ok()?;
        let zoned = local.to_zoned_datetime(TimeZone::system()).ok()?;
        Some(zoned.timestamp())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_moment_agree() {
        for text in [
            "@1751306400",
            "2025-06-30T18:00:00Z",
            "2025-06-30 18:00 UTC",
            "2025-06-30 20:00:00 +0200",
            "2025-06-30T13:00-05:00",
        ] {
            assert_eq!(
                parse(text).map(Timestamp::as_second),
                Some(1_751_306_400),
                "{text}"
            );
        }
        for text in ["01/02/2025", "2025-13-01", "@", "soon", "99999 years ago"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
