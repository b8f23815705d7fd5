//! Tells which bytes a server's answer holds, and of which version of the object.

use std::ops::Range;
use std::time::SystemTime;

use bytes::Bytes;
use http::header::{ACCEPT_RANGES, CONTENT_RANGE, ETAG, LAST_MODIFIED};
use http::{HeaderValue, StatusCode};
use reqwest::Response;

use super::transport::Transport;
use super::{Error, Result};

/// The ETag, time and length, which tell one version of an object from another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Version {
    etag: Option<HeaderValue>,
    pub(super) modified: Option<SystemTime>,
    pub(super) length: Option<u64>,
}

impl Version {
    /// Whether the server has told enough to detect a change of the object.
    pub(super) fn can_be_pinned(&self) -> bool {
        self.etag.is_some() || self.modified.is_some() && self.length.is_some()
    }

    /// The ETag, unless it is weak: that may stand for other bytes, and `If-Match` never takes it.
    pub(super) fn strong_etag(&self) -> Option<&HeaderValue> {
        (self.etag.as_ref()).filter(|etag| !etag.as_bytes().starts_with(b"W/"))
    }

    /// Whether both are one version. Mirrors that agree on a strong ETag may differ in the time.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        let differ = |(a, b): (u64, u64)| a != b;
        self.etag == other.etag
            && !self.length.zip(other.length).is_some_and(differ)
            && (self.strong_etag().is_some() || self.modified == other.modified)
    }
}

/// An HTTP response whose body is still to be read.
pub(super) struct Answer {
    response: Response,
    /// The start of the body, if it had to be read to tell the body's length.
    peeked: Vec<u8>,
    pub(super) version: Version,
    /// The position of the body's next byte.
    pub(super) position: u64,
    /// The position behind the body's last byte, or `None` if the answer names no range.
    pub(super) end: Option<u64>,
}

impl Answer {
    /// Reads the headers, and fails if the body is not the range that they name.
    pub(super) fn of(response: Response) -> Result<Self> {
        let text = |name| response.headers().get(name)?.to_str().ok();
        let (position, end, length) = match response.status() {
            StatusCode::OK if !response.headers().contains_key(CONTENT_RANGE) => {
                (0, None, response.content_length())
            }
            // rclone's S3 server sends a range with status 200.
            StatusCode::OK | StatusCode::PARTIAL_CONTENT => {
                let range = text(CONTENT_RANGE).and_then(content_range);
                let (range, length) = range.ok_or(Error::Protocol("sends an invalid range"))?;
                if response.content_length() > Some(range.end - range.start) {
                    return Err(Error::Protocol("sends more than its range holds"));
                }
                (range.start, Some(range.end), length)
            }
            status => return Err(Error::of_refusal(status, response.headers(), b"")),
        };
        let version = Version {
            etag: response.headers().get(ETAG).cloned(),
            modified: text(LAST_MODIFIED).and_then(|it| httpdate::parse_http_date(it).ok()),
            length,
        };
        Ok(Self {
            response,
            peeked: Vec::new(),
            version,
            position,
            end,
        })
    }

    /// Whether the body holds the whole object.
    pub(super) fn is_whole(&self) -> bool {
        self.position == 0 && (self.end.is_none() || self.end == self.version.length)
    }

    /// The object's size, if the server offers ranges and a change of version can be detected.
    pub(super) fn size_by_ranges(&self) -> Option<u64> {
        // A range that covers all of an object may be answered as if none had been asked for.
        let offers = (self.response.headers().get(ACCEPT_RANGES)).is_some_and(|it| it == "bytes");
        let has_ranges = self.end.is_some() || offers;
        (self.version.length).filter(|_| has_ranges && self.version.can_be_pinned())
    }

    /// Whether the body has exactly `length` bytes. If the server does not tell, a few more than that are read.
    pub(super) async fn has_length(&mut self, length: u64, transport: &Transport) -> Result<bool> {
        if let Some(told) = self.version.length {
            return Ok(told == length);
        }
        while self.peeked.len() as u64 <= length
            && let Some(chunk) = transport.chunk(&mut self.response).await?
        {
            self.peeked.extend_from_slice(&chunk);
        }
        Ok(self.peeked.len() as u64 == length)
    }

    /// The next bytes of the body, or `None` at its end.
    pub(super) async fn chunk(&mut self, transport: &Transport) -> Result<Option<Bytes>> {
        match self.peeked.is_empty() {
            true => transport.chunk(&mut self.response).await,
            false => Ok(Some(std::mem::take(&mut self.peeked).into())),
        }
    }
}

/// Reads `bytes 0-9/100` or `bytes 0-9/*`. No length reaches 2^63, so sums of positions cannot overflow.
fn content_range(text: &str) -> Option<(Range<u64>, Option<u64>)> {
    let number = |text: &str| u64::try_from(text.trim().parse::<i64>().ok()?).ok();
    let (range, length) = text.strip_prefix("bytes ")?.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let range = number(first)?..number(last)? + 1;
    let length = match length {
        "*" => None,
        _ => Some(number(length).filter(|&length| range.end <= length)?),
    };
    (!range.is_empty()).then_some((range, length))
}

#[cfg(test)]
mod tests {
    use super::content_range;

    #[test]
    fn only_a_range_within_its_object_is_taken() {
        assert_eq!(content_range("bytes 5-9/10"), Some((5..10, Some(10))));
        assert_eq!(content_range("bytes 5-9/*"), Some((5..10, None)));
        for range in ["5-10/10", "9-5/10", "*/10", "0-1/18446744073709551615"] {
            assert_eq!(content_range(&format!("bytes {range}")), None, "{range}");
        }
    }
}
