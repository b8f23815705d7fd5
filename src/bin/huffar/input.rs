//! A command's input: a stored file or standard input, and the words for what is wrong with it.

use std::fmt::Display;
use std::io::ErrorKind;
use std::path::Path;

use huffar::archive::{self, TarDamage};
use huffar::io::Healer;
use huffar::store::{self, Cause, Examination, OpenOptions, Store, Url, names};
use huffar::{BaseFault, Damage, Error, Escaped, Mismatch};

use crate::args::remote;
use crate::os::{inherited, process};
use crate::ui::status::Failure;
use crate::ui::{advice, message};

/// Whether `path` stands for standard input or output.
pub(crate) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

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

/// An open input. When it is dropped, it reports any damage that its parity has met, however the
/// command ends.
pub(crate) struct InputFile {
    pub(crate) store: Store,
    /// Escaped, for messages.
    pub(crate) name: String,
    /// Whether the command itself tells what the file's parity has found.
    pub(crate) is_examined: bool,
}

impl InputFile {
    /// Opens a path or a URL as it is, or standard input for `-`.
    pub(crate) fn open(path: &Path) -> Result<Self, Failure> {
        Self::open_with(path, OpenOptions::new().verbatim(true))
    }

    /// Opens compressed data, with all its volumes if `path` is the first. A sidecar stands for its file.
    pub(crate) fn open_compressed(path: &Path, options: OpenOptions) -> Result<Self, Failure> {
        let first = names::volume_of(path, 1);
        if !is_standard(path) && !path.exists() && first.is_file() {
            let first = Escaped::path(&first);
            let cause = format_args!("no such file; give the first volume, {first}");
            return Err(Failure::about(Escaped::path(path), cause));
        }
        Self::open_with(path, options.on_warning(|warning| message::warn(warning)))
    }

    fn open_with(path: &Path, options: OpenOptions) -> Result<Self, Failure> {
        let store = match Url::of(path) {
            Some(_) => options.remote(remote::options()).open(path)?,
            None if is_standard(path) => {
                let stdin = inherited::stdin().map_err(|error| Failure::about("stdin", error))?;
                options.open_file(stdin, "stdin")?
            }
            None => options.open(path)?,
        };
        Ok(Self::of(store))
    }

    pub(crate) fn of(store: Store) -> Self {
        Self {
            name: store.name().into(),
            store,
            is_examined: false,
        }
    }

    /// What messages call the input at `path`.
    pub(crate) fn name_of(path: &Path) -> String {
        match is_standard(path) {
            true => "stdin".to_owned(),
            false => huffar::store::display_name(path),
        }
    }

    pub(crate) fn is_stdin(&self) -> bool {
        self.store.whole_path().is_none()
    }

    pub(crate) fn is_decrypted(&self) -> bool {
        self.store.inner_healer().is_some()
    }

    /// The number of bytes to come, where that is known.
    pub(crate) fn size(&self) -> Option<u64> {
        self.store.size()
    }

    /// The size to report for a file whose streams take `compressed` bytes. Encryption adds some.
    pub(crate) fn stored_size(&self, compressed: u64) -> u64 {
        (self.size().filter(|_| self.is_decrypted())).unwrap_or(compressed)
    }

    pub(crate) fn failure(&self, cause: impl Display) -> Failure {
        Failure::about(&self.name, cause)
    }

    /// Names a loss behind the input's name.
    pub(crate) fn lose(&self, cause: impl Display) {
        message::loss(&self.name, None, &cause.to_string(), None);
    }

    /// Prints an error behind the input's name.
    pub(crate) fn warn(&self, text: impl Display) {
        message::warn(format_args!("{}: {text}", self.name));
    }

    /// Fails if the input is a terminal. Nobody types compressed data, so waiting would look like a
    /// hang.
    pub(crate) fn refuse_terminal(&self, force: bool) -> Result<(), Failure> {
        if self.store.is_terminal() && !force {
            return Err(self.failure("refusing to read compressed data from a terminal"));
        }
        Ok(())
    }

    /// A message about the damage that parity inside the encryption has met. `repair` cannot reach
    /// that parity.
    pub(crate) fn inner_damage(&self) -> Option<String> {
        let if_healed = "it is damaged, though parity inside its encryption has made up for that; write it anew";
        self.damage(self.store.inner_healer()?, if_healed)
    }

    fn damage(&self, healer: &Healer, if_healed: &str) -> Option<String> {
        let text = match healer.condition().filter(|it| !it.is_intact) {
            _ if healer.mismatch() == Some(Mismatch::Stale) => {
                &advice::on_sidecar(&self.store, Mismatch::Stale)
            }
            // The reader has failed for leading bytes, or has named them as a loss.
            Some(found) if found.leading == 0 && found.lost.is_empty() => if_healed,
            Some(found) if found.leading == 0 => {
                "it has more damage than its parity can repair; `huffar verify` names it"
            }
            _ => return None,
        };
        Some(format!("{}: {text}", self.name))
    }

    /// A hint for an input that stops too early, naming the volume that would follow.
    pub(crate) fn next_volume(&self) -> Option<String> {
        if let Some(name) = self.store.url().map(Url::file_name) {
            return (names::whole(&name) != name)
                .then(|| "volumes are read only from local files".to_owned());
        }
        let next = self.store.next_volume()?;
        Some(format!("the volume {} is missing", Escaped::path(&next)))
    }

    /// The message for `error`, with a hint about a missing volume or about parity.
    pub(crate) fn describe(&self, error: &archive::Error) -> String {
        let (is_early, note) = match error {
            archive::Error::Stream(Error::Sidecar(why)) => {
                return advice::on_sidecar(&self.store, *why);
            }
            archive::Error::Stream(error) => (is_cut(error), self.note_on(error)),
            archive::Error::Tar { cause, .. } => (*cause == TarDamage::Truncated, ""),
            archive::Error::Foreign { cause, .. } => match cause.kind() {
                ErrorKind::OutOfMemory if process::spare_space().is_some() => {
                    (false, "; --max-window SIZE and `ulimit -v` set the limit")
                }
                ErrorKind::OutOfMemory => (false, "; --max-window SIZE raises the limit"),
                kind => (kind == ErrorKind::UnexpectedEof, ""),
            },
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

    /// Whether it is named as a gzip, zstd, xz or bzip2 file, but is none.
    fn is_misnamed(&self) -> bool {
        (self.store.whole_path()).is_some_and(|it| names::without_foreign_ending(&it).is_some())
            && self.store.is_foreign().is_ok_and(|it| !it)
    }

    /// What to add to an error that parity might have healed, but could not here.
    fn advice_on_parity(&self, error: &archive::Error) -> &'static str {
        /// The position by which a stream has shown whether it has parity.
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
        let has_parity = self.store.healer().has_seen_parity();
        match (self.store.is_seekable(), has_parity) {
            (false, true) => {
                "; it has parity, so save it to a file and run `huffar repair` on that"
            }
            (false, false) if position < TOLD => {
                "; if it has parity, save it to a file and run `huffar repair` on that"
            }
            (true, false) if self.store.has_sidecar() => {
                "; its sidecar did not help, and `huffar verify` says why"
            }
            _ => "",
        }
    }

    /// The failure for an error from reading the input as a stream or an archive.
    pub(crate) fn reading_failure(&self, error: impl Into<archive::Error>) -> Failure {
        match error.into() {
            error @ archive::Error::Pattern { .. } => Failure::usage(error),
            error @ archive::Error::File { .. } => Failure::new(error),
            error => self.failure(self.describe(&error)),
        }
    }

    /// The failure for an error from checking or repairing the input.
    pub(crate) fn store_failure(&self, error: &store::Error) -> Failure {
        match error.cause {
            Cause::Stream(Error::Sidecar(why)) => {
                self.failure(advice::on_sidecar(&self.store, why))
            }
            _ => Failure::of_store(error),
        }
    }

    /// Why `examination` did not use the sidecar, if it refused one.
    pub(crate) fn sidecar_refusal(&self, examination: &Examination) -> Option<String> {
        match self.store_failure(examination.refusal.as_ref()?) {
            Failure::Error(text) => Some(text),
            _ => None,
        }
    }

    /// What to add to an error whose position is not one in the file, or that a flag can help with.
    pub(crate) fn note_on(&self, error: &Error) -> &'static str {
        use Damage::{AgeHeader, Armour, Chunk, LastChunk};
        match error {
            Error::Damaged {
                cause: AgeHeader | Armour | Chunk | LastChunk,
                ..
            } => "",
            Error::Damaged { .. } | Error::Truncated { .. } if self.is_decrypted() => {
                " (counting decrypted bytes)"
            }
            Error::NotHuffar { .. } if self.is_misnamed() => {
                ", nor does it start as its name promises"
            }
            Error::Base {
                cause: BaseFault::Missing | BaseFault::Length { .. } | BaseFault::Content { .. },
                ..
            } => "; --base PATH says where the right one is",
            _ => "",
        }
    }
}

impl Drop for InputFile {
    fn drop(&mut self) {
        let if_healed = "it needs repair, though its parity has made up for the damage; run `huffar repair` on it";
        let outer = (!self.is_examined).then(|| self.damage(self.store.healer(), if_healed));
        for damage in outer.flatten().into_iter().chain(self.inner_damage()) {
            message::warn(damage);
        }
    }
}
