//! Tells a URL from a path, and keeps its secrets out of messages.

use std::fmt;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};

use super::error::{Error, Result};
use crate::format::BaseId;
use crate::{Escaped, os};

const SCHEMES: [&str; 3] = ["s3://", "http://", "https://"];

fn scheme_of(word: &[u8]) -> Option<&'static str> {
    let starts = |scheme: &&str| {
        (word.get(..scheme.len())).is_some_and(|it| it.eq_ignore_ascii_case(scheme.as_bytes()))
    };
    SCHEMES.into_iter().find(starts)
}

/// An `s3://`, `http://` or `https://` location. It displays without a password or a query, and escaped.
///
/// ```
/// let url = huffar::store::Url::of("https://me:secret@example.com/a.hfr?token=1".as_ref());
/// assert_eq!(url.map(|it| it.to_string()).as_deref(), Some("https://example.com/a.hfr"));
/// ```
#[derive(Clone)]
pub struct Url {
    scheme: &'static str,
    /// `user:password@`, or empty.
    user: String,
    /// The host or bucket, and the path or key.
    place: String,
    /// From `?` or `#` on, or empty. In a key those are letters like any other, unless a signature was pasted.
    query: String,
    is_text: bool,
}

impl Url {
    /// `None` if `path` is a local one.
    pub fn of(path: &Path) -> Option<Self> {
        let scheme = scheme_of(path.as_os_str().as_encoded_bytes())?;
        let text = path.to_string_lossy();
        let rest = &text[scheme.len()..];
        // A password may hold any character, as AWS's secret keys hold slashes. A port holds only digits.
        let host = rest.split(['/', '?', '#']).next().unwrap_or_default();
        let is_password = |(_, it): (&str, &str)| it.contains(|it: char| !it.is_ascii_digit());
        let is_spilt = !host.contains(['@', '[']) && host.split_once(':').is_some_and(is_password);
        let at = if is_spilt { rest } else { host }.rfind('@');
        let (user, rest) = rest.split_at(at.map_or(0, |at| at + 1));
        let may_have_query = scheme != SCHEMES[0] || rest.contains("Signature=");
        let end = rest.find(['?', '#']).filter(|_| may_have_query);
        let (place, query) = rest.split_at(end.unwrap_or(rest.len()));
        Some(Self {
            scheme,
            user: user.into(),
            place: place.into(),
            query: query.into(),
            is_text: path.to_str().is_some(),
        })
    }

    /// The whole URL with its secrets, which no message may hold.
    pub(super) fn reveal(&self) -> Result<String> {
        let whole = [self.scheme, &self.user, &self.place, &self.query].concat();
        (self.is_text.then_some(whole)).ok_or_else(|| Error::new(self, "a URL must be UTF-8"))
    }

    /// The URL without its secrets, and not escaped.
    pub fn public(&self) -> String {
        [self.scheme, &self.place].concat()
    }

    /// The parts that no message may hold: `user:password@` and the query. Either may be empty.
    pub fn secrets(&self) -> [&str; 2] {
        [&self.user, &self.query]
    }

    /// Its last component, from which a local copy can take its name.
    pub fn file_name(&self) -> PathBuf {
        let name = Path::new(&self.place).file_name();
        name.map_or_else(|| "index".into(), PathBuf::from)
    }

    /// Whether its path is spelt with `%`. A key in S3 is not.
    fn is_encoded(&self) -> bool {
        self.scheme != SCHEMES[0]
    }

    /// The name that its file has on the server.
    pub(super) fn decoded_name(&self) -> PathBuf {
        let name = self.file_name();
        let decoded = Vec::from_iter(percent_decode(name.as_os_str().as_encoded_bytes()));
        match self.is_encoded() && BaseId::is_valid_name(&decoded) {
            true => os::to_path(&decoded),
            false => name,
        }
    }

    /// Whether it ends in `/`, or has no path at all.
    pub(super) fn is_directory(&self) -> bool {
        self.place.ends_with('/') || !self.place.contains('/')
    }

    /// The URL of the file called `name` in the same directory. It has no query, which would not hold for that.
    pub(super) fn beside(&self, name: &Path) -> Option<PathBuf> {
        /// All but what a URL leaves unreserved.
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
            .remove(b'-')
            .remove(b'.')
            .remove(b'_')
            .remove(b'~');
        let name = match self.is_encoded() {
            true => percent_encode(name.as_os_str().as_encoded_bytes(), ESCAPED).to_string(),
            false => name.to_str()?.into(),
        };
        let directory = self
            .place
            .rsplit_once('/')
            .map_or(&*self.place, |(it, _)| it);
        (self.is_text).then(|| {
            [self.scheme, &self.user, directory, "/", &name]
                .concat()
                .into()
        })
    }

    /// The URL as a path to add an ending to, unless it has a query. A query, such as a signature, would not hold for the other object.
    pub(super) fn extensible(&self) -> Option<PathBuf> {
        let whole = self.reveal().ok().filter(|_| self.query.is_empty());
        whole.map(PathBuf::from)
    }
}

/// What messages call the file at `location`. It is escaped for a terminal, and has none of a URL's secrets.
pub fn display_name(location: &Path) -> String {
    match Url::of(location) {
        Some(url) => url.to_string(),
        None => Escaped::path(location).to_string(),
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(self.public().as_bytes()).fmt(f)
    }
}

impl fmt::Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Url").field(&self.public()).finish()
    }
}
