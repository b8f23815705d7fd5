//! Asks a store or a web server for a range, and tells which version of the object the answer is of.

use std::net::IpAddr;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use http::header::{
    ACCEPT_ENCODING, CONTENT_RANGE, ETAG, IF_MATCH, LAST_MODIFIED, LOCATION, RANGE,
};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use reqwest::{Response, Url};

use super::bucket::Bucket;
use super::transport::Transport;
use super::{Error, Options, Result};
use crate::io::schedule::lock;

const MAX_REDIRECTS: usize = 10;

pub(super) enum Origin {
    S3(Arc<Bucket>),
    Web {
        transport: Transport,
        url: Url,
        /// Where the redirects have led.
        target: Box<Mutex<Url>>,
    },
}

#[derive(Clone)]
pub(super) enum Wanted {
    All,
    /// An end of `u64::MAX` asks for all the rest.
    Range(Range<u64>),
    /// So many bytes at the end.
    Last(u64),
}

/// What tells one version of an object from another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Version {
    etag: Option<HeaderValue>,
    pub(super) modified: Option<SystemTime>,
    pub(super) length: Option<u64>,
}

impl Version {
    /// Whether another version would show.
    pub(super) fn can_be_pinned(&self) -> bool {
        self.etag.is_some() || self.modified.is_some() && self.length.is_some()
    }

    /// A weak one may stand for other bytes too, and `If-Match` never takes it.
    fn strong_etag(&self) -> Option<&HeaderValue> {
        (self.etag.as_ref()).filter(|etag| !etag.as_bytes().starts_with(b"W/"))
    }

    /// The mirrors of a file agree on its strong ETag, but need not on its time.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        let differ = |(a, b): (u64, u64)| a != b;
        self.etag == other.etag
            && !self.length.zip(other.length).is_some_and(differ)
            && (self.strong_etag().is_some() || self.modified == other.modified)
    }
}

/// An answer whose body is still to come.
pub(super) struct Answer {
    pub(super) response: Response,
    pub(super) version: Version,
    /// The position of the body's next byte.
    pub(super) position: u64,
    /// Behind its last byte. `None` if the server has passed over the range, and sends all.
    pub(super) end: Option<u64>,
}

impl Origin {
    pub(super) fn new(url: &str, options: &Options) -> Result<Self> {
        if let Some(bucket) = Bucket::of(url, options)? {
            return Ok(Self::S3(bucket.into()));
        }
        let url = Url::parse(url).map_err(|it| Error::invalid(format!("not a valid URL: {it}")))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(Error::invalid("only s3://, http:// and https:// are known"));
        }
        Ok(Self::Web {
            transport: Transport::new(&url, options)?,
            target: Mutex::new(url.clone()).into(),
            url,
        })
    }

    pub(super) fn transport(&self) -> &Transport {
        match self {
            Self::S3(bucket) => &bucket.transport,
            Self::Web { transport, .. } => transport,
        }
    }

    /// One attempt. With `pinned`, any other version is [`Error::Changed`].
    pub(super) async fn ask(&self, wanted: &Wanted, pinned: Option<&Version>) -> Result<Answer> {
        let answer = match self.send(wanted, pinned).await {
            Ok(response) => Answer::of(response)?,
            Err(error) => {
                let is_gone = error == Error::NotFound || error.has_status(412);
                let has_changed = pinned.is_some() && (is_gone || error.has_status(416));
                return Err(if has_changed { Error::Changed } else { error });
            }
        };
        match pinned.is_none_or(|pinned| pinned.is_same(&answer.version)) {
            true => Ok(answer),
            false => Err(Error::Changed),
        }
    }

    async fn send(&self, wanted: &Wanted, pinned: Option<&Version>) -> Result<Response> {
        let (transport, mut headers) = (self.transport(), headers(wanted));
        let etag = pinned.and_then(Version::strong_etag);
        headers.extend(etag.map(|etag| (IF_MATCH, etag.clone())));
        let (url, target) = match self {
            Self::S3(bucket) => return bucket.send(Method::GET, headers).await,
            Self::Web { url, target, .. } => (url, target),
        };
        let known = lock(target).clone();
        let mut outcome = follow(transport, known.clone(), &headers).await;
        // A hub's signed address does not last. The ETag is not the hub's, so the hub is not told it.
        if known != *url && outcome.as_ref().is_err_and(|it| !it.is_transient()) {
            headers.remove(IF_MATCH);
            outcome = follow(transport, url.clone(), &headers).await;
        }
        let (response, reached) = outcome?;
        *lock(target) = reached;
        Ok(response)
    }
}

fn headers(wanted: &Wanted) -> HeaderMap {
    let mut headers =
        HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static("identity"))]);
    let range = match *wanted {
        Wanted::All => return headers,
        Wanted::Range(Range { start, end }) if end == u64::MAX => format!("bytes={start}-"),
        Wanted::Range(Range { start, end }) => format!("bytes={start}-{}", end - 1),
        Wanted::Last(length) => format!("bytes=-{length}"),
    };
    headers.insert(RANGE, range.try_into().expect("it is ASCII"));
    headers
}

/// The answer at the end of the redirects from `url`, and its address.
async fn follow(
    transport: &Transport,
    mut url: Url,
    headers: &HeaderMap,
) -> Result<(Response, Url)> {
    for _ in 0..=MAX_REDIRECTS {
        let mut request = transport.get(url.clone())?;
        request.headers_mut().extend(headers.clone());
        let response = transport.send(request, Vec::new()).await?;
        match response.headers().get(LOCATION) {
            Some(location) if response.status().is_redirection() => {
                url = redirect(&url, &String::from_utf8_lossy(location.as_bytes()))?;
            }
            _ => return Ok((transport.success(response).await?, url)),
        }
    }
    Err(Error::Protocol("redirects more than 10 times"))
}

fn redirect(from: &Url, location: &str) -> Result<Url> {
    let to = from.join(location);
    let to = to.map_err(|_| Error::Protocol("redirects to an invalid URL"))?;
    let host = to.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_link_local = match host.parse().map(|it: IpAddr| it.to_canonical()) {
        Ok(IpAddr::V4(address)) => address.is_link_local(),
        Ok(IpAddr::V6(address)) => address.is_unicast_link_local(),
        Err(_) => false,
    };
    match (from.scheme(), to.scheme()) {
        _ if is_link_local => Err(Error::Protocol("redirects to a link-local address")),
        (_, "https") | ("http", "http") => Ok(to),
        (_, "http") => Err(Error::Protocol("redirects from HTTPS to plain HTTP")),
        _ => Err(Error::Protocol("redirects to a URL that is not HTTP")),
    }
}

impl Answer {
    fn of(response: Response) -> Result<Self> {
        let text = |name| response.headers().get(name)?.to_str().ok();
        let (position, end, length) = match response.status() {
            StatusCode::PARTIAL_CONTENT => {
                let range = text(CONTENT_RANGE).and_then(content_range);
                let (range, length) = range.ok_or(Error::Protocol("sends an invalid range"))?;
                (range.start, Some(range.end), length)
            }
            StatusCode::OK => (0, None, response.content_length()),
            status => return Err(Error::of_refusal(status, response.headers(), b"")),
        };
        let version = Version {
            etag: response.headers().get(ETAG).cloned(),
            modified: text(LAST_MODIFIED).and_then(|it| httpdate::parse_http_date(it).ok()),
            length,
        };
        Ok(Self {
            response,
            version,
            position,
            end,
        })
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
    use super::{Url, content_range, redirect};

    #[test]
    fn a_redirect_keeps_a_password_to_its_host_and_never_gives_up_tls() {
        let from = Url::parse("https://me:secret@hub.example/a/b").unwrap();
        let to = |location| redirect(&from, location).map(String::from);
        assert_eq!(to("c").unwrap(), "https://me:secret@hub.example/a/c");
        assert_eq!(to("//cdn.example/c").unwrap(), "https://cdn.example/c");
        for refused in ["http://cdn.example/", "file:///c", "https://[fe80::1]/"] {
            assert!(to(refused).is_err(), "{refused}");
        }
    }

    #[test]
    fn only_a_range_within_its_object_is_taken() {
        assert_eq!(content_range("bytes 5-9/10"), Some((5..10, Some(10))));
        assert_eq!(content_range("bytes 5-9/*"), Some((5..10, None)));
        for range in ["5-10/10", "9-5/10", "*/10", "0-1/18446744073709551615"] {
            assert_eq!(content_range(&format!("bytes {range}")), None, "{range}");
        }
    }
}
