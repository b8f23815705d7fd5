//! How compressed data is stored: with parity, in volumes or parts, encrypted.

use std::path::{Path, PathBuf};

use huffar::store::{Cause, Error, Guard, Url, names};
use huffar::{Escaped, Options};

use super::common::{Common, Writing, parse_percent};
use super::keys::{Encryption, Locking};
use super::{naming, remote};
use crate::input::{InputFile, is_standard};
use crate::output::Output;
use crate::ui::message;
use crate::ui::status::Failure;
use crate::ui::units::parse_size;

// For commands that write compressed files.
#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Storing {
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
    pub(crate) locking: Locking,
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
    pub(crate) fn storage(&self, is_stdin_taken: bool) -> Result<Storage, Failure> {
        Ok(Storage {
            parity: self.parity,
            split: self.split,
            part_size: self.part_size,
            encryption: self.locking.encryption(is_stdin_taken)?,
            guard: Guard::new().keys(self.locking.files()),
            is_compressed: true,
            is_dry_run: false,
        })
    }
}

/// How outputs are stored, with the keys read. The default stores bytes as they come.
#[derive(Default)]
pub(crate) struct Storage {
    parity: Option<u8>,
    split: Option<u64>,
    part_size: Option<u64>,
    encryption: Option<Encryption>,
    pub(crate) guard: Guard,
    is_compressed: bool,
    /// Whether outputs are only checked, and nothing is written.
    pub(crate) is_dry_run: bool,
}

impl Storage {
    pub(crate) fn guarding(mut self, add: impl FnOnce(Guard) -> Guard) -> Self {
        self.guard = add(self.guard);
        self
    }

    pub(crate) fn is_encrypted(&self) -> bool {
        self.encryption.is_some()
    }

    /// Adds parity to `options`, unless it goes to a sidecar: inside the ciphertext it would need
    /// the key.
    pub(crate) fn apply(&self, options: Options) -> Options {
        match self.is_encrypted() {
            true => options.encrypt_spool(true),
            false => options.parity(self.parity.unwrap_or(0)),
        }
    }

    /// Starts any encryption of `output`. It may ask for a passphrase, so no bar must be in the way.
    pub(crate) fn encrypt(&self, output: &mut Output) -> Result<(), Failure> {
        (self.encryption.iter().filter(|_| !self.is_dry_run))
            .try_for_each(|it| Ok(output.writer.encrypt(it.recipients()?)?))
    }

    /// The default name for what would otherwise be named `path`.
    pub(crate) fn name(&self, path: PathBuf) -> PathBuf {
        match self.is_encrypted() {
            true => names::extended(&path, naming::ENCRYPTED),
            false => path,
        }
    }

    /// The name by which the output at `path` is read.
    pub(crate) fn first_piece(&self, path: &Path) -> PathBuf {
        self.split
            .map_or(path.into(), |_| names::volume_of(path, 1))
    }

    /// Opens the output at `path`, and its sidecar if it gets one. They take after `input`.
    pub(crate) fn open(
        &self,
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
        common: &Common,
    ) -> Result<Output, Failure> {
        let is_local = Url::of(path).is_none();
        let sidecar = self.parity.filter(|_| self.is_encrypted());
        let misuse = match (is_local, self.split, self.part_size) {
            (false, Some(_), _) => Some("--split writes local files, not to a URL"),
            (true, _, Some(_)) => Some("--part-size is for an s3:// output"),
            (true, Some(_), _) if is_standard(path) => {
                Some("--split needs a name for the volumes, not standard output")
            }
            (true, None, _) if sidecar.is_some() && Output::is_in_place(path) => Some(
                "with encryption, --parity writes a sidecar, so the output must be a file with a name",
            ),
            _ => None,
        };
        misuse.map_or(Ok(()), |text| Err(Failure::usage(text)))?;
        let (notes, is_compressed) = (common.clone(), self.is_compressed);
        let on_warning = move |warning: &Error| match warning.cause {
            // It may well fit a file that is restored.
            Cause::SidecarLeft if !is_compressed => {}
            Cause::SidecarLeft | Cause::SidecarRemoved => notes.note(warning),
            _ => message::warn(warning),
        };
        let mut options = Output::options(path, writing, input)
            .guard(&self.guard)
            .dry_run(self.is_dry_run)
            .on_warning(on_warning);
        if let Some(percent) = sidecar {
            options = options.parity(percent).stream(common.options());
        }
        if let Some(size) = self.part_size {
            options = options.remote(remote::options().part_size(size));
        }
        let output = match self.split {
            Some(size) => Output::create_new(path, &options.split(size))?,
            // To open a FIFO would be to wait for its reader.
            None if self.is_dry_run && Output::is_in_place(path) && !path.is_dir() => {
                let mut output = Output::create("/dev/null".as_ref(), &options, None)?;
                output.name = Escaped::path(path).to_string();
                output
            }
            None => Output::create(path, &options, input)?,
        };
        if self.is_compressed && !writing.force {
            output.refuse_terminal()?;
        }
        Ok(output)
    }
}
