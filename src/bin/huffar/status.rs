//! How a command ends.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use super::{message, signals};

/// What a command returns. `main` prints a failure.
pub(super) type Outcome = Result<Status, Failure>;

/// The end of a command that has said all it has to say. The worst of several is their `max`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Complete,
    /// It finished, with losses that were named.
    Losses,
    Failed,
    /// The arguments are wrong.
    Misused,
}

/// Why a command, or its work on one input, stopped.
#[derive(Debug)]
pub(super) enum Failure {
    Error(String),
    /// An input is encrypted, and there is nothing to try on it.
    NoKey(String),
    /// An error that the command's other inputs would meet too.
    Fatal(String),
    Usage(String),
    /// The reader of the output went away, as `head` does. That needs no message.
    ClosedPipe,
}

impl Failure {
    pub(super) fn new(message: impl Display) -> Self {
        Self::Error(message.to_string())
    }

    /// A failure that names a file. `name` must be escaped already.
    pub(super) fn about(name: impl Display, cause: impl Display) -> Self {
        Self::Error(format!("{name}: {cause}"))
    }

    pub(super) fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    pub(super) fn into_fatal(self) -> Self {
        match self {
            Self::Error(text) => Self::Fatal(text),
            other => other,
        }
    }

    pub(super) fn writing(name: impl Display, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::about(name, error),
        }
    }
}

/// Prints the failure of one input among several, so that the command can go on with the others.
pub(super) fn carry_on(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Failure::Error(text) | Failure::NoKey(text)) => {
            message::warn(text);
            Ok(Status::Failed)
        }
        outcome => outcome,
    }
}

pub(super) fn exit_code(outcome: Outcome) -> ExitCode {
    ExitCode::from(match outcome {
        Ok(Status::Complete) => 0,
        Ok(Status::Failed) => 1,
        Ok(Status::Misused) => 2,
        Ok(Status::Losses) => 3,
        Err(Failure::Error(text) | Failure::NoKey(text) | Failure::Fatal(text)) => {
            message::warn(text);
            1
        }
        Err(Failure::Usage(text)) => {
            message::warn(text);
            2
        }
        // Shells and tar know a filter that ends this way, and say nothing about it.
        Err(Failure::ClosedPipe) => signals::die_of(signal_hook::consts::SIGPIPE),
    })
}
