//! The catalogue's file: the magic, a version and the key; the records; the series, its length, the magic again and a CRC-32 of it all.
//!
//! It is a cache, so another version need not read it.

use std::fs::{self, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crc32fast::Hasher;

use super::known::Records;
use super::record::{Key, RECORD_LEN, Record};
use super::series::Series;
use crate::archive::error::{Error, Result};
use crate::archive::report::Cause;
use crate::format::FileKind;
use crate::io::OutputFile;
use crate::os::{self, Identity, paths};
use crate::source::fill_at;
use crate::store::names;

const MAGIC: &[u8; 15] = b"huffar catalog\n";
const VERSION: u8 = 1;
/// The magic, the version and the key.
const HEAD_LEN: usize = MAGIC.len() + 1 + blake3::KEY_LEN;
/// The length of the series, the magic again, and the checksum.
const FOOT_LEN: usize = 4 + MAGIC.len() + 4;
/// What files of secret keys have in them.
const KEY_MARKS: [&[u8]; 2] = [b"AGE-SECRET-KEY-", b"PRIVATE KEY"];
const BUFFER: usize = 256 << 10;
const MAX_SERIES_LEN: u64 = 16 << 20;

/// A catalogue that is locked. If it is still empty when it is dropped, it is removed.
pub(super) struct Catalogue {
    /// With no symlink in it.
    path: PathBuf,
    file: fs::File,
    pub(super) identity: Identity,
    /// Whether nothing in it shows that it has been a catalogue.
    is_strange: bool,
}

impl Catalogue {
    pub(super) fn open(given: &Path) -> Result<Self> {
        Self::lock(given).map_err(|error| Error::file(os::as_bytes(given), error))
    }

    fn lock(given: &Path) -> io::Result<Self> {
        let refusal = || io::Error::other("it is not a catalogue, so it is not replaced by one");
        let busy = || {
            io::Error::new(
                io::ErrorKind::WouldBlock,
                "another run is using this catalogue",
            )
        };
        if given.metadata().is_ok_and(|it| !it.is_file()) {
            return Err(refusal());
        }
        let file = paths::open_private(given)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => busy(),
            TryLockError::Error(error) => error,
        })?;
        let metadata = file.metadata()?;
        // That other run may have ended between the opening and the lock.
        if !given
            .metadata()
            .is_ok_and(|now| paths::is_same_file(&metadata, &now))
        {
            return Err(busy());
        }
        let (mut head, mut foot) = (vec![0; 1024], [0; FOOT_LEN]);
        let count = fill_at(&file, &mut head, 0)?;
        head.truncate(count);
        fill_at(
            &file,
            &mut foot,
            metadata.len().saturating_sub(FOOT_LEN as u64),
        )?;
        let is_ours = head
            .iter()
            .zip(MAGIC)
            .all(|(found, wanted)| found == wanted)
            || foot[4..].starts_with(MAGIC);
        let kind = FileKind::of(&head);
        let is_another = paths::mode(&metadata) != 0o600
            || kind == FileKind::Stream
            || kind.is_encrypted()
            || KEY_MARKS
                .iter()
                .any(|mark| memchr::memmem::find(&head, mark).is_some());
        if !is_ours && is_another {
            return Err(refusal());
        }
        Ok(Self {
            path: given.canonicalize()?,
            file,
            identity: paths::identity(&metadata),
            is_strange: !is_ours,
        })
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::file(os::as_bytes(&self.path), cause)
    }

    /// Where a strange file is kept, since it may be another one that was named by mistake.
    fn aside(&self) -> PathBuf {
        let mut aside = names::extended(&self.path, "damaged");
        while aside.symlink_metadata().is_ok() {
            aside = names::extended(&aside, "damaged");
        }
        aside
    }

    /// What it holds, which may be nothing. `note` hears why that is, unless it is new.
    pub(super) fn read(&self, note: impl FnOnce(&[u8], Cause)) -> Result<(Records, Series)> {
        let fail = |error| self.error(error);
        let mut records = Records {
            file: self.file.try_clone().map_err(fail)?,
            start: HEAD_LEN as u64,
            count: 0,
            key: Key::random().map_err(fail)?,
            path: self.path.clone(),
        };
        let length = self.file.metadata().map_err(fail)?.len();
        let reason = match self.check(length) {
            _ if length == 0 => return Ok((records, Series::default())),
            Ok(Some((key, count, series))) => {
                (records.key, records.count) = (key, count);
                return Ok((records, series));
            }
            Ok(None) if self.is_strange => {
                let aside = crate::Escaped::path(&self.aside()).to_string();
                format!("it is damaged or no catalogue, and is kept as {aside}")
            }
            Ok(None) => "it is damaged".to_owned(),
            Err(error) => error.to_string(),
        };
        note(
            os::as_bytes(&self.path),
            Cause::CatalogueUnusable { reason },
        );
        Ok((records, Series::default()))
    }

    /// The key, the number of records and the series, unless it is damaged.
    fn check(&self, length: u64) -> io::Result<Option<(Key, u64, Series)>> {
        let read = |start: u64, length: usize| {
            let mut bytes = vec![0; length];
            fill_at(&self.file, &mut bytes, start).map(|_| bytes)
        };
        let Some(between) = length.checked_sub((HEAD_LEN + FOOT_LEN) as u64) else {
            return Ok(None);
        };
        let (head, foot) = (
            read(0, HEAD_LEN)?,
            read(length - FOOT_LEN as u64, FOOT_LEN)?,
        );
        let number = |at: usize| u32::from_le_bytes(std::array::from_fn(|byte| foot[at + byte]));
        let (mut crc, mut buffer, covered) = (Hasher::new(), vec![0; BUFFER], length - 4);
        for start in (0..covered).step_by(BUFFER) {
            let part = &mut buffer[..(covered - start).min(BUFFER as u64) as usize];
            fill_at(&self.file, part, start)?;
            crc.update(part);
        }
        let series = u64::from(number(0));
        if crc.finalize() != number(FOOT_LEN - 4) || series > between.min(MAX_SERIES_LEN) {
            return Ok(None);
        } else if head[MAGIC.len()] != VERSION {
            return Err(io::Error::other("another version of huffar has written it"));
        }
        let key = Key(std::array::from_fn(|at| head[MAGIC.len() + 1 + at]));
        let count = (between - series) / RECORD_LEN as u64;
        let series = read(length - FOOT_LEN as u64 - series, series as usize)?;
        Ok(Series::parse(&series).map(|series| (key, count, series)))
    }

    /// Starts the catalogue that is to replace this one.
    pub(super) fn draft(&self, key: &Key) -> Result<Draft> {
        let output = OutputFile::create(&self.path, 0o600).map_err(|error| self.error(error))?;
        let mut draft = Draft {
            identities: output.footprint().files.into_iter().collect(),
            output: BufWriter::with_capacity(BUFFER, Summed(output, Hasher::new())),
            path: self.path.clone(),
        };
        draft.put(&[&MAGIC[..], &[VERSION], &key.0].concat())?;
        Ok(draft)
    }

    pub(super) fn replace(self, mut draft: Draft, series: &Series) -> Result<()> {
        let series = series.to_bytes();
        draft.put(&[&series[..], &(series.len() as u32).to_le_bytes(), MAGIC].concat())?;
        let publish = || {
            let Summed(mut output, crc) = draft.output.into_inner()?;
            output.write_all(&crc.finalize().to_le_bytes())?;
            output.finish().and_then(|()| output.sync())?;
            if self.is_strange {
                fs::rename(&self.path, self.aside())?;
            }
            output.publish(true)
        };
        publish().map_err(|error| self.error(error))
    }
}

impl Drop for Catalogue {
    fn drop(&mut self) {
        let is_own = |it: fs::Metadata| it.len() == 0 && paths::identity(&it) == self.identity;
        if self.path.metadata().is_ok_and(is_own) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// A new catalogue, which has no name yet.
pub(super) struct Draft {
    output: BufWriter<Summed>,
    path: PathBuf,
    /// Its file, and the one that it replaces.
    pub(super) identities: Vec<Identity>,
}

impl Draft {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        (self.output.write_all(bytes)).map_err(|error| Error::file(os::as_bytes(&self.path), error))
    }

    pub(super) fn push(&mut self, record: Record) -> Result<()> {
        self.put(&record.to_bytes())
    }
}

/// An output, and the CRC-32 of what it has taken.
struct Summed(OutputFile, Hasher);

impl Write for Summed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.0.write(bytes)).inspect(|&count| self.1.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
