//! Tells a URL from a path, and keeps its secrets out of messages.

use std::borrow::Cow;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use huffar::Escaped;

use crate::status::Failure;

const SCHEMES: [&str; 3] = ["s3://", "http://", "https://"];

fn scheme_of(word: &[u8]) -> Option<&'static str> {
    let starts = |scheme: &&str| {
        (word.get(..scheme.len())).is_some_and(|it| it.eq_ignore_ascii_case(scheme.as_bytes()))
    };
    SCHEMES.into_iter().find(starts)
}

pub(crate) fn is_url(path: &Path) -> bool {
    scheme_of(path.as_os_str().as_encoded_bytes()).is_some()
}

/// For arguments that can only be on this machine.
pub(crate) fn refuse_urls(paths: impl IntoIterator<Item: AsRef<Path>>) -> Result<(), Failure> {
    match paths.into_iter().find_map(|it| Url::of(it.as_ref())) {
        Some(url) => Err(Failure::usage(format_args!(
            "{url}: this must be a local path; write ./NAME for one that looks like a URL"
        ))),
        None => Ok(()),
    }
}

/// It displays without a password or a query, and escaped.
#[derive(Clone)]
pub(crate) struct Url {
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
    pub(crate) fn of(path: &Path) -> Option<Self> {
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

    /// All of it, which no message may hold.
    pub(crate) fn reveal(&self) -> Result<String, Failure> {
        let whole = [self.scheme, &self.user, &self.place, &self.query].concat();
        (self.is_text.then_some(whole)).ok_or_else(|| Failure::about(self, "a URL must be UTF-8"))
    }

    /// Without its secrets, and not escaped.
    pub(crate) fn public(&self) -> String {
        [self.scheme, &self.place].concat()
    }

    /// Its last component, from which an output here takes its name.
    pub(crate) fn file_name(&self) -> PathBuf {
        let name = Path::new(&self.place).file_name();
        name.map_or_else(|| "index".into(), PathBuf::from)
    }

    /// As a path to add an ending to. A query, such as a signature, would not hold for the other object.
    pub(crate) fn extensible(&self) -> Option<PathBuf> {
        let whole = self.reveal().ok().filter(|_| self.query.is_empty());
        whole.map(PathBuf::from)
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(self.public().as_bytes()).fmt(f)
    }
}

/// Takes the secrets of the command line's URLs out of `text`, which may quote a misplaced argument.
pub(crate) fn hide_secrets(text: &str) -> Cow<'_, str> {
    static SECRETS: LazyLock<Vec<String>> = LazyLock::new(|| {
        let urls = std::env::args_os().filter_map(|word| {
            let word = word.to_string_lossy();
            let is_start = |&at: &usize| scheme_of(&word.as_bytes()[at..]).is_some();
            Url::of(word[(0..word.len()).find(is_start)?..].as_ref())
        });
        let secrets = urls.flat_map(|url| [url.user, url.query]);
        let forms = |secret: String| [Escaped(secret.as_bytes()).to_string(), secret];
        secrets.filter(|it| it.len() > 1).flat_map(forms).collect()
    });
    let hide = |text: Cow<'_, str>, secret: &String| text.replace(secret, "").into();
    match text.contains("://") {
        true => SECRETS.iter().fold(text.into(), hide),
        false => text.into(),
    }
}
