//! Unlocks a command's inputs and their bases. Keys are read, and a passphrase is asked for, only once one is needed.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use huffar::crypt::{self, BadKey, Error, Identities};
use huffar::io::Input;
use huffar::store::{self, Cause, OpenOptions, Store, Url};
use zeroize::Zeroizing;

use super::key_file::{KeyFile, decode};
use super::{Identifying, Locking, Secret, passphrase};
use crate::args::common::Common;
use crate::args::remote;
use crate::input::InputFile;
use crate::os::process;
use crate::sync::lock;
use crate::ui::screen;
use crate::ui::status::Failure;

/// Clones share the keys that have been read.
#[derive(Clone)]
pub(crate) struct Keyring {
    /// Each `--base`.
    pub(crate) bases: Vec<PathBuf>,
    identity_files: Vec<PathBuf>,
    /// Whether those come from the environment, and so may not be meant for this command's inputs.
    is_ambient: bool,
    passphrase_file: Option<PathBuf>,
    /// Whether the command reads standard input for something else.
    is_stdin_taken: bool,
    /// Whether any flag asks for decryption.
    is_wanted: bool,
    /// Whether a flag gives a passphrase for the inputs, or promises to.
    expects_passphrase: bool,
    identities: Arc<OnceLock<Identities>>,
    /// The passphrase in that file, or else the last one that was typed for an input and was right.
    known: Arc<Mutex<Option<Secret>>>,
}

impl Identifying {
    /// The keyring of a command that only reads, so that the passphrase of `locking` is for its
    /// inputs.
    pub(crate) fn keyring(&self, locking: &Locking, is_stdin_taken: bool) -> Keyring {
        let mut keyring = self.keyring_beside(locking, is_stdin_taken);
        keyring.expects_passphrase = locking.passphrase || locking.passphrase_file.is_some();
        keyring.is_wanted |= keyring.expects_passphrase;
        keyring
    }

    /// The keyring of a command that also writes with `locking`. Its passphrase file serves an
    /// input too.
    pub(crate) fn keyring_beside(&self, locking: &Locking, is_stdin_taken: bool) -> Keyring {
        let identity_files = self.files();
        Keyring {
            bases: self.base.clone(),
            is_ambient: !self.is_given() && !identity_files.is_empty(),
            identity_files,
            passphrase_file: locking.passphrase_file.clone(),
            is_stdin_taken,
            is_wanted: self.is_given(),
            expects_passphrase: false,
            identities: Arc::default(),
            known: Arc::default(),
        }
    }
}

impl Keyring {
    /// The files that it takes keys from.
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.identity_files.iter().chain(&self.passphrase_file)
    }

    /// How an input is opened, so that its bases are found and unlocked.
    pub(crate) fn opening(&self, common: &Common) -> OpenOptions {
        let mut options = self.bases.iter().fold(common.opening(), OpenOptions::base);
        if self.bases.iter().any(|it| Url::of(it).is_some()) {
            options = options.remote(remote::options());
        }
        // A base that is compressed needs a window too, beside that of the input.
        if let Some(bytes) = process::affordable_window() {
            options = options.stream(common.options().max_window(bytes / 2));
        }
        let keyring = self.clone();
        options.on_locked_base(move |store: &Store| {
            let unlocked = keyring.unlock(&InputFile::of(store.clone()));
            unlocked.map_err(|failure| std::io::Error::other(failure.into_text()))
        })
    }

    pub(crate) fn unlock_base(&self, base: &InputFile) -> Result<(), Failure> {
        let is_encrypted = || Ok(base.store.is_compressed()? && base.store.is_encrypted()?);
        match is_encrypted().map_err(|error| failure(base, error))? {
            true => self.unlock(base),
            false => Ok(()),
        }
    }

    /// The bytes of `input`, decrypted if they are an age file.
    pub(crate) fn reader(
        &self,
        input: &InputFile,
        common: &Common,
    ) -> Result<Input<'static>, Failure> {
        let fail = |error| failure(input, error);
        if input.store.is_encrypted().map_err(fail)? {
            self.unlock(input)?;
            return input.store.input().map_err(fail);
        }
        // A passphrase vouches for the writer. Anyone can write to a public key.
        if self.expects_passphrase {
            return Err(input.failure(
                "a passphrase is given, but it is not encrypted, so anyone could have written it",
            ));
        }
        if self.is_wanted {
            common.note_about(&input.name, "is no age file, so it is read as it is");
        }
        input.store.input().map_err(fail)
    }

    /// Whether the encrypted `store` is to be decrypted: a flag asks for that, or the environment has its key.
    pub(crate) fn is_meant_for(&self, store: &Store) -> bool {
        self.is_wanted || self.has_ambient_key(store)
    }

    /// Whether the environment, and no flag, has the key of the encrypted `store`.
    pub(crate) fn has_ambient_key(&self, store: &Store) -> bool {
        self.is_ambient && self.unlock_silently(store)
    }

    /// Whether `store` is not encrypted, or has been unlocked with what the flags give. It asks for nothing.
    pub(crate) fn unlock_silently(&self, store: &Store) -> bool {
        let unlock = || match (
            self.passphrase_in_file().ok()?,
            self.identities_for(store).ok()?,
        ) {
            (Some(secret), keys) => store.unlock(&keys.with_passphrase(&secret)).ok(),
            (None, keys) => store.unlock(&keys).ok(),
        };
        store
            .is_encrypted()
            .is_ok_and(|it| !it || unlock().is_some())
    }

    fn unlock(&self, input: &InputFile) -> Result<(), Failure> {
        match input.store.unlock(&self.identities_for(&input.store)?) {
            Err(error) if matches!(error.cause, Cause::Crypt(Error::NeedsPassphrase)) => {}
            Err(error)
                if self.is_ambient
                    && matches!(error.cause, Cause::Crypt(Error::NoMatch { .. })) =>
            {
                let advice = "HUFFAR_IDENTITY was tried; give the right key with -i FILE";
                return Err(Failure::NoKey(format!("{error}; {advice}")));
            }
            unlocked => return unlocked.map_err(|error| failure(input, error)),
        }
        let store = &input.store;
        let unlock = |secret: &Secret| store.unlock(&Identities::new().with_passphrase(secret));
        let known = (self.passphrase_in_file()?).or_else(|| lock(&self.known).clone());
        match known.as_ref().map(unlock) {
            Some(Err(error))
                if self.passphrase_file.is_none()
                    && matches!(error.cause, Cause::Crypt(Error::WrongPassphrase)) => {}
            Some(unlocked) => return unlocked.map_err(|error| failure(input, error)),
            None => {}
        }
        let typed = match ask(&input.name, Error::NeedsPassphrase) {
            Err(Failure::Error(text)) => return Err(Failure::NoKey(text)),
            typed => typed?,
        };
        unlock(&typed).map_err(|error| failure(input, error))?;
        *lock(&self.known) = Some(typed);
        Ok(())
    }

    fn passphrase_in_file(&self) -> Result<Option<Secret>, Failure> {
        let Some(path) = &self.passphrase_file else {
            return Ok(None);
        };
        let mut known = lock(&self.known);
        if known.is_none() {
            let read = KeyFile::open(path, self.is_stdin_taken).and_then(|file| file.first_line());
            *known = Some(read.map_err(Failure::into_fatal)?);
        }
        Ok(known.clone())
    }

    fn identities_for(&self, store: &Store) -> Result<Identities, Failure> {
        let takes_passphrase =
            |it: store::Error| matches!(it.cause, Cause::Crypt(Error::NeedsPassphrase));
        if self.is_ambient
            && store
                .unlock(&Identities::new())
                .is_err_and(takes_passphrase)
        {
            return Ok(Identities::new());
        }
        if let Some(known) = self.identities.get() {
            return Ok(known.clone());
        }
        let add = |identities, path: &PathBuf| self.add_file(identities, path);
        let read = self.identity_files.iter().try_fold(Identities::new(), add);
        let identities = read.map_err(|failure| match self.is_ambient {
            true => Failure::Fatal(format!("HUFFAR_IDENTITY: {}", failure.into_text())),
            false => failure.into_fatal(),
        })?;
        Ok(self.identities.get_or_init(|| identities).clone())
    }

    /// Adds the keys at `path`. The file may have a passphrase of its own: SSH's, or age's around it.
    fn add_file(&self, identities: Identities, path: &Path) -> Result<Identities, Failure> {
        let file = KeyFile::open(path, self.is_stdin_taken)?;
        let passphrase = || match self.passphrase_in_file()? {
            Some(given) => Ok(given),
            None => ask(&file.name, BadKey::Protected),
        };
        let mut bytes = file.bytes()?;
        if !crypt::is_age(&bytes) {
            let text = decode(&bytes).map_err(|error| file.failure(error))?;
            bytes = Zeroizing::new(text.as_bytes().to_vec());
        }
        let added = match identities.clone().with(&bytes) {
            Err(BadKey::Protected) => identities.with_protected(&bytes, &passphrase()?),
            added => added,
        };
        added.map_err(|error| file.failure(error))
    }
}

fn ask(name: &str, reason: impl std::fmt::Display) -> Result<Secret, Failure> {
    // A base is opened only once the work has begun.
    screen::clear();
    let typed = passphrase::ask(format_args!("Passphrase for {name}"));
    typed.map_err(|error| Failure::about(name, format_args!("{reason}: {error}")))
}

fn failure(input: &InputFile, error: store::Error) -> Failure {
    match error.cause {
        Cause::Stream(error) => input.reading_failure(error),
        Cause::Crypt(Error::NeedsIdentity { .. }) => {
            Failure::NoKey(format!("{error}; give the secret key with -i FILE"))
        }
        _ => error.into(),
    }
}
