//! A file, a set of volumes, an object or standard input, open for reading.

mod errors;
mod pieces;
mod start;
mod stored;

use std::cell::OnceCell;
use std::fmt::Display;
use std::fs::{File, Metadata};
use std::io::{IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};

use huffar::io::{Blocking, Healer, Input, ReadAt};
use huffar::{Escaped, Mismatch};

pub(super) use self::errors::is_cut;
pub(super) use self::start::{START_LEN, Start};
use super::condition::Healing;
use super::os::inherited;
use super::remote::{self, Object, Url};
use super::sidecar;
use super::status::Failure;
use super::volumes::Volumes;

/// Whether `path` stands for standard input or output.
pub(super) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

enum Source {
    /// The metadata are as they were when the file was opened.
    Local(File, Metadata),
    Remote(Object, Url),
}

pub(super) struct InputFile {
    source: Source,
    /// Escaped, for messages.
    pub(super) name: String,
    /// `None` for standard input and for a URL.
    pub(super) path: Option<PathBuf>,
    /// The set that the file is the first volume of, once that has been asked for.
    pub(super) volumes: Option<Volumes>,
    healing: Healing,
    /// That of the plaintext, once the file has been decrypted.
    inner_healing: OnceCell<Healing>,
}

impl InputFile {
    /// Opens a path or a URL, or standard input for `-`.
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        let name = Self::name_of(path);
        if let Some(url) = Url::of(path) {
            return Ok(Self::new(
                Source::Remote(remote::open(&url)?, url),
                name,
                None,
            ));
        }
        let (file, path) = match is_standard(path) {
            true => (inherited::stdin(), None),
            false => (File::open(path), Some(path.to_owned())),
        };
        let fail = |error| Failure::about(&name, error);
        let file = file.map_err(fail)?;
        let metadata = file.metadata().map_err(fail)?;
        if metadata.is_dir() {
            return Err(Failure::about(
                name,
                "is a directory; `huffar create` archives one, and -r takes each file in it",
            ));
        }
        Ok(Self::new(Source::Local(file, metadata), name, path))
    }

    /// What messages call the input at `path`.
    pub(super) fn name_of(path: &Path) -> String {
        match Url::of(path) {
            Some(url) => url.to_string(),
            None if is_standard(path) => "stdin".to_owned(),
            None => Escaped::path(path).to_string(),
        }
    }

    fn new(source: Source, name: String, path: Option<PathBuf>) -> Self {
        Self {
            source,
            name,
            path,
            volumes: None,
            healing: Healing::default(),
            inner_healing: OnceCell::new(),
        }
    }

    /// The regular file with a name that it is.
    pub(super) fn regular_file(&self) -> Option<(&File, &Metadata)> {
        match &self.source {
            Source::Local(file, metadata) if self.path.is_some() && metadata.is_file() => {
                Some((file, metadata))
            }
            _ => None,
        }
    }

    pub(super) fn object(&self) -> Option<(&Object, &Url)> {
        match &self.source {
            Source::Local(..) => None,
            Source::Remote(object, url) => Some((object, url)),
        }
    }

    pub(super) fn into_file(self) -> Option<File> {
        match self.source {
            Source::Local(file, _) => Some(file),
            Source::Remote(..) => None,
        }
    }

    pub(super) fn is_stdin(&self) -> bool {
        self.path.is_none() && self.object().is_none()
    }

    /// Whether it can be read anywhere, and more than once.
    pub(super) fn is_stored(&self) -> bool {
        match &self.source {
            Source::Local(_, metadata) => metadata.is_file(),
            Source::Remote(object, _) => object.has_ranges(),
        }
    }

    fn heal_by(&mut self, healer: Healer) {
        self.healing = Healing {
            healer,
            name: self.name.clone(),
            is_inside: false,
            if_stale: sidecar::explain(self, Mismatch::Stale),
        };
    }

    /// Returns the healer for its plaintext.
    pub(super) fn note_decryption(&self) -> &Healer {
        let healing = self.inner_healing.get_or_init(|| Healing {
            healer: Healer::new(),
            name: self.name.clone(),
            is_inside: true,
            if_stale: String::new(),
        });
        &healing.healer
    }

    pub(super) fn is_decrypted(&self) -> bool {
        self.inner_healing.get().is_some()
    }

    /// Words for the damage that parity inside its encryption has met.
    pub(super) fn inner_damage(&self) -> Option<String> {
        self.inner_healing.get()?.finding()
    }

    /// The size to report for a file whose streams take `compressed` bytes. Encryption adds some.
    pub(super) fn stored_size(&self, compressed: u64) -> u64 {
        (self.size().filter(|_| self.is_decrypted())).unwrap_or(compressed)
    }

    /// The path of the whole that it is, or that it is the first volume of. That of a URL is its last component.
    pub(super) fn whole_path(&self) -> Option<PathBuf> {
        if let Some((_, url)) = self.object() {
            return Some(url.file_name());
        }
        let path = self.path.as_ref()?;
        Some(
            self.volumes
                .as_ref()
                .map_or_else(|| path.clone(), |_| path.with_extension("")),
        )
    }

    pub(super) fn failure(&self, cause: impl Display) -> Failure {
        Failure::about(&self.name, cause)
    }

    /// Nobody types compressed data, so waiting for it would look like a hang.
    pub(super) fn refuse_terminal(&self, force: bool) -> Result<(), Failure> {
        if matches!(&self.source, Source::Local(file, _) if file.is_terminal()) && !force {
            return Err(self.failure("refusing to read compressed data from a terminal"));
        }
        Ok(())
    }

    /// The number of bytes to come, where that is known.
    pub(super) fn size(&self) -> Option<u64> {
        let (mut file, metadata) = match &self.source {
            Source::Local(file, metadata) => (file, metadata),
            Source::Remote(object, _) => return object.size().ok().filter(|&size| size > 0),
        };
        let position = file.stream_position().ok()?;
        let length = self
            .volumes
            .as_ref()
            .map_or(metadata.len(), Volumes::length);
        let size = length.saturating_sub(position);
        (metadata.is_file() && size > 0).then_some(size)
    }

    /// The file, for plain reads that wait for their bytes.
    pub(super) fn bytes(&self) -> Box<dyn Read + Send + '_> {
        match &self.source {
            Source::Local(file, _) => Box::new(Blocking(file)),
            Source::Remote(object, _) => Box::new(object),
        }
    }

    pub(super) fn reader(&self) -> Result<Input<'_>, Failure> {
        let input = match (&self.volumes, &self.source) {
            (Some(volumes), _) => Input::stored(volumes),
            (_, Source::Local(file, _)) => {
                Input::file(file).map_err(|error| self.failure(error))?
            }
            (_, Source::Remote(object, _)) => object.input(),
        };
        Ok(input.healed_by(&self.healing.healer))
    }

    /// The same for an examination, to which an empty file is one that has lost all its bytes.
    pub(super) fn stored_reader(&self) -> Result<Input<'_>, Failure> {
        match (self.size(), &self.source) {
            (None, Source::Local(file, _)) if self.is_stored() => Ok(Input::stored(file)),
            _ => self.reader(),
        }
    }

    /// Like [`reader`](Self::reader), once `start` has been read.
    pub(super) fn reader_with<'a>(&'a self, start: &'a [u8]) -> Result<Input<'a>, Failure> {
        let rewind = || match &self.source {
            Source::Local(file, _) => (&*file).seek_relative(-(start.len() as i64)),
            Source::Remote(..) => Ok(()),
        };
        if self.is_stored() && rewind().is_ok() {
            return self.reader();
        }
        Ok(start.chain(self.bytes()).into())
    }
}
