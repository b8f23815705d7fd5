//! The settings for reading and writing objects.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::{Error, Result};

/// The credentials that sign requests to S3. Those to an `http(s)://` URL are never signed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credentials {
    /// The keys in the [variables](Options::variable), or else the static keys of the profile.
    #[default]
    Keys,
    /// No credentials, for a public bucket.
    Anonymous,
    /// The role of this machine or container. Only this asks the cloud's metadata service.
    InstanceRole,
}

/// How to reach a store, and how to upload to it.
///
/// ```
/// let options = huffar::remote::Options::new()
///     .variable("AWS_ENDPOINT_URL", "http://localhost:9000")
///     .variable("AWS_ACCESS_KEY_ID", "backup")
///     .variable("AWS_SECRET_ACCESS_KEY", "swordfish");
/// assert!(!format!("{options:?}").contains("swordfish"));
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    variables: HashMap<String, String>,
    pub(super) credentials: Credentials,
    pub(super) timeout: Option<Duration>,
    pub(super) part_size: Option<u64>,
    pub(super) overwrite: bool,
    pub(super) random_access: bool,
    pub(super) cancellation: CancellationToken,
}

impl Options {
    /// Options with no variables, and so with no keys and no profile.
    pub fn new() -> Self {
        Self::default()
    }

    /// Options with the process's environment variables, and the home directory for the profile.
    pub fn from_env() -> Self {
        let as_text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let home = std::env::home_dir().map(|home| ("HOME".into(), home.into()));
        let all = std::env::vars_os().chain(home);
        Self {
            variables: (all.map(|(name, value)| (as_text(name), as_text(value)))).collect(),
            ..Self::default()
        }
    }

    /// Sets one of the variables that `docs/remote.md` lists, for these options alone. An empty value unsets it.
    pub fn variable(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.variables.insert(name.into(), value.into());
        self
    }

    /// Chooses the credentials that sign the requests.
    pub fn credentials(mut self, credentials: Credentials) -> Self {
        self.credentials = credentials;
        self
    }

    /// How long a connection may be silent. The default is 30 s. A slow one never times out.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Sets the size of an upload's parts, except the last: 5 MiB to 5 GiB. By default they
    /// start at 8 MiB and grow, so that 10,000 of them hold 5 TiB.
    pub fn part_size(mut self, bytes: u64) -> Self {
        self.part_size = Some(bytes);
        self
    }

    /// Whether an upload replaces an object that has its key.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// Says that only parts of an object will be read, as for a list, a member or a range. Opening an
    /// `http(s)://` URL then asks for no more than its ends, and saves a round trip. By default the
    /// first request is for all, since a link for one use allows no second.
    pub fn random_access(mut self, random_access: bool) -> Self {
        self.random_access = random_access;
        self
    }

    /// Once `token` is cancelled, every wait for the network fails, and an upload is aborted.
    pub fn cancellation(mut self, token: CancellationToken) -> Self {
        self.cancellation = token;
        self
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        let value = self.variables.get(name).map(|it| it.trim());
        value.filter(|it| !it.is_empty())
    }

    /// A variable that names a file, with `~` and `$NAME` expanded.
    pub(super) fn path(&self, name: &str) -> Result<Option<PathBuf>> {
        let (home, variable) = (|| self.get("HOME"), |name: &str| self.get(name));
        let expand = |path| shellexpand::full_with_context_no_errors(path, home, variable);
        match self.get(name).map(expand) {
            Some(path) if path.starts_with('~') => Err(Error::invalid(format!(
                "{name} starts with a home directory that is not known; give the full path"
            ))),
            path => Ok(path.map(|it| it.into_owned().into())),
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("credentials", &self.credentials)
            .field("part_size", &self.part_size)
            .field("overwrite", &self.overwrite)
            .field("random_access", &self.random_access)
            .finish_non_exhaustive()
    }
}
