//! How compressed data is stored: with parity, in volumes or parts, encrypted.

use std::fs::{self, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use huffar::archive::Tree;
use huffar::io::SidecarWriter;
use huffar::{Escaped, Options, crypt};

use super::flags::{Common, Writing, parse_percent};
use super::input::InputFile;
use super::keys::{Lock, Locking};
use super::os::files;
use super::output::Output;
use super::remote::{self, Url};
use super::status::Failure;
use super::units::parse_size;
use super::{naming, sidecar, volumes};

// For commands that write compressed files.
#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Storing {
    /// Add parity, so that damage can be repaired
    ///
    /// From 1% to 50%. With 5%, each 64 MiB stand the loss of 3 MiB in a row, or of 2% of their sectors.
    #[arg(long, value_name = "N%", value_parser = parse_percent)]
    parity: Option<u8>,
    /// Write volumes of SIZE: NAME.001, NAME.002...
    ///
    /// Joined, they are the file. Every reading command takes the first.
    #[arg(long, value_name = "SIZE", value_parser = parse_volume_size)]
    split: Option<u64>,
    /// Upload to s3:// in parts of SIZE
    ///
    /// From 5M to 5G; an object has at most 10,000. Without it they start at 8M and grow.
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
            key_files: Vec::new(),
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
    key_files: Vec<Metadata>,
}

impl Storage {
    /// Keeps `key_files` from being replaced or removed, which would lose all that they open.
    pub(super) fn sparing<'a>(mut self, key_files: impl Iterator<Item = &'a PathBuf>) -> Self {
        let found = key_files.filter_map(|path| path.metadata().ok());
        self.key_files.extend(found.filter(Metadata::is_file));
        self
    }

    pub(super) fn spares(&self, file: &Metadata) -> bool {
        self.key_files
            .iter()
            .any(|it| files::is_same_file(it, file))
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

    /// The file that an output at `path` starts with.
    pub(super) fn first_file(&self, path: &Path) -> PathBuf {
        (self.split).map_or_else(|| path.into(), |_| naming::volume_of(path, 1))
    }

    /// Opens the output at `path`, and its sidecar if it gets one. They take after `input`.
    pub(super) fn open(
        &self,
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Store<'_>, Failure> {
        if path.metadata().is_ok_and(|old| self.spares(&old)) {
            let cause = "it holds this command's key or passphrase, so it is not replaced";
            return Err(Failure::about(Escaped::path(path), cause));
        }
        let upload = |url| Output::upload(&url, self.part_size, writing, input);
        let output = match (Url::of(path), self.split, self.part_size) {
            (Some(_), Some(_), _) => {
                return Err(Failure::usage("--split writes local files, not to a URL"));
            }
            (None, _, Some(_)) => return Err(Failure::usage("--part-size is for an s3:// output")),
            (Some(url), ..) => upload(url)?,
            (None, ..) => Output::open_split(path, self.split, writing, input)?,
        };
        let beside = &sidecar::path_for(path);
        let sidecar = match self.parity.filter(|_| self.is_encrypted()) {
            Some(_) if !output.is_new_file => {
                return Err(Failure::usage(
                    "with encryption, --parity writes a sidecar, so the output must be a file with a name",
                ));
            }
            Some(_) => Some(
                Url::of(beside)
                    .map_or_else(|| Output::open_report(beside, writing, input), upload)?,
            ),
            None => None,
        };
        Ok(Store {
            storage: self,
            path: path.into(),
            output,
            sidecar,
        })
    }
}

/// An output, with what its bytes go through.
pub(super) struct Store<'a> {
    storage: &'a Storage,
    path: PathBuf,
    pub(super) output: Output,
    sidecar: Option<Output>,
}

impl Store<'_> {
    /// For an output of compressed data: refuses a terminal, and mentions what may be a mistake.
    pub(super) fn check(&self, common: &Common) -> Result<(), Failure> {
        self.output.refuse_terminal()?;
        naming::note_misnomer(
            &self.path,
            &self.output,
            self.storage.is_encrypted(),
            common,
        );
        let older = sidecar::path_for(&self.path);
        if self.storage.is_encrypted()
            && self.sidecar.is_none()
            && self.output.is_new_file
            && sidecar::exists(&older)
        {
            let older = Escaped::path(&older);
            common.note(format_args!(
                "{older}: will not fit the new file; --parity replaces it"
            ));
        }
        Ok(())
    }

    /// `tree` without these files, and without what they are going to replace.
    pub(super) fn leave_out_of(&self, tree: Tree) -> Result<Tree, Failure> {
        let mut outputs = self.sidecar.iter().chain([&self.output]);
        outputs.try_fold(tree, |tree, output| output.leave_out_of(tree))
    }

    /// Lets `work` write the data, and completes the files if it succeeds. Also returns the bytes
    /// that encryption has added.
    pub(super) fn fill<T>(
        mut self,
        common: &Common,
        work: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Failure>,
    ) -> Result<(T, u64), Failure> {
        let Some(lock) = &self.storage.lock else {
            let result = work(&mut self.output);
            return Ok((self.output.finish(result)?, 0));
        };
        let (recipients, name) = (lock.recipients()?, self.output.name.clone());
        let options = common.options().parity(self.storage.parity.unwrap_or(0));
        let result = (|| {
            let parity = (self.sidecar.as_mut()).map(|it| SidecarWriter::new(it, &options));
            let mut parity = parity.transpose().map_err(Failure::new)?;
            let sink = Tee(&mut self.output, parity.as_mut());
            let result = encrypt(sink, recipients, &name, work);
            let value = self.output.finish(result)?;
            if let Some(parity) = parity {
                let time = modified(&self.path, self.storage)
                    .map_err(|error| Failure::about(&name, error))?;
                parity.finish(time).map_err(Failure::new)?;
            }
            Ok(value)
        })();
        match self.sidecar {
            Some(sidecar) => sidecar.finish(result),
            None => result,
        }
    }
}

fn encrypt<T>(
    sink: impl Write + Send,
    recipients: &crypt::Recipients,
    name: &str,
    work: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Failure>,
) -> Result<(T, u64), Failure> {
    /// Four chunks make a write that is long enough for an output to reserve its space.
    const JOINED: usize = 260 << 10;
    let sink = BufWriter::with_capacity(JOINED, sink);
    let writer = crypt::Writer::new(Counted(sink, 0), recipients);
    let mut writer = Counted(writer.map_err(|error| Failure::about(name, error))?, 0);
    let value = work(&mut writer)?;
    let sink = writer
        .0
        .finish()
        .map_err(|error| Failure::about(name, error))?;
    Ok((value, sink.1 - writer.1))
}

/// The time that the sidecar of the finished output at `path` must hold.
fn modified(path: &Path, storage: &Storage) -> io::Result<SystemTime> {
    if let Some(url) = Url::of(path) {
        // Keys that may only write cannot ask. The time matters only to a copy that is downloaded.
        let object = remote::open(&url).ok();
        return Ok(object
            .and_then(|it| it.modified())
            .unwrap_or_else(SystemTime::now));
    }
    let parts = match storage.split {
        Some(_) => Vec::from_iter(
            volumes::numbers(path)?
                .into_iter()
                .map(|it| naming::volume_of(path, it)),
        ),
        None => vec![path.into()],
    };
    let parts: io::Result<Vec<_>> = parts.iter().map(fs::metadata).collect();
    Ok(sidecar::newest(&parts?))
}

/// Gives the second writer, if there is one, what the first has taken.
struct Tee<A, B>(A, Option<B>);

impl<A: Write, B: Write> Write for Tee<A, B> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        (self.1.iter_mut()).try_for_each(|second| second.write_all(&bytes[..count]))?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// A writer, and how many bytes it has taken.
struct Counted<W>(W, u64);

impl<W: Write> Write for Counted<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1 += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
