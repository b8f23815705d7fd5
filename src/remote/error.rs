//! What can go wrong with an object, and how a server's refusal is read.

use std::io::{self, ErrorKind};

use http::{HeaderMap, StatusCode};

/// Why an object could not be read or written. No error holds a secret or a URL's query.
///
/// A read or a write gives it inside an [`io::Error`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL, a variable, a profile or an option cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// Neither the variables nor the profile hold keys.
    #[error("no credentials were found")]
    NoCredentials,
    /// The named setting asks for keys from a role, a single sign-on or a program.
    #[error("credentials from {0} are not supported")]
    UnsupportedCredentials(&'static str),
    /// The metadata service gave no keys.
    #[error("the metadata service gave no credentials: {0}")]
    NoRole(Box<Self>),
    /// The bucket does not exist.
    #[error("no such bucket")]
    NoBucket,
    /// The object does not exist.
    #[error("no such key or file")]
    NotFound,
    /// The server denies access, with this status and code.
    #[error("access is denied ({0})")]
    Denied(String),
    /// The bucket is in another region, which is named if the store tells it.
    #[error("wrong region: the bucket is in {}", .0.as_deref().unwrap_or("another"))]
    WrongRegion(Option<String>),
    /// A session token or a signed URL is no longer valid.
    #[error("the credentials or the signed URL have expired")]
    Expired,
    /// The object is in a storage class that cannot be read, such as Glacier.
    #[error("it is in an archive storage class (InvalidObjectState), and must be restored first")]
    Archived,
    /// The server sends the object in this `Content-Encoding`, which was not asked for.
    #[error("the server sends it with Content-Encoding: {0}, which was not asked for")]
    Encoded(String),
    /// The store has refused an upload, perhaps because it does not support CRC-64 checksums.
    #[error("{0}, and may not know CRC-64 checksums")]
    ChecksumRefused(Box<Self>),
    /// The upload might replace an object: the credentials cannot check, and the store cannot refuse.
    #[error("it may exist: these keys cannot look, and the store cannot refuse to replace it")]
    MayExist,
    /// The object to upload is there already.
    #[error("already exists")]
    Exists,
    /// The object is no longer the one that was opened.
    #[error("it was replaced or removed while it was being read")]
    Changed,
    /// Any other error from the server. A temporary one has been retried.
    #[error("the server answers {}", describe(*status, code))]
    #[non_exhaustive]
    Status {
        /// The HTTP status.
        status: u16,
        /// The S3 error code, or an empty string.
        code: String,
    },
    /// No connection could be made.
    #[error("cannot connect: {0}")]
    Unreachable(String),
    /// A connection broke at each attempt.
    #[error("the connection broke: {0}")]
    Broken(String),
    /// Nothing has moved for the [time-out](super::Options::timeout), twice in a row.
    #[error("timed out: the server is silent")]
    Silent,
    /// The server's response is invalid, or is a redirect that is not followed.
    #[error("the server {0}")]
    Protocol(&'static str),
    /// The object needs more parts of its [fixed size](super::Options::part_size) than a store takes.
    #[error("it needs more than 10,000 parts")]
    TooManyParts,
    /// The work was [cancelled](super::Options::cancellation) or [aborted](super::AbortHandle).
    #[error("cancelled")]
    Cancelled,
}

fn describe(status: u16, code: &str) -> String {
    let reason = || StatusCode::from_u16(status).ok()?.canonical_reason();
    match Some(code).filter(|it| !it.is_empty()).or_else(reason) {
        Some(words) => format!("{status} {words}"),
        None => status.to_string(),
    }
}

impl Error {
    pub(super) fn invalid(text: impl Into<String>) -> Self {
        Self::Invalid(text.into())
    }

    /// The error in a response. Its body may quote the request, so only single words are taken.
    pub(super) fn of_refusal(status: StatusCode, headers: &HeaderMap, body: &[u8]) -> Self {
        let body = String::from_utf8_lossy(body);
        let code = element(&body, "Code").filter(is_word).unwrap_or_default();
        let told = headers.get("x-amz-bucket-region");
        let region = element(&body, "Region").or(told.and_then(|it| it.to_str().ok()));
        let region = region.filter(is_word).map(String::from);
        let has_expired = element(&body, "Message").is_some_and(|it| it.contains("expired"));
        match (status.as_u16(), code) {
            (_, "NoSuchBucket") => Self::NoBucket,
            (_, "InvalidObjectState") => Self::Archived,
            (_, "ExpiredToken" | "TokenRefreshRequired") => Self::Expired,
            (400..=403, _) if has_expired => Self::Expired,
            (_, "PermanentRedirect" | "TemporaryRedirect" | "InvalidRegion")
            | (_, "IllegalLocationConstraintException") => Self::WrongRegion(region),
            (301 | 307, _) | (_, "AuthorizationHeaderMalformed") if region.is_some() => {
                Self::WrongRegion(region)
            }
            (404 | 410, "" | "NoSuchKey") => Self::NotFound,
            (status @ (401 | 403), _) => Self::Denied(describe(status, code)),
            (status, _) => Self::Status {
                status,
                code: code.into(),
            },
        }
    }

    /// The transport's error among the causes of `error`, whose own text quotes URLs and bodies.
    pub(super) fn of_store(error: object_store::Error) -> Self {
        let own = chain(&error).find_map(|cause| cause.downcast_ref::<Self>());
        own.cloned()
            .unwrap_or(Self::Protocol("sends an answer that cannot be read"))
    }

    pub(super) fn has_status(&self, wanted: u16) -> bool {
        matches!(self, Self::Status { status, .. } if *status == wanted)
    }

    pub(super) fn has_code(&self, wanted: &str) -> bool {
        match self {
            Self::Status { code, .. } => code == wanted,
            Self::Denied(words) => words.split_once(' ').is_some_and(|it| it.1 == wanted),
            _ => false,
        }
    }

    /// Whether the store lacks a feature. Google says so with status 400.
    pub(super) fn is_not_implemented(&self) -> bool {
        self.has_status(501) || self.has_code("NotImplemented")
    }

    pub(super) fn is_failed_condition(&self) -> bool {
        self.has_status(412) || self.has_code("PreconditionFailed")
    }

    /// Whether the store may not know the checksum. Stores have no common code for that.
    pub(super) fn may_refuse_checksum(&self) -> bool {
        const CODES: [&str; 5] = [
            "",
            "BadRequest",
            "InvalidArgument",
            "InvalidRequest",
            "NotImplemented",
        ];
        const WORDS: [&str; 4] = ["Checksum", "Digest", "SHA256", "Unsupported"];
        matches!(self, Self::Status { status: 400 | 501, code }
            if CODES.contains(&code.as_str()) || WORDS.iter().any(|it| code.contains(it)))
    }

    /// Whether another attempt may succeed.
    pub(super) fn is_transient(&self) -> bool {
        /// S3's codes of temporary errors. The last three say that a part was damaged on its way.
        const CODES: [&str; 11] = [
            "InternalError",
            "OperationAborted",
            "PriorRequestNotComplete",
            "RequestLimitExceeded",
            "TooManyRequestsException",
            "SlowDown",
            "RequestTimeoutException",
            "RequestTimeout",
            "IncompleteBody",
            "BadDigest",
            "XAmzContentChecksumMismatch",
        ];
        match self {
            _ if self.is_not_implemented() || self.is_failed_condition() => false,
            Self::Status { status, code } => match status {
                // An error that came up after the status had been sent.
                200 => code != "NoSuchUpload",
                505 => false,
                408 | 429 | 500..=599 => true,
                _ => CODES.contains(&code.as_str()) || code.contains("Throttl"),
            },
            Self::NoRole(cause) => cause.is_transient(),
            _ => matches!(self, Self::Unreachable(_) | Self::Broken(_) | Self::Silent),
        }
    }
}

fn element<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = xml.split_once(&format!("<{name}>"))?;
    Some(rest.split_once('<')?.0)
}

fn is_word(text: &&str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    (1..=64).contains(&text.len()) && text.bytes().all(is_plain)
}

/// The error and its causes.
pub(super) fn chain<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> impl Iterator<Item = &'a (dyn std::error::Error + 'static)> {
    std::iter::successors(Some(error), |error| error.source())
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Invalid(_) => ErrorKind::InvalidInput,
            Error::NoBucket | Error::NotFound => ErrorKind::NotFound,
            Error::Denied(_)
            | Error::Expired
            | Error::NoCredentials
            | Error::UnsupportedCredentials(_) => ErrorKind::PermissionDenied,
            Error::Exists => ErrorKind::AlreadyExists,
            Error::Silent => ErrorKind::TimedOut,
            Error::TooManyParts => ErrorKind::FileTooLarge,
            _ => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}
