//! Asks a store or a web server for a range of one version of an object.

use std::net::IpAddr;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use http::header::{CONTENT_ENCODING, IF_MATCH, LOCATION, RANGE};
use http::{HeaderMap, Method, StatusCode};
use reqwest::{Response, Url};

use super::answer::{Answer, Version};
use super::bucket::Bucket;
use super::transport::Transport;
use super::{Error, Options, Result};
use crate::Escaped;
use crate::sync::lock;

const MAX_REDIRECTS: usize = 10;
/// How often a range is asked for before its version counts as gone.
const MIRROR_ATTEMPTS: usize = 24;

pub(super) enum Origin {
    S3(Arc<Bucket>),
    Web {
        transport: Transport,
        url: Url,
        /// The URL that the redirects have led to.
        target: Box<Mutex<Url>>,
    },
}

pub(super) enum Wanted {
    All,
    /// A range of bytes. An end of `u64::MAX` asks for all the rest.
    Range(Range<u64>),
    /// This many bytes at the object's end.
    Last(u64),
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

    /// Asks once. With `pinned`, any other version is [`Error::Changed`]. Without it, a range
    /// must start at 0.
    pub(super) async fn ask(&self, wanted: &Wanted, pinned: Option<&Version>) -> Result<Answer> {
        let etag = pinned.and_then(Version::strong_etag);
        let condition = HeaderMap::from_iter(etag.map(|etag| (IF_MATCH, etag.clone())));
        self.ask_with(condition, wanted, pinned).await
    }

    /// Like [`ask`](Self::ask), but a change is not believed at once: some servers refuse their own
    /// ETag as a condition, and the next request may reach the right mirror.
    pub(super) async fn insist(&self, wanted: &Wanted, pinned: &Version) -> Result<Answer> {
        let mut outcome = self.ask(wanted, Some(pinned)).await;
        for _ in 1..MIRROR_ATTEMPTS {
            if matches!(outcome, Err(Error::Changed)) {
                outcome = self.ask_with(HeaderMap::new(), wanted, Some(pinned)).await;
            }
        }
        outcome
    }

    async fn ask_with(
        &self,
        condition: HeaderMap,
        wanted: &Wanted,
        pinned: Option<&Version>,
    ) -> Result<Answer> {
        let outcome = self.get(condition, wanted, pinned).await;
        let (answer, reached) = outcome.map_err(|error| {
            let is_gone = error == Error::NotFound || error.has_status(412);
            let has_changed = pinned.is_some() && (is_gone || error.has_status(416));
            if has_changed { Error::Changed } else { error }
        })?;
        if pinned.is_some_and(|pinned| !pinned.is_same(&answer.version)) {
            return Err(Error::Changed);
        }
        if let (Self::Web { target, .. }, Some(reached)) = (self, reached) {
            *lock(target) = reached;
        }
        Ok(answer)
    }

    /// Gets `wanted`. Status 200 with no `Content-Range` may bring the object, or only the range.
    /// Where its length does not tell, this asks again for all.
    async fn get(
        &self,
        condition: HeaderMap,
        wanted: &Wanted,
        pinned: Option<&Version>,
    ) -> Result<(Answer, Option<Url>)> {
        let (response, reached) = self.send(condition.clone(), wanted).await?;
        let is_ok = response.status() == StatusCode::OK;
        match Answer::of(response) {
            Ok(mut answer) => {
                if answer.end.is_some() || self.holds_all(&mut answer, wanted, pinned).await? {
                    return Ok((answer, reached));
                }
            }
            Err(_) if is_ok && !matches!(wanted, Wanted::All) => {}
            Err(error) => return Err(error),
        }
        let (response, reached) = self.send(condition, &Wanted::All).await?;
        Ok((Answer::of(response)?, reached))
    }

    async fn holds_all(
        &self,
        answer: &mut Answer,
        wanted: &Wanted,
        pinned: Option<&Version>,
    ) -> Result<bool> {
        match (wanted, pinned) {
            (Wanted::All, _) => Ok(true),
            (Wanted::Range(range), _) if *range == (0..u64::MAX) => Ok(true),
            (_, Some(Version { length, .. })) => {
                Ok(length.is_some() && *length == answer.version.length)
            }
            // A range at either end comes short only if the object is shorter.
            (Wanted::Range(Range { end: asked, .. }) | Wanted::Last(asked), None) => {
                Ok(!answer.has_length(*asked, self.transport()).await?)
            }
        }
    }

    /// Sends a GET. Returns the response, and where a web server's redirects have led.
    async fn send(
        &self,
        mut headers: HeaderMap,
        wanted: &Wanted,
    ) -> Result<(Response, Option<Url>)> {
        let range = match *wanted {
            Wanted::All => None,
            Wanted::Range(Range { start, end }) if end == u64::MAX => Some(format!("{start}-")),
            Wanted::Range(Range { start, end }) => Some(format!("{start}-{}", end - 1)),
            Wanted::Last(length) => Some(format!("-{length}")),
        };
        let range = range.map(|it| format!("bytes={it}").try_into().expect("it is ASCII"));
        headers.extend(range.map(|range| (RANGE, range)));
        let (response, reached) = match self {
            Self::S3(bucket) => (bucket.send(Method::GET, headers).await?, None),
            Self::Web { url, target, .. } => {
                let known = lock(target).clone();
                let mut outcome = follow(self.transport(), &known, &headers).await;
                // A hub's signed address does not last. The ETag is not the hub's, so the hub is not told it.
                let has_expired = |it: &Error| !it.is_transient() && !it.has_status(412);
                if known != *url && outcome.as_ref().is_err_and(has_expired) {
                    headers.remove(IF_MATCH);
                    outcome = follow(self.transport(), url, &headers).await;
                }
                outcome.map(|(response, reached)| (response, Some(reached)))?
            }
        };
        refuse_encoding(response.headers(), response.url().path())?;
        Ok((response, reached))
    }
}

/// Refuses a `Content-Encoding`: no request asks for one, and the body would not be the file.
fn refuse_encoding(headers: &HeaderMap, path: &str) -> Result<()> {
    /// The values that uploaders put on objects that are not encoded.
    const PLAIN: [&str; 6] = ["", "identity", "none", "binary", "utf-8", "aws-chunked"];
    // Servers and uploaders often describe a gzip file in this way.
    let is_gzip_file = path.ends_with(".gz") || path.ends_with(".tgz");
    for value in headers.get_all(CONTENT_ENCODING) {
        let value = String::from_utf8_lossy(value.as_bytes()).to_lowercase();
        for name in value.split(',').map(str::trim) {
            if !(PLAIN.contains(&name) || is_gzip_file && matches!(name, "gzip" | "x-gzip")) {
                return Err(Error::Encoded(Escaped(name.as_bytes()).to_string()));
            }
        }
    }
    Ok(())
}

/// The answer at the end of the redirects from `first`, and its address.
async fn follow(
    transport: &Transport,
    first: &Url,
    headers: &HeaderMap,
) -> Result<(Response, Url)> {
    let mut url = first.clone();
    for _ in 0..=MAX_REDIRECTS {
        let mut request = transport.get(url.clone())?;
        request.headers_mut().extend(headers.clone());
        let response = transport.send(request, Vec::new()).await?;
        match response.headers().get(LOCATION) {
            Some(location) if response.status().is_redirection() => {
                url = redirect(first, &url, &String::from_utf8_lossy(location.as_bytes()))?;
            }
            _ => return Ok((transport.success(response).await?, url)),
        }
    }
    Err(Error::Protocol("redirects more than 10 times"))
}

/// The URL that `location` leads to. The user and password of `first` go only to its own origin.
fn redirect(first: &Url, from: &Url, location: &str) -> Result<Url> {
    let to = from.join(location);
    let mut to = to.map_err(|_| Error::Protocol("redirects to an invalid URL"))?;
    if to.origin() == first.origin() && (to.username(), to.password()) == ("", None) {
        // Only a URL with no host refuses these.
        let _ = (to.set_username(first.username())).and(to.set_password(first.password()));
    }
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

#[cfg(test)]
mod tests {
    use super::{Url, redirect};

    #[test]
    fn a_redirect_keeps_a_password_to_its_origin_and_never_gives_up_tls() {
        let from = Url::parse("https://me:se%2Fcret@hub.example/a/b").unwrap();
        let to = |location| redirect(&from, &from, location).map(String::from);
        for same in ["c", "https://hub.example/a/c", "//HUB.example:443/a/c"] {
            assert_eq!(to(same).unwrap(), "https://me:se%2Fcret@hub.example/a/c");
        }
        for other in ["https://cdn.example/c", "https://hub.example:444/c"] {
            assert_eq!(to(other).unwrap(), other);
        }
        for refused in ["http://hub.example/", "file:///c", "https://[fe80::1]/"] {
            assert!(to(refused).is_err(), "{refused}");
        }
    }
}
