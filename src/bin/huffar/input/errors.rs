//! Puts an error from reading an input into words, with advice.

use std::io::ErrorKind;

use huffar::archive::{self, TarDamage};
use huffar::{Damage, Error, Escaped};

use super::InputFile;
use crate::status::Failure;
use crate::{members, naming, sidecar};

/// Whether the input may have stopped too early.
pub(crate) fn is_cut(error: &Error) -> bool {
    matches!(
        error,
        Error::Truncated { .. }
            | Error::Damaged {
                cause: Damage::LastChunk,
                ..
            }
    )
}

impl InputFile {
    /// If the input stops too early: words that name the volume which would follow.
    pub(crate) fn next_volume(&self) -> Option<String> {
        if let Some((_, url)) = self.object() {
            let text = "volumes are read only from local files";
            return naming::volume(&url.file_name()).map(|_| text.to_owned());
        }
        let next = self.volumes.as_ref()?.next()?;
        Some(format!("the volume {} is missing", Escaped::path(&next)))
    }

    /// `error` in words, with the volume whose lack may be its cause.
    pub(crate) fn describe(&self, error: &archive::Error) -> String {
        let (is_early, note) = match error {
            archive::Error::Stream(Error::Sidecar(why)) => return sidecar::explain(self, *why),
            archive::Error::Stream(error) => (is_cut(error), self.note_on_position(error)),
            archive::Error::Tar { cause, .. } => (*cause == TarDamage::Truncated, ""),
            archive::Error::Foreign { cause, .. } => (cause.kind() == ErrorKind::UnexpectedEof, ""),
            _ => (false, ""),
        };
        let is_foreign = matches!(error, archive::Error::Stream(Error::NotHuffar { .. }));
        match self.next_volume().filter(|_| is_early) {
            Some(next) => format!("{error}; {next}"),
            None if is_foreign && self.is_decrypted() => {
                format!("it decrypts, but what it holds is {error}")
            }
            None => format!("{error}{note}{}", self.advice_on_parity(error)),
        }
    }

    /// What to add to an error that parity might have healed, but could not here.
    fn advice_on_parity(&self, error: &archive::Error) -> &'static str {
        /// A stream has said by then whether it has parity.
        const TOLD: u64 = 60;
        let position = match error {
            archive::Error::Stream(Error::Damaged {
                cause: Damage::UnknownBytes,
                ..
            }) => return "; --salvage reads on behind them, and `huffar repair -f` drops them",
            archive::Error::Stream(Error::Damaged {
                cause: Damage::AgeHeader | Damage::Armour,
                ..
            }) => TOLD,
            archive::Error::Stream(
                Error::Damaged { position, .. } | Error::Truncated { position, .. },
            ) => *position,
            archive::Error::Stream(Error::NotHuffar {
                looks_like: None, ..
            }) => 0,
            _ => return "",
        };
        let has_sidecar = || sidecar::path_of(self).is_some_and(|path| sidecar::exists(&path));
        match (self.is_stored(), self.healing.healer.has_seen_parity()) {
            (false, true) => {
                "; it has parity, so save it to a file and run `huffar repair` on that"
            }
            (false, false) if position < TOLD => {
                "; if it has parity, save it to a file and run `huffar repair` on that"
            }
            (true, false) if has_sidecar() => {
                "; its sidecar did not help, and `huffar verify` says why"
            }
            _ => "",
        }
    }

    /// For an error from reading it as a stream or an archive.
    pub(crate) fn reading_failure(&self, error: impl Into<archive::Error>) -> Failure {
        match error.into() {
            error @ (archive::Error::Pattern { .. } | archive::Error::File { .. }) => {
                members::failure(&self.name, error)
            }
            error => self.failure(self.describe(&error)),
        }
    }

    /// What to add to an error whose position is not one in the file.
    pub(crate) fn note_on_position(&self, error: &Error) -> &'static str {
        use Damage::{AgeHeader, Armour, Chunk, LastChunk};
        match error {
            Error::Damaged {
                cause: AgeHeader | Armour | Chunk | LastChunk,
                ..
            } => "",
            Error::Damaged { .. } | Error::Truncated { .. } if self.is_decrypted() => {
                " (counting decrypted bytes)"
            }
            _ => "",
        }
    }
}
