//! Finds the pieces that a path or a URL stands for.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::bases::Unlocker;
use super::error::{Cause, Error, Result, Warnings};
use super::objects::Client;
use super::pieces::{Backing, Pieces};
use super::url::Url;
use super::volumes::Volumes;
use super::{Edits, Store, names, sidecar};
use crate::Escaped;
use crate::os::paths;
use crate::source::ReadAt;

/// How to open a [`Store`]. The [module](super) has an example.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct OpenOptions {
    pub(super) client: Client,
    #[cfg(feature = "crypt")]
    pub(super) identities: Option<crate::crypt::Identities>,
    pub(super) is_verbatim: bool,
    pub(super) warnings: Warnings,
    pub(super) bases: Vec<PathBuf>,
    pub(super) unlocker: Option<Unlocker>,
    allows_missing_volumes: bool,
    is_random: bool,
}

impl OpenOptions {
    /// Options with no key, which take S3's settings from the environment.
    pub fn new() -> Self {
        Self::default()
    }

    /// The threads, limits and cancellation for opening, for decrypting and for [`Store::content`].
    pub fn stream(mut self, options: crate::Options) -> Self {
        self.client.stream = options;
        self
    }

    /// The keys or the passphrase, with which it is [unlocked](Store::unlock) as it is opened.
    #[cfg(feature = "crypt")]
    pub fn identities(
        mut self,
        identities: impl std::borrow::Borrow<crate::crypt::Identities>,
    ) -> Self {
        self.identities = Some(identities.borrow().clone());
        self
    }

    /// Adds a place where readers look for the file's [bases](crate::Options::base) before they look beside it:
    /// a base under any name, or a directory that has it under its recorded name. A directory's URL ends in `/`.
    pub fn base(mut self, location: impl Into<PathBuf>) -> Self {
        self.bases.push(location.into());
        self
    }

    /// Calls `hook`, from any thread, to [unlock](Store::unlock) a base that is encrypted.
    /// By default the keys of the file that needs it are tried.
    #[cfg(feature = "crypt")]
    pub fn on_locked_base(
        mut self,
        hook: impl Fn(&Store) -> std::io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.unlocker = Some(Unlocker(Arc::new(hook)));
        self
    }

    /// These options for a base, which need not be encrypted though a passphrase is given.
    pub(super) fn for_bases(self) -> Self {
        Self {
            #[cfg(feature = "crypt")]
            identities: None,
            is_random: true,
            ..self
        }
    }

    /// How to reach a URL, in place of [`from_env`](crate::remote::Options::from_env).
    #[cfg(feature = "remote")]
    pub fn remote(mut self, options: crate::remote::Options) -> Self {
        self.client.options = Some(options);
        self
    }

    /// Says that only parts will be read. That saves a round trip to a web server, but fails on a link for one use.
    pub fn random_access(mut self, is_random: bool) -> Self {
        self.is_random = is_random;
        self
    }

    /// Opens a set though volumes are missing before its last, to salvage it or to see what is lost.
    /// By default that is an error, unless parity makes up for them.
    pub fn allow_missing_volumes(mut self, allow: bool) -> Self {
        self.allows_missing_volumes = allow;
        self
    }

    /// Takes the file's bytes as they are, as for one that is to be compressed. It is then no volume,
    /// and is neither healed nor decrypted.
    pub fn verbatim(mut self, is_verbatim: bool) -> Self {
        self.is_verbatim = is_verbatim;
        self
    }

    /// Calls `hook` for what does not stop the opening: a missing volume, or a file that is only named like one.
    pub fn on_warning(mut self, hook: impl Fn(&Error) + Send + Sync + 'static) -> Self {
        self.warnings = Warnings(Some(Arc::new(hook)));
        self
    }

    /// Opens a path, or an `s3://`, `http://` or `https://` URL. A set of volumes goes by its own name,
    /// or by that of its first volume. A sidecar stands for its file.
    pub fn open(&self, location: impl AsRef<Path>) -> Result<Store> {
        let path = location.as_ref();
        self.finish(match Url::of(path) {
            Some(url) => {
                let object = self.client.open(&url, self.is_random)?;
                Pieces::new(url.to_string(), None, Backing::Object(object, url))
            }
            None => self.find(path)?,
        })
    }

    /// Opens the object at `url`, if there is one that can be read anywhere.
    pub(super) fn open_if_there(&self, url: Url) -> Result<Option<Store>> {
        let object = self.client.open_if_there(&url)?;
        let pieces = object.map(|it| Pieces::new(url.to_string(), None, Backing::Object(it, url)));
        pieces.map(|it| self.finish(it)).transpose()
    }

    /// Opens a file or a pipe that has no path, from its position. Errors call it `name`.
    pub fn open_file(&self, mut file: File, name: &str) -> Result<Store> {
        let start = file.stream_position().unwrap_or(0);
        let mut pieces = of_file(file, Escaped(name.as_bytes()).to_string(), None)?;
        pieces.start = start;
        self.finish(pieces)
    }

    /// Opens `bytes` that can be read anywhere, such as a vector. Errors call them `name`.
    pub fn open_bytes(
        &self,
        bytes: impl ReadAt + Send + Sync + 'static,
        name: &str,
    ) -> Result<Store> {
        let backing = Backing::Given(Some(Arc::new(bytes)));
        self.finish(Pieces::new(
            Escaped(name.as_bytes()).to_string(),
            None,
            backing,
        ))
    }

    /// Opens what `reader` gives, as a pipe. Errors call it `name`.
    pub fn open_reader(&self, reader: impl Read + Send + 'static, name: &str) -> Result<Store> {
        self.finish(Pieces::of_reader(
            Escaped(name.as_bytes()).to_string(),
            reader.into(),
        ))
    }

    fn finish(&self, pieces: Pieces) -> Result<Store> {
        let store = Store::new(Arc::new(pieces), self.clone());
        let missing = store.missing_volumes();
        if !missing.is_empty() {
            let gap = store.error(Cause::MissingVolumes(missing));
            let can_heal = || {
                let examined = store.clone().examine(Edits::Keep, &self.client.stream);
                examined.is_ok_and(|it| it.condition.is_some_and(|it| it.lost.is_empty()))
            };
            if !self.allows_missing_volumes && !can_heal() {
                return Err(gap);
            }
            self.warnings.give(gap);
        }
        #[cfg(feature = "crypt")]
        self.identities.iter().try_for_each(|it| store.unlock(it))?;
        Ok(store)
    }

    fn find(&self, given: &Path) -> Result<Pieces> {
        if self.is_verbatim {
            return open_path(given);
        }
        let protected = sidecar::file_of(given);
        let path = protected.as_deref().unwrap_or(given);
        let error = match open_path(path) {
            Ok(pieces) => return self.with_volumes(pieces, path),
            Err(error) if path.exists() => return Err(error),
            Err(error) => error,
        };
        let set = Volumes::starting_with(path).ok().flatten();
        if let Some((later, _)) = set.as_ref().and_then(|set| set.files().next()) {
            let mut pieces = open_path(later)?;
            (pieces.name, pieces.path) = (error.name, Some(path.into()));
            pieces.volumes = set.map(Arc::new);
            return Ok(pieces);
        }
        match [1, 2].map(|number| names::volume_of(path, number)) {
            [first, second] if first.is_file() || second.is_file() && names::is_readable(path) => {
                self.find(&first)
            }
            _ if protected.is_some() => {
                let left = Escaped::path(given);
                let text = format!("is gone, and only its sidecar {left} is left");
                Err(Error::at(path, text))
            }
            _ => Err(error),
        }
    }

    fn with_volumes(&self, mut pieces: Pieces, path: &Path) -> Result<Pieces> {
        let Some(((whole, number), (_, opened))) = names::volume(path).zip(pieces.regular_file())
        else {
            return Ok(pieces);
        };
        let first = names::volume_of(&whole, 1);
        let find_set = || Volumes::starting_with(&first).map_err(|it| pieces.error(it));
        if number > 1 {
            if first.is_file()
                && names::is_compressed(&whole)
                && find_set()?.is_some_and(|set| set.count() >= number)
            {
                let first = Escaped::path(&first);
                let text = format!("is a later volume; give the first volume, {first}");
                return Err(pieces.error(text));
            }
            return Ok(pieces);
        }
        let set = find_set()?;
        // A set is replaced from its first volume on. If that is still there, the others are its own.
        if !(path.metadata()).is_ok_and(|now| paths::is_same_file(opened, &now)) {
            return Err(pieces.error("it was replaced while it was being opened"));
        }
        let count = set.as_ref().map_or(1, Volumes::count);
        let next = names::volume_of(&whole, count + 1);
        if next.is_file() {
            let next = Escaped::path(&next);
            self.warnings.give(pieces.error(match count {
                1 => format!("stands by itself, so {next} is not taken for its second volume"),
                _ => format!("its set ends before {next}, which is not read"),
            }));
        }
        pieces.volumes = set.map(Arc::new);
        Ok(pieces)
    }
}

impl Store {
    /// Opens the store again as it is now, with the same keys. Only a local file is looked at again.
    pub(super) fn reopened(&self) -> Result<Self> {
        let Some(path) = &self.pieces.path else {
            return Ok(self.clone());
        };
        let options = self.options_with_keys();
        let pieces = options.clone().on_warning(|_| {}).find(path)?;
        Ok(Self::new(pieces.into(), options))
    }

    /// Reopens the store if it has changed: a check or a repair must see the file that has the name now.
    pub(super) fn current(&self) -> Result<Self> {
        match self.pieces.check_unchanged("") {
            Ok(()) => Ok(self.clone()),
            Err(_) => self.reopened(),
        }
    }
}

fn open_path(path: &Path) -> Result<Pieces> {
    let file = File::open(path).map_err(|error| Error::at(path, error))?;
    of_file(file, Escaped::path(path).to_string(), Some(path))
}

fn of_file(file: File, name: String, path: Option<&Path>) -> Result<Pieces> {
    let metadata = file.metadata().map_err(|error| Error::new(&name, error))?;
    if metadata.is_dir() {
        return Err(Error::new(name, Cause::Directory));
    }
    let backing = Backing::File(file.into(), metadata);
    Ok(Pieces::new(name, path.map(Into::into), backing))
}
