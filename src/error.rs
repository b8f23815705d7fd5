//! What can go wrong with a stream. A `position` counts compressed bytes from the input's start.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::Escaped;

/// The result of reading or writing a stream.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a stream could not be read or written.
///
/// Readers and writers wrap it in an [`io::Error`]; `Error::from` takes it out again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input does not start as a huffar stream.
    #[error("not a huffar file{}", looks_like.map(|name| format!(": it looks like {name}")).unwrap_or_default())]
    #[non_exhaustive]
    NotHuffar {
        /// The format it seems to have, such as "a gzip file".
        looks_like: Option<&'static str>,
    },
    /// The input is intact, but uses something that this version does not know.
    #[error("needs a newer huffar: {feature} at byte {position}")]
    #[non_exhaustive]
    NeedsNewer {
        /// Where the header that names the feature starts.
        position: u64,
        /// What is unknown.
        feature: Unsupported,
    },
    /// The input stops before its end frame.
    #[error("truncated: the input stops at byte {position}, before its end frame")]
    #[non_exhaustive]
    Truncated {
        /// The input's length.
        position: u64,
    },
    /// The input breaks a rule of the format.
    #[error("damaged at byte {position}: {cause}")]
    #[non_exhaustive]
    Damaged {
        /// Where the damaged frame starts.
        position: u64,
        /// The rule it breaks.
        cause: Damage,
    },
    /// Every stream was whole and has been delivered, but other bytes follow.
    #[error("trailing bytes from byte {position} on are not part of the compressed data")]
    #[non_exhaustive]
    TrailingBytes {
        /// Where they start.
        position: u64,
    },
    /// The output is larger than the caller allowed, or than its buffer.
    #[error("the output is larger than the limit of {limit} bytes")]
    #[non_exhaustive]
    OutputLimit {
        /// The limit, in bytes.
        limit: u64,
    },
    /// The stream needs its decoder to remember more than [`Options::max_window`] allows.
    ///
    /// [`Options::max_window`]: crate::Options::max_window
    #[error("the stream needs {}, which is more than the limit of {limit} bytes", needed.map_or("all its earlier content".into(), |bytes| format!("a window of {bytes} bytes")))]
    #[non_exhaustive]
    WindowLimit {
        /// The window in bytes, or `None` if copies may come from any distance.
        needed: Option<u64>,
        /// The limit, in bytes.
        limit: u64,
    },
    /// The stream has [history](crate::Options::history), so it can be read only from its start.
    #[error("cannot seek: the message at byte {position} is coded with the history before it")]
    #[non_exhaustive]
    NotSeekable {
        /// Where the first message starts.
        position: u64,
    },
    /// A [base](crate::Options::base) of the stream cannot be used. It may be one that lies behind another.
    #[error("its base {} {cause}", name.as_ref().map_or("(whose name is lost)".into(), |it| Escaped::path(it).to_string()))]
    #[non_exhaustive]
    Base {
        /// The name that the stream records for it, unless damage has hidden that.
        name: Option<PathBuf>,
        /// What is wrong.
        cause: BaseFault,
    },
    /// Another program's compressed data is damaged or cut, or needs too large a window. Such a format
    /// is checked only at its end, so the content that has been delivered cannot be trusted.
    #[error("the {format} data cannot be decoded: {cause}")]
    #[non_exhaustive]
    Foreign {
        /// `gzip`, `zstd`, `xz` or `bzip2`.
        format: &'static str,
        /// What its decoder said. The kind is `UnexpectedEof` for data that is cut, and `OutOfMemory`
        /// for a window above [`Options::max_foreign_window`](crate::Options::max_foreign_window).
        cause: io::Error,
    },
    /// A sidecar disagrees with the file that it was given with, and is not used.
    #[error(transparent)]
    Sidecar(Mismatch),
    /// The caller cancelled the work.
    #[error("cancelled")]
    Cancelled,
    /// The source or the sink failed.
    #[error(transparent)]
    Io(io::Error),
}

/// The rule of the format that an input breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Damage {
    /// The magic or the version check is wrong.
    #[error("the stream header is corrupt")]
    StreamHeader,
    /// A frame header lacks its marker or fails its checksum.
    #[error("the frame header fails its checksum")]
    FrameHeader,
    /// A frame header gives lengths outside the format's limits.
    #[error(
        "the frame claims {length} bytes in a payload of {payload_length}, which the format forbids"
    )]
    #[non_exhaustive]
    FrameSize {
        /// The claimed length of the body.
        length: u32,
        /// The claimed length of the payload.
        payload_length: u32,
    },
    /// A frame was lost, repeated or moved.
    #[error("a frame is lost, repeated or moved: expected offset {expected}, found {found}")]
    #[non_exhaustive]
    Offset {
        /// The length of the content so far.
        expected: u64,
        /// The offset in the frame's header.
        found: u64,
    },
    /// Bytes are missing from a frame, so that the next one starts inside it. Only salvage tells.
    #[error("the frame is cut short")]
    Short,
    /// A stream starts before the one before has ended. Only salvage tells.
    #[error("a new stream starts here, so the one before is truncated")]
    Unended,
    /// Salvage would have to write more zeros than an input of this size can account for.
    #[error(
        "offset {offset} is too far ahead to fill with zeros, unless an output limit allows it"
    )]
    #[non_exhaustive]
    FarOffset {
        /// The offset in the frame's header.
        offset: u64,
    },
    /// A frame's bytes fail their checksum.
    #[error("the frame fails its checksum: expected {expected:08x}, found {found:08x}")]
    #[non_exhaustive]
    Checksum {
        /// The CRC-32 in the header.
        expected: u32,
        /// The CRC-32 of the decoded bytes.
        found: u32,
    },
    /// The frames are each intact, but are not the ones that the end frame closes.
    #[error("the end frame belongs to other frames: one is lost, repeated, moved or replaced")]
    End,
    /// The index disagrees with the frames.
    #[error("the index disagrees with the frames")]
    Index,
    /// A section's header is invalid, or the sections do not fill the frame.
    #[error("a section header is invalid")]
    Section,
    /// A block's header is invalid, or the blocks do not fill their section.
    #[error("a block header is invalid")]
    Block,
    /// A block's code lengths do not form a code.
    #[error("a Huffman table is invalid")]
    Table,
    /// A block's packed bits do not end with its symbols.
    #[error("a block's packed bits do not match its length")]
    Bits,
    /// A match reaches outside its section.
    #[error("a match has an impossible offset or length")]
    Match,
    /// A table's columns do not make its rows.
    #[error("a table has an impossible column")]
    Columns,
    /// A frame's links or lists of copies are invalid, or reach further than its stream has declared.
    #[error("a copy or a link has an impossible source or length")]
    Copies,
    /// A frame's list of excerpts is invalid, or leads outside the bases that its stream has declared.
    #[error("an excerpt from a base has an impossible place or length")]
    Excerpts,
    /// A frame's differences do not fit its excerpts. As they depend on the base, readers blame that.
    #[error("the differences do not fit their excerpts")]
    Differences,
    /// A frame draws on an earlier one that is missing, or is not the one that it was made with.
    #[error("an earlier frame that this one draws on is lost or replaced")]
    Source,
    /// A window frame is too short, names its bases wrongly or is not the first of its stream, or the history's size is invalid.
    #[error("the declaration of the window is invalid")]
    Window,
    /// In a stream with history, a record's first byte is unknown, or its bits make no message.
    #[error("a message is invalid")]
    Message,
    /// The input has been read rightly only with the help of its parity. Only a check of an archive tells.
    #[error("the file needs repair, which its parity makes possible")]
    NeedsRepair,
    /// Parity cannot rebuild these bytes, or is itself lost for them.
    #[error("parity cannot make up for the damage")]
    BeyondRepair,
    /// Bytes before a stream with parity are no part of it. They may be all that is left of another stream.
    #[error("unknown bytes precede a stream, and may be what is left of another one")]
    UnknownBytes,
    /// A chunk of an age file fails its tag. As with the next three, the position counts that file's bytes.
    #[error("the encrypted chunk there fails its tag")]
    Chunk,
    /// An age file does not end with its last chunk. Nothing tells damage there from a cut.
    #[error("the encrypted file is damaged or cut in its last chunk")]
    LastChunk,
    /// An age file's header is invalid or cut, or fails its MAC.
    #[error("the age header is damaged or cut")]
    AgeHeader,
    /// The text of an armoured age file is invalid, or lacks its last line.
    #[error("the age file's armour is damaged or cut")]
    Armour,
}

/// Why a base cannot be used. A `file` is escaped for a terminal, and has none of a URL's secrets.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum BaseFault {
    /// It has not been given, and no file has its name.
    #[error("is missing")]
    Missing,
    /// The file that was found has another length.
    #[error("had {expected} bytes of content, but {file} has {found}")]
    #[non_exhaustive]
    Length {
        /// The file that was found.
        file: String,
        /// The length that the stream records.
        expected: u64,
        /// The length of that file's content.
        found: u64,
    },
    /// The file that was found has the right length, but other bytes. So may a base behind it.
    #[error("had other bytes than {file} has")]
    #[non_exhaustive]
    Content {
        /// The file that was found.
        file: String,
    },
    /// The file that was found is damaged or locked, or the system failed.
    #[error("cannot be read: {0}")]
    Unreadable(Arc<Error>),
    /// It changed while an encoder was reading it.
    #[error("changed while it was being read")]
    Changed,
    /// It lies behind too many other bases, or one frame needs too many of their frames.
    #[error("lies too deep behind other bases; decompress some of those first")]
    TooDeep,
}

impl BaseFault {
    pub(crate) fn of(self, name: Option<&Path>) -> Error {
        match self {
            Self::Unreadable(error) if matches!(*error, Error::Cancelled) => Error::Cancelled,
            cause => Error::Base {
                name: name.map(Into::into),
                cause,
            },
        }
    }

    pub(crate) fn unreadable(error: Error) -> Self {
        Self::Unreadable(error.into())
    }

    /// An `error` from reading the base called `name`, so that it is not taken for one of the stream.
    pub(crate) fn blame(name: Option<&Path>, error: Error) -> Error {
        match error {
            Error::Base { .. } => error,
            _ => Self::unreadable(error).of(name),
        }
    }
}

/// Why a sidecar is not used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Mismatch {
    /// It is no sidecar, or too little of it is left.
    #[error("the sidecar holds no parity that can be read")]
    Unreadable,
    /// Most of the file is not what the sidecar was made of.
    #[error("the sidecar belongs to another file")]
    OtherFile,
    /// The file may have been edited since the sidecar was made.
    #[error("the file's modification time is not the one in its sidecar")]
    Modified,
    /// The file differs, but its own checksums hold, so it has been replaced. Readers take it as it is.
    #[error("the sidecar is stale: the file differs from it, but its own checksums hold")]
    Stale,
    /// The file differs, and has no checksums that would tell damage from an edit. Readers fail; [`Repair`](crate::io::Repair) goes by the sidecar.
    #[error("the file differs from its sidecar, so it is damaged or has been edited")]
    Unchecked,
    /// The file's own checksums hold, but it has lost whole streams, and the sidecar cannot make up for that. Readers fail.
    #[error("the file is truncated: its sidecar knows of more streams")]
    Incomplete,
}

/// A part of the format that this version does not know.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// A later format version.
    #[error("format version {0}")]
    Version(u8),
    /// A kind of frame that may not be skipped.
    #[error("frame kind {0}")]
    FrameKind(u8),
    /// A later set of methods.
    #[error("frame coding {0}")]
    Coding(u8),
    /// A larger window, or a later kind of one.
    #[error("a later kind of window")]
    Window,
}

impl Error {
    pub(crate) fn kind(&self) -> io::ErrorKind {
        match self {
            Self::Io(inner) | Self::Foreign { cause: inner, .. } => inner.kind(),
            Self::Truncated { .. } => io::ErrorKind::UnexpectedEof,
            Self::NeedsNewer { .. } => io::ErrorKind::Unsupported,
            Self::OutputLimit { .. } => io::ErrorKind::FileTooLarge,
            Self::WindowLimit { .. } => io::ErrorKind::OutOfMemory,
            Self::NotSeekable { .. } => io::ErrorKind::NotSeekable,
            Self::Base {
                cause: BaseFault::Missing,
                ..
            } => io::ErrorKind::NotFound,
            Self::Cancelled => io::ErrorKind::Other,
            _ => io::ErrorKind::InvalidData,
        }
    }

    /// Whether an output of `length` bytes in all is allowed.
    pub(crate) fn check_limit(length: u64, limit: Option<u64>) -> Result<()> {
        match limit {
            Some(limit) if length > limit => Err(Self::OutputLimit { limit }),
            _ => Ok(()),
        }
    }
}

impl Damage {
    pub(crate) fn at(self, position: u64) -> Error {
        Error::Damaged {
            position,
            cause: self,
        }
    }

    /// The damage that a read has failed for, and its position.
    pub(crate) fn within(error: &io::Error) -> Option<(u64, Self)> {
        match error.get_ref()?.downcast_ref()? {
            &Error::Damaged { position, cause } => Some((position, cause)),
            _ => None,
        }
    }

    /// Like [`within`](Self::within), for damage that costs only some chunks of an age file, like bad sectors.
    pub(crate) fn of_chunk(error: &io::Error) -> Option<(u64, Self)> {
        Self::within(error)
            .filter(|(_, cause)| matches!(cause, Self::Chunk | Self::LastChunk | Self::Armour))
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Io)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(inner) => inner,
            _ => Self::new(error.kind(), error),
        }
    }
}
