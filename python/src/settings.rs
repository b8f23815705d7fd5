//! The keyword arguments that files and archives share, as the library's options.

use std::path::PathBuf;
use std::sync::Arc;

use huffar::Options;
use huffar::crypt::{BadKey, Identities, Recipients, is_age};
use huffar::store::{CreateOptions, Guard, OpenOptions, Store, Url};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::error::{Failure, Result};
use crate::session::Session;

/// The program's default.
pub(crate) const DEFAULT_LEVEL: u8 = 3;

/// The options for coding in memory.
pub(crate) fn options(level: i64, threads: i64, max_output: Option<i64>) -> PyResult<Options> {
    let check = |is_valid: bool, rule: &'static str| {
        is_valid
            .then_some(())
            .ok_or_else(|| PyValueError::new_err(rule))
    };
    check((1..=9).contains(&level), "level must be from 1 to 9")?;
    check(threads >= 0, "threads must be 0 for all cores, or more")?;
    check(
        max_output.is_none_or(|it| it >= 0),
        "max_output must not be negative",
    )?;
    let options = Options::new().level(level as u8).threads(threads as usize);
    Ok(max_output
        .into_iter()
        .fold(options, |it, bytes| it.max_output(bytes as u64)))
}

#[pyclass(frozen, module = "huffar._native")]
pub(crate) struct Settings {
    pub(crate) options: Options,
    /// The secret keys: each with its name in messages, and as its file has it.
    identities: Vec<(String, Vec<u8>)>,
    pub(crate) key_files: Vec<PathBuf>,
    passphrase: Option<String>,
    recipients: Option<Vec<String>>,
    parity: u8,
    pub(crate) bases: Vec<PathBuf>,
}

#[pymethods]
impl Settings {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "Python gives them by name")]
    fn new(
        level: i64,
        threads: i64,
        max_output: Option<i64>,
        identities: Vec<(String, Vec<u8>)>,
        key_files: Vec<PathBuf>,
        passphrase: Option<String>,
        recipients: Option<Vec<String>>,
        parity: i64,
        bases: Vec<PathBuf>,
    ) -> PyResult<Self> {
        let parity = u8::try_from(parity).ok().filter(|&it| it <= 50);
        Ok(Self {
            options: options(level, threads, max_output)?.spool(std::env::temp_dir()),
            identities,
            key_files,
            passphrase,
            recipients,
            parity: parity.ok_or(PyValueError::new_err("parity is a percentage from 0 to 50"))?,
            bases,
        })
    }
}

impl Settings {
    /// The keys for reading. The passphrase is a key's own if that is protected, and else the file's.
    pub(crate) fn identities(&self) -> Result<Identities> {
        let (mut identities, mut is_for_key) = (Identities::new(), false);
        for (name, bytes) in &self.identities {
            let text = encoding_rs::UTF_8.decode(bytes).0;
            let key = if is_age(bytes) {
                bytes
            } else {
                text.as_bytes()
            };
            let added = match (identities.clone().with(key), &self.passphrase) {
                (Err(BadKey::Protected), Some(passphrase)) => {
                    is_for_key = true;
                    identities.with_protected(key, passphrase)
                }
                (added, _) => added,
            };
            identities = added.map_err(|error| Failure::from(error).about(name))?;
        }
        let passphrase = self.passphrase.iter().filter(|_| !is_for_key);
        Ok(passphrase.fold(identities, |it, passphrase| it.with_passphrase(passphrase)))
    }

    pub(crate) fn has_remote_base(&self) -> bool {
        self.bases.iter().any(|it| Url::of(it).is_some())
    }

    pub(crate) fn opening(&self, session: &Arc<Session>) -> OpenOptions {
        let (options, session) = (session.options.clone(), Arc::clone(session));
        let opening = self
            .bases
            .iter()
            .fold(OpenOptions::new(), OpenOptions::base);
        opening
            .stream(options)
            .on_warning(move |it| session.warn(it))
    }

    /// The base to write against. Any further ones say where the bases behind that are.
    pub(crate) fn open_base(&self, session: &Arc<Session>) -> Result<Option<Store>> {
        let Some(path) = self.bases.first() else {
            return Ok(None);
        };
        let identities = self.identities()?;
        let unlock = move |base: &Store| base.unlock(&identities);
        let opening = self.opening(session).random_access(true);
        let base = opening
            .on_locked_base({
                let unlock = unlock.clone();
                move |base| Ok(unlock(base)?)
            })
            .open(path)?;
        if base.is_compressed()? && base.is_encrypted()? {
            unlock(&base)?;
        }
        Ok(Some(base))
    }

    pub(crate) fn guard(&self, base: Option<&Store>) -> Guard {
        base.into_iter()
            .fold(Guard::new().keys(&self.key_files), Guard::base)
    }

    /// How to store a new file, and how to compress its content.
    pub(crate) fn creating(&self, session: &Arc<Session>) -> Result<(CreateOptions, Options)> {
        let (options, listener) = (session.options.clone(), Arc::clone(session));
        let creating = CreateOptions::new()
            .stream(options.clone())
            .on_warning(move |it| listener.warn(it));
        match self.recipients()? {
            // Inside the ciphertext, parity would need the key.
            Some(recipients) => Ok((
                creating.recipients(recipients).parity(self.parity),
                options.encrypt_spool(true),
            )),
            None => Ok((creating, options.parity(self.parity))),
        }
    }

    fn recipients(&self) -> Result<Option<Recipients>> {
        let first = match (&self.passphrase, &self.recipients) {
            (None, None) => return Ok(None),
            (_, Some(keys)) if keys.is_empty() => {
                return Err(Failure::new("EncryptionError", "recipients= holds no key"));
            }
            (Some(passphrase), _) => Recipients::passphrase(passphrase)?,
            (None, _) => Recipients::new(),
        };
        let mut keys = self.recipients.iter().flatten();
        Ok(Some(keys.try_fold(first, |all, key| all.with(key))?))
    }
}
