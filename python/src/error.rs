//! Turns the library's errors into the exceptions of `huffar/_errors.py`.

use std::fmt::Display;
use std::io::{self, ErrorKind};

use huffar::{Escaped, archive, crypt, remote, store};
use pyo3::prelude::*;

/// An error on its way to Python. It can be made on any thread.
pub(crate) struct Failure {
    class: &'static str,
    /// The file that it concerns, unless that is the one that was opened.
    name: Option<String>,
    cause: String,
    errno: Option<i32>,
}

pub(crate) type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub(crate) fn new(class: &'static str, cause: impl Display) -> Self {
        Self {
            class,
            name: None,
            cause: cause.to_string(),
            errno: None,
        }
    }

    pub(crate) fn about(self, name: impl Display) -> Self {
        Self {
            name: self.name.or_else(|| Some(name.to_string())),
            ..self
        }
    }

    /// Calls the file `shown` if it is the one that was opened, which the library calls `own`.
    pub(crate) fn renamed(self, own: &str, shown: &str) -> Self {
        let name = self.name.filter(|it| it != own);
        Self {
            name: name.or((!shown.is_empty()).then(|| shown.into())),
            ..self
        }
    }

    fn of_system(kind: ErrorKind, cause: impl Display) -> Self {
        let class = match kind {
            ErrorKind::NotFound => "FileNotFoundError",
            ErrorKind::AlreadyExists => "FileExistsError",
            ErrorKind::PermissionDenied => "PermissionError",
            ErrorKind::IsADirectory => "IsADirectoryError",
            ErrorKind::NotADirectory => "NotADirectoryError",
            ErrorKind::TimedOut => "TimeoutError",
            _ => "Error",
        };
        Self::new(class, cause)
    }

    pub(crate) fn into_py(self, py: Python) -> PyErr {
        let arguments = (self.class, self.name, self.cause, self.errno);
        let made = py
            .import("huffar._errors")
            .and_then(|it| it.call_method1("make", arguments));
        made.map_or_else(|error| error, PyErr::from_value)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        let sorted = (error.downcast::<store::Error>().map(Self::from))
            .or_else(|it| it.downcast::<huffar::Error>().map(Self::from))
            .or_else(|it| it.downcast::<remote::Error>().map(Self::from));
        sorted.unwrap_or_else(|error| Self {
            errno: error.raw_os_error(),
            ..Self::of_system(error.kind(), error)
        })
    }
}

impl From<huffar::Error> for Failure {
    fn from(error: huffar::Error) -> Self {
        use huffar::Error::*;
        let class = match error {
            Io(error) => return error.into(),
            Cancelled => return Self::new("Error", "it was interrupted, and must be opened again"),
            NotHuffar { .. } | NeedsNewer { .. } => "FormatError",
            Truncated { .. } => "TruncatedError",
            Damaged { .. } | TrailingBytes { .. } | Foreign { .. } | Sidecar(_) => "DamagedError",
            OutputLimit { .. } | WindowLimit { .. } => "LimitError",
            Base { .. } => "BaseFileError",
            _ => "Error",
        };
        Self::new(class, error)
    }
}

impl From<remote::Error> for Failure {
    fn from(error: remote::Error) -> Self {
        match error {
            remote::Error::Cancelled => huffar::Error::Cancelled.into(),
            remote::Error::Unreachable(_) | remote::Error::Broken(_) => {
                Self::new("ConnectionError", error)
            }
            _ => Self::of_system(io::Error::from(error.clone()).kind(), error),
        }
    }
}

impl From<crypt::BadKey> for Failure {
    fn from(error: crypt::BadKey) -> Self {
        Self::new("EncryptionError", error)
    }
}

impl From<store::Error> for Failure {
    fn from(error: store::Error) -> Self {
        use store::Cause::*;
        let failure = match error.cause {
            Stream(error) => error.into(),
            Remote(error) => error.into(),
            Crypt(error @ crypt::Error::NeedsPassphrase) => {
                Self::new("EncryptionError", format_args!("{error}; give passphrase="))
            }
            Crypt(error @ crypt::Error::NeedsIdentity { .. }) => {
                Self::new("EncryptionError", format_args!("{error}; give identity="))
            }
            Crypt(crypt::Error::NotAge) => {
                let cause = "a passphrase is given, but it is not encrypted, so anyone could have written it";
                Self::new("EncryptionError", cause)
            }
            Crypt(error) => Self::new("EncryptionError", error),
            cause @ Directory => Self::of_system(ErrorKind::IsADirectory, cause),
            cause @ Exists => Self::of_system(ErrorKind::AlreadyExists, cause),
            cause @ MissingVolumes(_) => Self::new("DamagedError", cause),
            cause => Self::new("Error", cause),
        };
        failure.about(error.name)
    }
}

impl From<archive::Error> for Failure {
    fn from(error: archive::Error) -> Self {
        use archive::Error::*;
        let class = match error {
            Stream(error) => return error.into(),
            Store(error) => return error.into(),
            File { path, cause, .. } => return Self::from(cause).about(Escaped::path(&path)),
            NotArchive => "FormatError",
            Tar {
                cause: archive::TarDamage::Truncated,
                ..
            } => "TruncatedError",
            Foreign { ref cause, .. } if cause.kind() == ErrorKind::UnexpectedEof => {
                "TruncatedError"
            }
            Foreign { ref cause, .. } if cause.kind() == ErrorKind::OutOfMemory => "LimitError",
            Tar { .. } | Foreign { .. } | Index => "DamagedError",
            NotFound { .. } => "NotFoundError",
            TooManyMembers => "LimitError",
            _ => "Error",
        };
        Self::new(class, error)
    }
}
