//! A file, a set of volumes or standard input, open for reading.

mod errors;
mod start;

use std::cell::OnceCell;
use std::fmt::Display;
use std::fs::{File, Metadata};
use std::io::{IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};

use huffar::io::{Blocking, Healer, Input, Repair};
use huffar::{Escaped, Options};

pub(super) use self::errors::is_cut;
pub(super) use self::start::{START_LEN, is_age, is_start_of_file, is_stream};
use super::condition::Healing;
use super::os::{files, inherited};
use super::status::Failure;
use super::volumes::{self, Gaps, Volumes};
use super::{message, naming, sidecar};

/// Whether `path` stands for standard input or output.
pub(super) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

#[derive(Debug)]
pub(super) struct InputFile {
    pub(super) file: File,
    /// Escaped, for messages.
    pub(super) name: String,
    /// As it was when the file was opened.
    pub(super) metadata: Metadata,
    /// `None` for standard input.
    pub(super) path: Option<PathBuf>,
    /// The set that the file is the first volume of, once that has been asked for.
    pub(super) volumes: Option<Volumes>,
    healing: Healing,
    /// That of the plaintext, once the file has been decrypted.
    inner_healing: OnceCell<Healing>,
}

impl InputFile {
    /// Opens `path`, or standard input for `-`.
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        let (name, file, path) = if is_standard(path) {
            ("stdin".to_owned(), inherited::stdin(), None)
        } else {
            let name = Escaped::path(path).to_string();
            (name, File::open(path), Some(path.to_owned()))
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
        Ok(Self {
            file,
            name,
            metadata,
            path,
            volumes: None,
            healing: Healing::default(),
            inner_healing: OnceCell::new(),
        })
    }

    /// Opens compressed data, with all its volumes if `path` is the first.
    pub(super) fn open_compressed(path: &Path, gaps: Gaps) -> Result<Self, Failure> {
        if let Some(later) = volumes::behind_missing_first(path) {
            let mut input = Self::open(&later)?;
            (input.name, input.path) = (Escaped::path(path).to_string(), Some(path.into()));
            return input.with_volumes(gaps);
        }
        let opened = Self::open(path).map_err(|failure| {
            let first = naming::volume_of(path, 1);
            match !path.exists() && first.is_file() {
                true => Self::refer_to(path, "no such file", &first),
                false => failure,
            }
        });
        opened?.with_volumes(gaps)
    }

    pub(super) fn with_volumes(mut self, gaps: Gaps) -> Result<Self, Failure> {
        let Some(path) = self.path.as_ref().filter(|_| self.metadata.is_file()) else {
            return Ok(self);
        };
        if let Some((whole, 2..)) = naming::volume(path)
            && let first = naming::volume_of(&whole, 1)
            && first.is_file()
            && !is_start_of_file(path)
            && naming::is_compressed(&whole)
        {
            return Err(Self::refer_to(path, "is a later volume", &first));
        }
        // A sidecar of its own says that it is no volume, even if damage makes it look like one.
        if !sidecar::path_for(path).exists() {
            self.volumes = Volumes::open(path, &self.file)?;
        }
        // An input that is not damaged can do without a sidecar that cannot be read.
        self.healing = Healing {
            healer: sidecar::healer(&self, sidecar::times(&self)).unwrap_or_default(),
            name: self.name.clone(),
            is_inside: false,
        };
        match (self.volumes.as_ref().and_then(Volumes::gap), gaps) {
            (Some(gap), Gaps::Refuse) if !self.can_heal() => return Err(self.failure(gap)),
            (Some(gap), _) => message::warn(format_args!("{}: {gap}", self.name)),
            (None, _) => {}
        }
        Ok(self)
    }

    /// Returns the healer for its plaintext.
    pub(super) fn note_decryption(&self) -> &Healer {
        let healing = self.inner_healing.get_or_init(|| Healing {
            healer: Healer::new(),
            name: self.name.clone(),
            is_inside: true,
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

    /// Whether parity can make up for all its damage.
    fn can_heal(&self) -> bool {
        let examine = |input| Repair::examine(input, &Options::new()).ok().flatten();
        let repair = self.reader().ok().and_then(examine);
        repair.is_some_and(|repair| repair.condition().lost.is_empty())
    }

    fn refer_to(path: &Path, cause: &str, first: &Path) -> Failure {
        let first = Escaped::path(first);
        Failure::about(
            Escaped::path(path),
            format_args!("{cause}; give the first volume, {first}"),
        )
    }

    /// The path of the whole that it is, or that it is the first volume of.
    pub(super) fn whole_path(&self) -> Option<PathBuf> {
        let path = self.path.as_ref()?;
        Some(
            self.volumes
                .as_ref()
                .map_or_else(|| path.clone(), |_| path.with_extension("")),
        )
    }

    /// Whether `other` is this file, or one of its volumes.
    pub(super) fn includes(&self, other: &Metadata) -> bool {
        let mut volumes = self.volumes.iter().flat_map(Volumes::files);
        files::is_same_file(&self.metadata, other)
            || volumes.any(|(_, volume)| files::is_same_file(volume, other))
    }

    pub(super) fn failure(&self, cause: impl Display) -> Failure {
        Failure::about(&self.name, cause)
    }

    /// Nobody types compressed data, so waiting for it would look like a hang.
    pub(super) fn refuse_terminal(&self, force: bool) -> Result<(), Failure> {
        if self.file.is_terminal() && !force {
            return Err(self.failure("refusing to read compressed data from a terminal"));
        }
        Ok(())
    }

    /// The number of bytes to come, where that is known.
    pub(super) fn size(&self) -> Option<u64> {
        let position = (&self.file).stream_position().ok()?;
        let length = self
            .volumes
            .as_ref()
            .map_or(self.metadata.len(), Volumes::length);
        let size = length.saturating_sub(position);
        (self.metadata.is_file() && size > 0).then_some(size)
    }

    /// The file, for plain reads that wait for their bytes.
    pub(super) fn bytes(&self) -> impl Read + Send {
        Blocking(&self.file)
    }

    pub(super) fn reader(&self) -> Result<Input<'_>, Failure> {
        let input = match &self.volumes {
            Some(volumes) => Input::stored(volumes),
            None => Input::file(&self.file).map_err(|error| self.failure(error))?,
        };
        Ok(input.healed_by(&self.healing.healer))
    }

    /// The same for an examination, to which an empty file is one that has lost all its bytes.
    pub(super) fn stored_reader(&self) -> Result<Input<'_>, Failure> {
        match self.size() {
            None if self.metadata.is_file() => Ok(Input::stored(&self.file)),
            _ => self.reader(),
        }
    }

    /// Like [`reader`](Self::reader), once `start` has been read.
    pub(super) fn reader_with<'a>(&'a self, start: &'a [u8]) -> Result<Input<'a>, Failure> {
        let back = -(start.len() as i64);
        if self.metadata.is_file() && (&self.file).seek_relative(back).is_ok() {
            return self.reader();
        }
        Ok(start.chain(self.bytes()).into())
    }

    /// The file or its volumes, as they were when it was opened. Standard input has none.
    pub(super) fn parts(&self) -> Vec<(&Path, &Metadata)> {
        match &self.volumes {
            Some(volumes) => Vec::from_iter(volumes.files()),
            None => Vec::from_iter(self.path.as_deref().map(|path| (path, &self.metadata))),
        }
    }

    /// Fails if a part has changed since it was opened. The message starts with the `consequence`.
    pub(super) fn check_unchanged(&self, consequence: &str) -> Result<(), Failure> {
        self.parts().into_iter().try_for_each(|(path, before)| {
            let cause = match path.metadata() {
                Ok(now) if files::is_unchanged(before, &now) => return Ok(()),
                Ok(_) => "it changed while it was being read".to_owned(),
                Err(error) => error.to_string(),
            };
            Err(Failure::about(
                Escaped::path(path),
                format_args!("{consequence}: {cause}"),
            ))
        })
    }

    /// Removes the file's name, or its volumes', unless one has changed since it was opened.
    pub(super) fn remove(&self) -> Result<(), Failure> {
        self.check_unchanged("not removed")?;
        self.parts().into_iter().try_for_each(|(path, _)| {
            let fail =
                |error| Failure::about(Escaped::path(path), format_args!("not removed: {error}"));
            std::fs::remove_file(path).map_err(fail)
        })
    }
}
