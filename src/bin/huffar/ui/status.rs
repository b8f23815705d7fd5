//! How a command ends.

use std::fmt::Display;
use std::io::ErrorKind;
use std::process::ExitCode;

use huffar::store::{self, Cause};

use super::{advice, message, report};
use crate::signals;

/// What a command returns. `main` prints a failure.
pub(crate) type Outcome = Result<Status, Failure>;

/// The end of a command that has said all it has to say. The worst of several is their `max`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Complete,
    /// It finished, with losses that were named.
    Losses,
    Failed,
    /// The arguments are wrong.
    Misused,
}

impl Status {
    /// The status of work that ran to its end, whole or with losses.
    pub(crate) fn finished(is_whole: bool) -> Self {
        if is_whole {
            Self::Complete
        } else {
            Self::Losses
        }
    }
}

/// Why a command, or its work on one input, stopped.
#[derive(Debug)]
pub(crate) enum Failure {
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
    pub(crate) fn new(message: impl Display) -> Self {
        Self::Error(message.to_string())
    }

    /// A failure that names a file. `name` must be escaped already.
    pub(crate) fn about(name: impl Display, cause: impl Display) -> Self {
        Self::Error(format!("{name}: {cause}"))
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    pub(crate) fn into_fatal(self) -> Self {
        match self {
            Self::Error(text) => Self::Fatal(text),
            other => other,
        }
    }

    pub(crate) fn into_text(self) -> String {
        match self {
            Self::Error(text) | Self::NoKey(text) | Self::Fatal(text) | Self::Usage(text) => text,
            Self::ClosedPipe => ErrorKind::BrokenPipe.to_string(),
        }
    }

    /// A stored file's `error`, with the flag that helps.
    pub(crate) fn of_store(error: &store::Error) -> Self {
        match &error.cause {
            Cause::Stream(huffar::Error::Io(it)) if it.kind() == ErrorKind::BrokenPipe => {
                Self::ClosedPipe
            }
            cause => Self::Error(format!("{error}{}", advice::on_store(cause))),
        }
    }
}

impl From<store::Error> for Failure {
    fn from(error: store::Error) -> Self {
        Self::of_store(&error)
    }
}

/// Prints the failure of one input among several, so that the command can go on with the others.
pub(crate) fn carry_on(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Failure::Error(text) | Failure::NoKey(text)) => {
            message::warn(text);
            Ok(Status::Failed)
        }
        outcome => outcome,
    }
}

pub(crate) fn exit_code(outcome: Outcome) -> ExitCode {
    let status = tell(report::failure().map_or(outcome, Err));
    message::count_omissions();
    ExitCode::from(match tell(report::finish(status)) {
        Status::Complete => 0,
        Status::Failed => 1,
        Status::Misused => 2,
        Status::Losses => 3,
    })
}

fn tell(outcome: Outcome) -> Status {
    match outcome {
        Ok(status) => status,
        Err(Failure::Error(text) | Failure::NoKey(text) | Failure::Fatal(text)) => {
            message::count_omissions();
            message::warn(text);
            Status::Failed
        }
        Err(Failure::Usage(text)) => {
            report::abandon();
            message::warn(text);
            Status::Misused
        }
        // Shells and tar know a filter that ends this way, and say nothing about it.
        Err(Failure::ClosedPipe) => signals::die_of(signal_hook::consts::SIGPIPE),
    }
}
