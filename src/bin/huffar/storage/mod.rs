//! How compressed data is stored: with parity, in volumes or parts, encrypted.

mod store;

use std::path::{Path, PathBuf};

use huffar::{Escaped, Options};

pub(super) use self::store::Store;
use super::flags::{Writing, parse_percent};
use super::guard::Guard;
use super::input::{InputFile, is_standard};
use super::keys::{Lock, Locking};
use super::os::files;
use super::output::{self, Output};
use super::remote::{self, Url};
use super::replacement::{Displaced, Replacement};
use super::status::Failure;
use super::units::parse_size;
use super::volumes::Model;
use super::{naming, sidecar};

// For commands that write compressed files.
#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Storing {
    /// Add parity, so that damage can be repaired
    ///
    /// From 1% to 50%. With 5%, each 64 MiB can be repaired after losing 2.9 MiB in a row, or 2% of
    /// its sectors.
    #[arg(long, value_name = "N%", value_parser = parse_percent)]
    parity: Option<u8>,
    /// Write volumes of SIZE: NAME.001, NAME.002...
    ///
    /// To read the volumes, give any command the first. `cat` joins them into one file.
    #[arg(long, value_name = "SIZE", value_parser = parse_volume_size)]
    split: Option<u64>,
    /// Upload to s3:// in parts of SIZE
    ///
    /// From 5M to 5G. An object has at most 10,000 parts. By default, parts start at 8M and grow.
    #[arg(long, value_name = "SIZE", value_parser = parse_part_size, conflicts_with = "split")]
    part_size: Option<u64>,
    #[command(flatten)]
    pub(super) locking: Locking,
}

fn parse_volume_size(text: &str) -> Result<u64, String> {
    match parse_size(text)? {
        0 => Err("a volume must hold something".to_owned()),
        size => Ok(size),
    }
}

fn parse_part_size(text: &str) -> Result<u64, String> {
    let size = Some(parse_size(text)?).filter(|size| (5 << 20..=5 << 30).contains(size));
    size.ok_or_else(|| "a part must hold from 5M to 5G".to_owned())
}

impl Storing {
    /// Reads the keys. `is_stdin_taken` says that the data comes from there.
    pub(super) fn storage(&self, is_stdin_taken: bool) -> Result<Storage, Failure> {
        let storage = Storage {
            parity: self.parity,
            split: self.split,
            part_size: self.part_size,
            lock: self.locking.lock(is_stdin_taken)?,
            guard: Guard::default(),
        };
        Ok(storage.sparing(self.locking.files()))
    }
}

/// The default stores bytes as they come.
#[derive(Default)]
pub(super) struct Storage {
    parity: Option<u8>,
    split: Option<u64>,
    part_size: Option<u64>,
    lock: Option<Lock>,
    pub(super) guard: Guard,
}

impl Storage {
    /// Keeps `key_files` from being replaced or removed, which would lose all that they open.
    pub(super) fn sparing<'a>(mut self, key_files: impl Iterator<Item = &'a PathBuf>) -> Self {
        self.guard.add_keys(key_files);
        self
    }

    pub(super) fn is_encrypted(&self) -> bool {
        self.lock.is_some()
    }

    /// Parity inside the ciphertext would be of no use without the key, so it goes to a sidecar.
    pub(super) fn apply(&self, options: Options) -> Options {
        match self.is_encrypted() {
            true => options.encrypt_spool(true),
            false => options.parity(self.parity.unwrap_or(0)),
        }
    }

    /// Asks now if it is going to, so that no bar is in the way.
    pub(super) fn ask_for_passphrase(&self) -> Result<(), Failure> {
        self.lock
            .iter()
            .try_for_each(|lock| lock.recipients().map(drop))
    }

    /// The default name for what would otherwise be named `path`.
    pub(super) fn name(&self, path: PathBuf) -> PathBuf {
        match self.is_encrypted() {
            true => naming::extended(&path, naming::ENCRYPTED),
            false => path,
        }
    }

    /// Opens the output at `path`, and its sidecar if it gets one. They take after `input`.
    pub(super) fn open<'a>(
        &'a self,
        path: &'a Path,
        mut writing: Writing,
        input: Option<&'a InputFile>,
    ) -> Result<Store<'a>, Failure> {
        let is_local = !remote::is_url(path);
        let misuse = match (is_local, self.split, self.part_size) {
            (false, Some(_), _) => Some("--split writes local files, not to a URL"),
            (true, _, Some(_)) => Some("--part-size is for an s3:// output"),
            (true, Some(_), _) if is_standard(path) => {
                Some("--split needs a name for the volumes, not standard output")
            }
            _ => None,
        };
        misuse.map_or(Ok(()), |text| Err(Failure::usage(text)))?;
        let replacement = Replacement {
            whole: path,
            split: self.split,
            has_sidecar: self.parity.is_some() && self.is_encrypted(),
            force: writing.force,
            guard: &self.guard,
            input,
        };
        // Unless the input is a file that stays, the old output may hold the only copy.
        let model = output::model(input);
        let first = (self.split).map_or_else(|| path.into(), |_| naming::volume_of(path, 1));
        writing.sync |= model.is_none() && !is_standard(path) && first.is_file();
        let upload = |url| Output::upload(&url, self.part_size, writing, input);
        let fail = |error| Failure::about(Escaped::path(path), error);
        let (output, displaced) = match (Url::of(path), self.split) {
            (Some(url), _) => (upload(url)?, Displaced::default()),
            (None, Some(size)) => {
                let displaced = replacement.displaced(1).map_err(fail)?;
                let model = match model {
                    Some(file) => Model::Like(file.try_clone().map_err(fail)?),
                    None => Model::Mode(no_more_open_than(&displaced.data)),
                };
                (
                    Output::volumes(path, vec![size], writing, model)?,
                    displaced,
                )
            }
            (None, None) => match Output::open(path, writing, input)? {
                output if output.is_new_file => (output, replacement.displaced(1).map_err(fail)?),
                output => (output, Displaced::default()),
            },
        };
        if self.is_encrypted() && output.is_added_to_a_file() {
            return Err(output.failure(
                "it leads to a file that is not empty, and an age file must stand alone",
            ));
        }
        let beside = &sidecar::path_for(path);
        let sidecar = match Url::of(beside) {
            _ if !replacement.has_sidecar => None,
            _ if !output.is_new_file => {
                return Err(Failure::usage(
                    "with encryption, --parity writes a sidecar, so the output must be a file with a name",
                ));
            }
            Some(url) => Some(upload(url)?),
            None => Some(Output::open_report(beside, writing, input)?),
        };
        Ok(Store {
            storage: self,
            replacement,
            displaced,
            output,
            sidecar,
        })
    }
}

/// The mode for what replaces `old` files. A private backup stays private.
fn no_more_open_than(old: &[PathBuf]) -> u32 {
    let modes = old.iter().filter_map(|path| path.metadata().ok());
    modes.fold(0o666, |mode, old| mode & (files::mode(&old) | 0o600))
}
