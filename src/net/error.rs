//! What can go wrong with a transfer.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use crate::archive;
use crate::escape::Escaped;

/// The result of a transfer.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a transfer failed. No message holds the ticket's secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is not a ticket.
    #[error("invalid ticket: {cause}")]
    #[non_exhaustive]
    InvalidTicket {
        /// What is wrong with the text.
        cause: &'static str,
    },
    /// The address cannot be bound.
    #[error("cannot listen on {address}: {cause}")]
    #[non_exhaustive]
    Listen {
        /// The address that was asked for.
        address: SocketAddr,
        /// The system's answer.
        cause: io::Error,
    },
    /// No link could be made.
    #[error("cannot connect: {0}")]
    Connect(io::Error),
    /// The listener's key does not match the ticket. The ticket's token was not sent to it.
    #[error("the listener's key does not match the ticket, which is old, mistyped or another's")]
    WrongKey,
    /// The listener has the right key, but does not accept the ticket.
    #[error("the listener does not accept the ticket: it is probably mistyped")]
    WrongTicket,
    /// The ticket is right, but the two ends cannot work together.
    #[error("refused: {0}")]
    Refused(Refusal),
    /// The peer was silent or out of reach for too long.
    #[error(
        "timed out: no word from the peer for {timeout:?}{}",
        cause.as_ref().map(|cause| format!(" ({cause})")).unwrap_or_default()
    )]
    #[non_exhaustive]
    TimedOut {
        /// The limit that was reached.
        timeout: Duration,
        /// The last thing that went wrong, unless there was only silence.
        cause: Option<Box<Error>>,
    },
    /// The link dropped, and reconnecting is not possible.
    #[error("the link dropped: {0}")]
    Dropped(io::Error),
    /// The other end failed.
    #[error("the peer failed: {}", shown(reason))]
    #[non_exhaustive]
    Peer {
        /// The peer's error message, not escaped for a terminal.
        reason: String,
    },
    /// The other end holds the ticket, but breaks the protocol.
    #[error("the peer breaks the protocol: {cause}")]
    #[non_exhaustive]
    Protocol {
        /// The rule that the peer breaks.
        cause: String,
    },
    /// The transfer was cancelled at this end.
    #[error("cancelled")]
    Cancelled,
    /// The stream could not be made, or was damaged or too large.
    #[error(transparent)]
    Stream(crate::Error),
    /// The tree could not be read or restored.
    #[error(transparent)]
    Archive(archive::Error),
    /// A source, a sink or the system failed.
    #[error(transparent)]
    Io(io::Error),
}

/// A peer's error message, made safe for a terminal. Its names are escaped already, so
/// backslashes stay.
fn shown(reason: &str) -> String {
    Escaped(reason.as_bytes()).to_string().replace(r"\\", r"\")
}

/// Why one end turns away a peer that has the right ticket. A listener goes on listening, unless
/// the reason is [`Version`](Self::Version).
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The two ends speak different versions of the protocol.
    #[error("the two ends speak different protocol versions: upgrade huffar on both hosts")]
    Version,
    /// Neither end receives.
    #[error("both ends want to send")]
    BothSend,
    /// Neither end sends.
    #[error("both ends want to receive")]
    BothReceive,
    /// The sender has a pipe and the receiver a directory.
    #[error("the sender offers a pipe, which has no file names: receive it with --stdout")]
    PipeToDirectory,
    /// Another caller is being served. It is worth asking again.
    #[error("the listener is busy with another caller")]
    Busy,
    /// Another caller has used the ticket: for a pipe, for other paths, or to finish the transfer.
    #[error("the ticket has been used by another caller")]
    Used,
    /// Another caller took over while this one was away.
    #[error("another caller has taken over the transfer")]
    Replaced,
}

impl Refusal {
    pub(super) fn code(self) -> u8 {
        match self {
            Self::Version => 1,
            Self::BothSend => 2,
            Self::BothReceive => 3,
            Self::PipeToDirectory => 4,
            Self::Busy => 5,
            Self::Used => 6,
            Self::Replaced => 7,
        }
    }

    pub(super) fn from_code(code: u8) -> Self {
        match code {
            2 => Self::BothSend,
            3 => Self::BothReceive,
            4 => Self::PipeToDirectory,
            5 => Self::Busy,
            6 => Self::Used,
            7 => Self::Replaced,
            // Any code but 1 is another version's own.
            _ => Self::Version,
        }
    }
}

/// The rule of the protocol that a peer breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(super) enum Violation {
    #[error("message kind {kind} is unknown")]
    UnknownKind { kind: u8 },
    #[error("{length} bytes are too many for a message of kind {kind}")]
    TooLong { kind: u8, length: usize },
    #[error("a message lacks a field")]
    MissingField,
    #[error("a message came out of turn")]
    OutOfTurn,
    #[error("it acknowledges what was never sent, or takes an acknowledgement back")]
    Acknowledgement,
    #[error("it sends data behind the stream's end")]
    Unended,
    #[error("it lists too many files that it already has")]
    TooManyResumePoints,
    #[error("a question or an answer about the files is invalid")]
    Comparison,
}

impl From<Violation> for Error {
    fn from(violation: Violation) -> Self {
        match violation {
            // TLS rules out damage, so the peer lays its messages out differently.
            Violation::MissingField => Self::Refused(Refusal::Version),
            _ => Self::Protocol {
                cause: violation.to_string(),
            },
        }
    }
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::Cancelled => Self::Cancelled,
            crate::Error::Io(error) => error.into(),
            error => Self::Stream(error),
        }
    }
}

impl From<archive::Error> for Error {
    fn from(error: archive::Error) -> Self {
        match error {
            archive::Error::Stream(error) => error.into(),
            error => Self::Archive(error),
        }
    }
}

/// Unwraps an error of this crate that was wrapped in an I/O error.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.downcast::<crate::Error>() {
            Ok(error) => error.into(),
            Err(error) => error.downcast().unwrap_or_else(Self::Io),
        }
    }
}
