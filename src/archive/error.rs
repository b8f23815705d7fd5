//! The errors that end the work on an archive. A problem with a single member is a warning instead.

use std::io;
use std::path::PathBuf;

use crate::escape::Escaped;
use crate::os::as_path;

/// The result of creating or reading an archive.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an archive could not be created or read. An `offset` counts bytes of the tar.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The stream is damaged, a reader or a writer failed, or the work was cancelled.
    #[error(transparent)]
    Stream(crate::Error),
    /// A stored file cannot be opened, unlocked or written.
    #[error(transparent)]
    Store(#[from] crate::store::Error),
    /// The stream is sound, but does not hold a tar.
    #[error("not an archive: its content is not a tar (decompress it instead)")]
    NotArchive,
    /// The tar breaks a rule of its format.
    #[error("the tar is damaged at offset {offset}: {cause}")]
    #[non_exhaustive]
    Tar {
        /// Where the member's first header starts.
        offset: u64,
        /// The rule it breaks.
        cause: TarDamage,
    },
    /// Another program's compressed data is damaged or cut, or needs too large a window. Such a format
    /// is checked only at its end, so the members that have been delivered cannot be trusted.
    #[error("the {format} data cannot be decoded: {cause}")]
    #[non_exhaustive]
    Foreign {
        /// `gzip`, `zstd`, `xz` or `bzip2`.
        format: &'static str,
        /// What its decoder said. The kind is `UnexpectedEof` for data that is cut.
        cause: io::Error,
    },
    /// The input to convert is a huffar stream already, and needs no base.
    #[error("it is a huffar file already")]
    NotForeign,
    /// The member index is invalid, or does not say what the tar says.
    #[error("the member index disagrees with the tar")]
    Index,
    /// A [shard](super::Options::shard) was requested, but the input has no member index that can be read first.
    #[error(
        "a shard takes a member index that can be read first: not from a pipe, a server without ranges, another program's tar or joined archives"
    )]
    NeedsIndex,
    /// The file system failed in a way that would fail the other members too, as a full disk does.
    #[error("{}: {cause}", Escaped::path(path))]
    #[non_exhaustive]
    File {
        /// The file or directory.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// None of the paths to archive could be read.
    #[error("nothing could be archived")]
    NothingArchived,
    /// Some of the members asked for are not in the archive. The others have been delivered.
    #[error("not in the archive: {}{}", listed(names), if similar.is_empty() { String::new() } else { format!("; did you mean {}?", listed(similar)) })]
    #[non_exhaustive]
    NotFound {
        /// The names and patterns that matched nothing.
        names: Vec<PathBuf>,
        /// A few members whose names end as those do.
        similar: Vec<PathBuf>,
    },
    /// The member that was to be opened is a directory, a symlink or the like.
    #[error("{}: the member is no file with content", Escaped::path(name))]
    #[non_exhaustive]
    NotAFile {
        /// The name that was asked for.
        name: PathBuf,
    },
    /// A [range](super::Options::range) was to be read, but the selection has a second file.
    #[error(
        "a range takes one member, but {} is selected too",
        Escaped::path(name)
    )]
    #[non_exhaustive]
    SeveralFiles {
        /// The second file.
        name: PathBuf,
    },
    /// An [`Archive`](super::Archive) would need more than 1 GiB to keep the members. The functions that
    /// list and read them have no such limit.
    #[error("its list of members takes more than 1 GiB")]
    TooManyMembers,
    /// Two paths of a transfer would arrive under one name.
    #[error("{} and {} would arrive under one name", Escaped::path(&paths[0]), Escaped::path(&paths[1]))]
    #[non_exhaustive]
    SameName {
        /// The two paths.
        paths: [PathBuf; 2],
    },
    /// A [`Backup`](super::Backup) would replace an archive that a later one needs.
    #[error(
        "it is not replaced, since {} needs it; delete or convert that first",
        Escaped::path(later)
    )]
    #[non_exhaustive]
    Needed {
        /// The name of the latest such archive.
        later: PathBuf,
    },
    /// A pattern is not a valid glob.
    #[error("invalid pattern {}: {reason}", Escaped(pattern.as_bytes()))]
    #[non_exhaustive]
    Pattern {
        /// The pattern.
        pattern: String,
        /// What is wrong with it.
        reason: String,
    },
}

/// The rule of the tar format that an archive breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TarDamage {
    /// The tar stops inside a member.
    #[error("it is truncated")]
    Truncated,
    /// A header fails its checksum.
    #[error("a header fails its checksum")]
    Checksum,
    /// A number in a header is malformed or out of range.
    #[error("a header holds an invalid number")]
    Number,
    /// An extended header is malformed or out of place.
    #[error("an extended header is invalid")]
    Extension,
    /// A name, an extended header or a sparse map is larger than huffar accepts.
    #[error("a name, an extended header or a sparse map is too large")]
    TooLarge,
    /// A sparse file's map does not fit the file or the data that follows.
    #[error("a sparse file's map is invalid")]
    SparseMap,
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::Foreign { format, cause } => Self::Foreign { format, cause },
            error => Self::Stream(error),
        }
    }
}

impl Error {
    /// This error, or the one of a stored file that a write has wrapped in it.
    pub(super) fn named(self) -> Self {
        match self {
            Self::Stream(crate::Error::Io(error)) => match error.downcast() {
                Ok(named) => Self::Store(named),
                Err(error) => crate::Error::Io(error).into(),
            },
            error => error,
        }
    }

    pub(super) fn file(path: &[u8], cause: impl Into<io::Error>) -> Self {
        Self::File {
            path: as_path(path).into(),
            cause: cause.into(),
        }
    }
}

fn listed(names: &[PathBuf]) -> String {
    let names = names.iter().map(|name| Escaped::path(name).to_string());
    Vec::from_iter(names).join(", ")
}
