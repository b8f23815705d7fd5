//! A stored file that is open.

use std::fmt;
use std::fs::{File, Metadata};
use std::io::ErrorKind::{InvalidInput, ReadOnlyFilesystem};
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::bases::{Finder, Footprint};
use super::content::Content;
use super::error::{Cause, Error, Result};
use super::guard::Guard;
use super::opening::OpenOptions;
use super::pieces::{Backing, Pieces};
use super::url::{Url, display_name};
use super::{names, sidecar};
use crate::engine::Indexed;
use crate::format::FileKind;
use crate::os::{self, paths};
use crate::recover::Healer;
use crate::source::{Input, PollRead, Tail, Waiting};

/// A stored file that is open: a path or a URL, with its volumes, its sidecar and its key.
///
/// It can be read any number of times, from any thread, unless it is a pipe. Clones share the open
/// files, the key, and what is known about damage. The [module](super) has an example.
#[derive(Clone)]
pub struct Store {
    pub(super) pieces: Arc<Pieces>,
    pub(super) options: OpenOptions,
    pub(super) healer: Healer,
    /// The files that its readers have opened as bases.
    pub(super) bases: Arc<Mutex<Footprint>>,
    #[cfg(feature = "crypt")]
    pub(super) decryption: Arc<super::keys::Decryption>,
}

impl Store {
    /// Opens a path or a URL with the default [`OpenOptions`].
    pub fn open(location: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(location)
    }

    pub(super) fn new(pieces: Arc<Pieces>, options: OpenOptions) -> Self {
        // A file that is not damaged can do without a sidecar that cannot be read.
        let healer = match options.is_verbatim {
            true => Ok(Healer::new()),
            false => pieces.healer(&options.client, pieces.times(), true),
        };
        Self::healed_by(pieces, options, healer.unwrap_or_default())
    }

    pub(super) fn healed_by(pieces: Arc<Pieces>, options: OpenOptions, healer: Healer) -> Self {
        healer.start();
        Self {
            pieces,
            options,
            healer,
            bases: Arc::default(),
            #[cfg(feature = "crypt")]
            decryption: Arc::default(),
        }
    }

    /// The decompressed content, to be read anywhere. Only the frames that are read are checked.
    ///
    /// It fails for what can be read only from start to end: a pipe, a server without ranges, age's
    /// armour, and a stream with [history](crate::Options::history). [`reader`](Self::reader) and
    /// [`input`](Self::input) read those.
    pub fn content(&self) -> Result<Content> {
        Ok(Content::of_frames(
            self.indexed(self.stream_options())?.into(),
        ))
    }

    /// The decompressed content from start to end, of any stored file. It decodes on the thread that
    /// reads, and does not turn to parity when it meets damage.
    pub fn reader(&self) -> Result<crate::io::Reader<impl Read + Send + use<>>> {
        let input = self.input()?;
        let options = input.adapt(self.stream_options());
        let prepared = input.tail().map(|bytes| bytes.prepare(&options));
        prepared.transpose().map_err(|error| self.error(error))?;
        let bytes = Waiting(input.into_live(), options.child_token());
        Ok(crate::io::Reader::with_options(bytes, &options))
    }

    pub(crate) fn indexed(&self, options: &crate::Options) -> Result<Indexed<Tail<'static>>> {
        if self.is_seekable() && self.size().is_none() && self.healer.condition().is_none() {
            return Err(self.error(crate::Error::Truncated { position: 0 }));
        }
        // A pipe stays unread.
        let input = self.is_seekable().then(|| self.input()).transpose()?;
        let Some((stored, input)) = input.and_then(|it| Some((it.tail()?, it))) else {
            return Err(self.error("it can be read only from start to end"));
        };
        Indexed::open(stored, &input.adapt(options))
            .and_then(Indexed::refuse_trailing)
            .map_err(|error| self.error(error))
    }

    /// The compressed bytes, joined, healed and decrypted, for any function that takes an [`Input`].
    /// Such a function looks for bases beside the file, and where [`OpenOptions::base`] says.
    pub fn input(&self) -> Result<Input<'static>> {
        if self.options.is_verbatim {
            return self.healed();
        }
        #[cfg(feature = "crypt")]
        let mut input = self.plaintext()?;
        #[cfg(not(feature = "crypt"))]
        let mut input = self.healed()?;
        input.base_finder = Some(Arc::new(Finder::of(self)));
        Ok(input)
    }

    /// The healed bytes, before any decryption.
    pub(super) fn healed(&self) -> Result<Input<'static>> {
        let findings = self.healer.findings();
        let mut input = match findings.verdict.get() {
            Some(_) => self.pieces.stored_input()?,
            None => self.pieces.input()?,
        };
        if !self.options.is_verbatim {
            input.files = self.pieces.identities();
        }
        Ok(input.with_findings(findings))
    }

    /// Its bytes as they are stored: joined, but neither healed nor decrypted.
    pub fn raw(&self) -> Result<impl Read + Send + use<>> {
        let stop = self.stream_options().child_token();
        Ok(Waiting(self.pieces.input()?.into_live(), stop))
    }

    /// The options with which it can be opened again.
    pub(super) fn options_with_keys(&self) -> OpenOptions {
        #[cfg(feature = "crypt")]
        if let Some(identities) = self.identities() {
            return self.options.clone().identities(identities);
        }
        self.options.clone()
    }

    pub(super) fn error(&self, cause: impl Into<Cause>) -> Error {
        Error::new(self.name(), cause)
    }

    pub(crate) fn stream_options(&self) -> &crate::Options {
        &self.options.client.stream
    }

    /// The file's name in errors. It is escaped for a terminal, and has none of a URL's secrets.
    pub fn name(&self) -> &str {
        &self.pieces.name
    }

    /// The file's path without a volume's number. For a URL it is the last component.
    pub fn whole_path(&self) -> Option<PathBuf> {
        self.pieces.whole_path()
    }

    /// Its URL, if it has one.
    pub fn url(&self) -> Option<&Url> {
        match &self.pieces.backing {
            Backing::Object(_, url) => Some(url),
            _ => None,
        }
    }

    /// Whether it is a terminal.
    pub fn is_terminal(&self) -> bool {
        matches!(&self.pieces.backing, Backing::File(file, _) if file.is_terminal())
    }

    /// The local files that it consists of: the file or its volumes in order, and then any sidecar.
    pub fn files(&self) -> Vec<PathBuf> {
        let parts = self.pieces.parts();
        let length = parts.iter().map(|(_, it)| it.len()).sum();
        let mut files = Vec::from_iter(parts.iter().map(|(path, _)| path.into()));
        if let Some(whole) = self.whole_path()
            && !parts.is_empty()
            && sidecar::is_own(&whole, self.pieces.volumes.is_some(), Some(length))
        {
            files.push(names::sidecar_of(&whole));
        }
        files
    }

    /// Whether `file` is one of its pieces, under whatever name.
    pub fn includes(&self, file: &Metadata) -> bool {
        self.pieces.identities().contains(&paths::identity(file))
    }

    /// What messages call its sidecar, whether or not that exists. `None` if it can have none.
    pub fn sidecar_name(&self) -> Option<String> {
        self.pieces.sidecar_location().as_deref().map(display_name)
    }

    /// Whether something has its sidecar's name. For a URL that takes a request.
    pub fn has_sidecar(&self) -> bool {
        let location = self.pieces.sidecar_location();
        location.is_some_and(|path| match Url::of(&path) {
            Some(url) => matches!(self.options.client.open_if_there(&url), Ok(Some(_))),
            None => path.is_file(),
        })
    }

    /// The volumes that are missing before the last.
    pub fn missing_volumes(&self) -> Vec<PathBuf> {
        let set = self.pieces.volumes.as_ref();
        set.map_or_else(Vec::new, |set| set.missing())
    }

    /// The volume that would follow the last, unless the set is known to end there. If the stream
    /// turns out to be truncated, that is the one to look for.
    pub fn next_volume(&self) -> Option<PathBuf> {
        self.pieces.volumes.as_ref()?.next()
    }

    /// How many bytes are stored, without the sidecar. `None` if that is not known, or is 0.
    pub fn size(&self) -> Option<u64> {
        self.pieces.size()
    }

    /// Whether it can be read anywhere, and more than once.
    pub fn is_seekable(&self) -> bool {
        self.pieces.is_seekable()
    }

    /// Whether it is a huffar file or an age file: by its first bytes, or by its name, as damage may hide those.
    pub fn is_compressed(&self) -> Result<bool> {
        let kind = self.pieces.kind(self.stream_options())?;
        let is_named_so = names::is_compressed(&self.whole_path().unwrap_or_default());
        Ok(kind == FileKind::Stream || kind.is_encrypted() || is_named_so)
    }

    /// Whether its first bytes are those of gzip, zstd, xz or bzip2.
    pub fn is_foreign(&self) -> Result<bool> {
        Ok(self
            .pieces
            .kind(self.stream_options())?
            .is_foreign_compressed())
    }

    /// Tells what its readers have found of damage and of parity so far.
    pub fn healer(&self) -> &Healer {
        &self.healer
    }

    /// Whether a regular file has been written to, or has had its status changed, since it was opened.
    pub fn has_changed(&self) -> bool {
        match &self.pieces.backing {
            Backing::File(..) if self.pieces.volumes.is_some() => {
                self.pieces.check_unchanged("").is_err()
            }
            Backing::File(file, before) if before.is_file() => {
                (file.metadata()).is_ok_and(|now| !paths::is_unchanged(before, &now))
            }
            _ => false,
        }
    }

    /// Waits until its local [files](Self::files) and their names are on the disk.
    pub fn sync(&self) -> Result<()> {
        let files = self.files();
        let contents = files
            .iter()
            .map(|it| (it, File::open(it).and_then(|it| os::sync(&it))));
        let names = files
            .first()
            .into_iter()
            .map(|it| (it, paths::sync_home(it)));
        contents
            .chain(names)
            .try_for_each(|(path, synced)| match synced {
                // A file system that cannot sync, such as a read-only one, has nothing to write.
                Err(error) if !matches!(error.kind(), InvalidInput | ReadOnlyFilesystem) => {
                    Err(Error::at(path, error))
                }
                _ => Ok(()),
            })
    }

    /// Removes its [files](Self::files), unless one has changed since it was opened or is a key or a base.
    /// A sidecar that is among the guard's inputs stays.
    pub fn remove(&self, guard: &Guard) -> Result<()> {
        let (mut files, parts) = (self.files(), self.pieces.parts().len());
        if self.pieces.regular_file().is_none() || files.iter().any(|it| guard.is_key(it)) {
            return Err(self.error("not removed: it is a key, or no regular file"));
        }
        if files[..parts].iter().any(|it| guard.is_base(it)) {
            return Err(self.error("not removed: it is a base"));
        }
        self.pieces.check_unchanged("not removed")?;
        if files.get(parts).is_some_and(|it| guard.is_input(it)) {
            files.pop();
        }
        files.iter().try_for_each(|path| {
            std::fs::remove_file(path).map_err(|it| Error::at(path, format!("not removed: {it}")))
        })
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(&self.name()).finish()
    }
}
