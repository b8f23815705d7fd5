//! What can go wrong with a stored file.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::Escaped;
use crate::recover::Condition;

/// The result of opening, checking or writing a stored file.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A file's name, and what is wrong with it. Warnings have this form too.
///
/// A [`StoreWriter`](super::StoreWriter)'s writes give it inside an [`io::Error`].
#[derive(Debug, thiserror::Error)]
#[error("{name}: {cause}")]
#[non_exhaustive]
pub struct Error {
    /// The piece that it concerns. It is escaped for a terminal, and has none of a URL's secrets.
    pub name: String,
    /// What is wrong.
    pub cause: Cause,
}

/// What is wrong with a stored file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// Its stream is damaged, the system failed, or the work was cancelled.
    #[error(transparent)]
    Stream(crate::Error),
    /// It cannot be decrypted or encrypted.
    #[cfg(feature = "crypt")]
    #[error(transparent)]
    Crypt(crate::crypt::Error),
    /// Its server failed or refused.
    #[cfg(feature = "remote")]
    #[error(transparent)]
    Remote(crate::remote::Error),
    /// What was asked cannot be done with this file, for the reason given.
    #[error("{0}")]
    Refused(String),
    /// It is a directory.
    #[error("is a directory")]
    Directory,
    /// Something has an output's name, and may not be [replaced](super::CreateOptions::overwrite).
    #[error("already exists")]
    Exists,
    /// These volumes are missing before the last. It is only a warning if parity makes up for them,
    /// or if that is [allowed](super::OpenOptions::allow_missing_volumes).
    #[error("{}", missing(.0))]
    MissingVolumes(Vec<PathBuf>),
    /// It cannot be repaired, as it has no parity.
    #[error("no parity was found, in the file or beside it")]
    NoParity,
    /// It is not whole after a repair. Either something is [lost](Condition::lost), or only
    /// [`Edits::Undo`](super::Edits::Undo) may drop its [leading](Condition::leading) or [trailing](Condition::trailing) bytes.
    #[error("{}", obstacle(condition))]
    #[non_exhaustive]
    Unrepaired {
        /// What was found.
        condition: Box<Condition>,
        /// Whether the rest of the damage was repaired.
        is_patched: bool,
    },
    /// A repair may not write to it.
    #[error("cannot write to it: {0}")]
    ReadOnly(io::Error),
    /// A set cannot be repaired in place, as too many of its volumes have changed their lengths.
    #[error("cannot tell where its volumes ended")]
    UnknownBorders,
    /// Only [`Edits::Undo`](super::Edits::Undo) may remove a set's last volume.
    #[error("its last volume is no part of what was protected")]
    SurplusVolume,
    /// A warning: a sidecar has gone with the file that was replaced.
    #[error("removed along with the file that it protected")]
    SidecarRemoved,
    /// A warning: a sidecar has a new file's name, and may not be removed.
    #[error("is left from an earlier file, and will not fit the new one")]
    SidecarLeft,
}

fn missing(volumes: &[PathBuf]) -> String {
    match &Vec::from_iter(volumes.iter().map(|it| Escaped::path(it).to_string()))[..] {
        [only] => format!("the volume {only} is missing"),
        all => format!("these volumes are missing: {}", all.join(", ")),
    }
}

fn obstacle(found: &Condition) -> String {
    match (found.leading, found.trailing) {
        _ if !found.lost.is_empty() => "the damage is more than the parity can repair".to_owned(),
        (0, bytes) => format!("{bytes} bytes that are no part of it follow its end"),
        (bytes, _) => format!(
            "{bytes} unknown bytes precede a stream, and may be what is left of another one"
        ),
    }
}

impl Error {
    /// A `cause` that wraps an error about a piece keeps that piece's name.
    pub(crate) fn new(name: impl Display, cause: impl Into<Cause>) -> Self {
        let cause = match cause.into() {
            Cause::Stream(crate::Error::Io(error)) => match error.downcast() {
                Ok(named) => return named,
                Err(error) => Cause::of_io(error),
            },
            cause => cause,
        };
        let name = name.to_string();
        Self { name, cause }
    }

    pub(super) fn at(path: &Path, cause: impl Into<Cause>) -> Self {
        Self::new(Escaped::path(path), cause)
    }
}

impl Cause {
    fn of_io(error: io::Error) -> Self {
        #[cfg(feature = "remote")]
        let error = match error.downcast() {
            Ok(error) => return Self::Remote(error),
            Err(error) => error,
        };
        match error.kind() {
            ErrorKind::AlreadyExists => Self::Exists,
            _ => Self::Stream(crate::Error::Io(error)),
        }
    }
}

impl From<crate::Error> for Cause {
    fn from(error: crate::Error) -> Self {
        Self::Stream(error)
    }
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        Self::Stream(error.into())
    }
}

impl From<&str> for Cause {
    fn from(reason: &str) -> Self {
        Self::Refused(reason.into())
    }
}

impl From<String> for Cause {
    fn from(reason: String) -> Self {
        Self::Refused(reason)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error.cause {
            Cause::Stream(error) => error.kind(),
            #[cfg(feature = "remote")]
            Cause::Remote(error) => Self::from(error.clone()).kind(),
            Cause::Directory => ErrorKind::IsADirectory,
            Cause::Exists => ErrorKind::AlreadyExists,
            _ => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

impl From<Error> for crate::Error {
    fn from(error: Error) -> Self {
        Self::Io(error.into())
    }
}

type Hook = dyn Fn(&Error) + Send + Sync;

/// Where warnings go. By default that is nowhere.
#[derive(Clone, Default)]
pub(super) struct Warnings(pub(super) Option<Arc<Hook>>);

impl Warnings {
    pub(super) fn give(&self, warning: Error) {
        self.0.iter().for_each(|hook| hook(&warning));
    }
}

impl fmt::Debug for Warnings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Warnings").finish_non_exhaustive()
    }
}
