//! The pieces that a name stands for: which they are, how they are read, and whether they have changed.

use std::fs::{File, Metadata};
use std::io::ErrorKind::{InvalidFilename, NotFound};
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use super::error::{Cause, Error, Result};
use super::guard::identities;
use super::names;
use super::objects::{Client, LazySidecar, Object};
use super::sidecar::{self, Times};
use super::url::Url;
use super::volumes::Volumes;
use crate::Options;
use crate::format::FileKind;
use crate::os::{Identity, paths};
use crate::recover::Healer;
use crate::source::{Input, ReadAt, Tail, can_read_anywhere};
use crate::sync::lock;

pub(super) enum Backing {
    /// The metadata are as they were when the file was opened. Of a set, it is the first volume that is there.
    File(Arc<File>, Metadata),
    Object(Arc<dyn Object>, Url),
    /// The caller's own bytes, or `None` for the caller's reader, which is a pipe.
    Given(Option<Arc<dyn ReadAt + Send + Sync>>),
}

/// What has become of bytes that can be read only once.
enum Pipe {
    Unread,
    /// The first bytes have been looked at, and are still to come.
    Peeked(Input<'static>),
    Taken,
}

pub(super) struct Pieces {
    /// Escaped, for messages.
    pub(super) name: String,
    /// `None` for a URL, and for what was open already.
    pub(super) path: Option<PathBuf>,
    pub(super) backing: Backing,
    /// The set that the file is the first volume of.
    pub(super) volumes: Option<Arc<Volumes>>,
    /// Where it starts in a file that was open already.
    pub(super) start: u64,
    pipe: Mutex<Pipe>,
}

impl Pieces {
    pub(super) fn new(name: String, path: Option<PathBuf>, backing: Backing) -> Self {
        Self {
            name,
            path,
            backing,
            volumes: None,
            start: 0,
            pipe: Mutex::new(Pipe::Unread),
        }
    }

    pub(super) fn of_reader(name: String, reader: Input<'static>) -> Self {
        Self {
            pipe: Mutex::new(Pipe::Peeked(reader)),
            ..Self::new(name, None, Backing::Given(None))
        }
    }

    pub(super) fn error(&self, cause: impl Into<Cause>) -> Error {
        Error::new(&self.name, cause)
    }

    /// The open file and its metadata, if it is a regular file with a name.
    pub(super) fn regular_file(&self) -> Option<(&Arc<File>, &Metadata)> {
        match &self.backing {
            Backing::File(file, metadata) if self.path.is_some() && metadata.is_file() => {
                Some((file, metadata))
            }
            _ => None,
        }
    }

    pub(super) fn is_seekable(&self) -> bool {
        match &self.backing {
            Backing::File(_, metadata) => metadata.is_file(),
            Backing::Object(object, _) => object.has_ranges(),
            Backing::Given(bytes) => bytes.is_some(),
        }
    }

    pub(super) fn size(&self) -> Option<u64> {
        let size = match (&self.volumes, &self.backing) {
            (Some(set), _) => set.length(),
            (_, Backing::Object(object, _)) => object.size().ok()?,
            (_, Backing::Given(bytes)) => bytes.as_ref()?.size().ok()?,
            (_, Backing::File(_, it)) => {
                it.is_file().then(|| it.len().saturating_sub(self.start))?
            }
        };
        (size > 0).then_some(size)
    }

    pub(super) fn whole_path(&self) -> Option<PathBuf> {
        match (&self.backing, &self.volumes) {
            (Backing::Object(_, url), _) => Some(url.file_name()),
            (_, Some(_)) => Some(self.path.as_ref()?.with_extension("")),
            (_, None) => self.path.clone(),
        }
    }

    /// The file or its volumes, as they were when it was opened. Only a local path has any.
    pub(super) fn parts(&self) -> Vec<(&Path, &Metadata)> {
        match (&self.volumes, &self.path, &self.backing) {
            (Some(volumes), ..) => Vec::from_iter(volumes.files()),
            (_, Some(path), Backing::File(_, metadata)) => vec![(path, metadata)],
            _ => Vec::new(),
        }
    }

    /// The identities of its parts, of any symlinks to them, and of whatever has its sidecar's name.
    pub(super) fn identities(&self) -> Vec<Identity> {
        let Backing::File(_, own) = &self.backing else {
            return Vec::new();
        };
        let mut found = vec![paths::identity(own)];
        found.extend(self.parts().iter().flat_map(|(path, _)| identities(path)));
        found.extend(self.sidecar_location().iter().flat_map(|it| identities(it)));
        found
    }

    /// Fails if a part has changed since it was opened. The message starts with the `consequence`.
    pub(super) fn check_unchanged(&self, consequence: &str) -> Result<()> {
        self.parts().into_iter().try_for_each(|(path, before)| {
            let cause = match path.metadata() {
                Ok(now) if paths::is_unchanged(before, &now) => return Ok(()),
                Ok(_) => "it changed while it was being read".to_owned(),
                Err(error) => error.to_string(),
            };
            Err(Error::at(path, format!("{consequence}: {cause}")))
        })
    }

    /// The stored bytes, neither healed nor decrypted.
    pub(super) fn input(&self) -> Result<Input<'static>> {
        let mut pipe = lock(&self.pipe);
        let state = std::mem::replace(&mut *pipe, Pipe::Taken);
        let input = match (state, &self.volumes, &self.backing) {
            (Pipe::Peeked(input), ..) => input,
            (Pipe::Taken, ..) | (.., Backing::Given(None)) => {
                return Err(self.error("it can be read only once, as it is no regular file"));
            }
            (_, Some(volumes), _) => Input::shared(volumes.clone(), 0),
            (.., Backing::File(file, it)) if can_read_anywhere(it) => {
                Input::shared(file.clone(), self.start)
            }
            (.., Backing::File(file, _)) => Input::pipe(Arc::clone(file)),
            (.., Backing::Object(object, _)) => Arc::clone(object).into_input(),
            (.., Backing::Given(Some(bytes))) => Input::shared(Arc::clone(bytes), 0),
        };
        if self.is_seekable() {
            *pipe = Pipe::Unread;
        }
        Ok(input)
    }

    /// [`Self::input`] for an examination, to which an empty file is one that has lost all its bytes.
    pub(super) fn stored_input(&self) -> Result<Input<'static>> {
        match (self.size(), &self.backing) {
            (None, Backing::File(file, _)) if self.is_seekable() => {
                Ok(Input::shared(file.clone(), self.start))
            }
            _ => self.input(),
        }
    }

    /// The kind of file, by its first bytes. The next reader still gets those bytes.
    pub(super) fn kind(&self, options: &Options) -> Result<FileKind> {
        let (kind, input) = self.input()?.peek(options).map_err(|it| self.error(it))?;
        if input.tail().is_none() {
            *lock(&self.pipe) = Pipe::Peeked(input);
        }
        Ok(kind)
    }

    /// The sidecar's path or URL. `None` for a pipe, for what has no name, and for a URL with a query.
    pub(super) fn sidecar_location(&self) -> Option<PathBuf> {
        let whole = match &self.backing {
            Backing::Object(_, url) => url.extensible(),
            _ => self.whole_path(),
        };
        self.is_seekable().then_some(names::sidecar_of(&whole?))
    }

    /// The time that its sidecar holds. That of a set is its newest volume's.
    pub(super) fn modified(&self) -> SystemTime {
        let parts = self.parts();
        let times = parts.iter().filter_map(|(_, part)| part.modified().ok());
        match &self.backing {
            Backing::Object(object, _) => object.modified(),
            _ => times.max(),
        }
        .unwrap_or(UNIX_EPOCH)
    }

    /// The times that its sidecar may hold if it has not been edited.
    pub(super) fn times(&self) -> Times {
        let may_lack_newest =
            |set: &Arc<Volumes>| !set.missing().is_empty() || set.next().is_some();
        match self.volumes.as_ref().is_some_and(may_lack_newest) {
            true => (Included(self.modified()), Unbounded),
            false => sidecar::before_rounding(self.modified()),
        }
    }

    /// A healer that has its sidecar, if there is one. With `is_lazy`, it makes no request until a reader needs that.
    pub(super) fn healer(&self, client: &Client, times: Times, is_lazy: bool) -> Result<Healer> {
        let Some(location) = self.sidecar_location() else {
            return Ok(Healer::new());
        };
        if let Some(url) = Url::of(&location) {
            if is_lazy {
                return Ok(Healer::with_sidecar(LazySidecar::new(client, url), times));
            }
            return Ok(match client.open_if_there(&url)? {
                Some(object) => Healer::with_sidecar(Tail::Shared(object, 0), times),
                None => Healer::new(),
            });
        }
        match paths::open_regular(&location) {
            Ok(Some(sidecar)) => Ok(Healer::with_sidecar(sidecar, times)),
            Err(error) if !matches!(error.kind(), NotFound | InvalidFilename) => {
                Err(Error::at(&location, error))
            }
            _ => Ok(Healer::new()),
        }
    }
}
