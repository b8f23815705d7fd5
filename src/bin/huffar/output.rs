//! Where a command's data goes: standard output, a device, or a file, a set of volumes or an object that
//! appears when whole.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, IoSlice, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::SystemTime;

use huffar::Escaped;
use huffar::archive::Tree;
use huffar::io::OutputFile;

use super::flags::Writing;
use super::input::{InputFile, Start, is_standard};
use super::naming;
use super::os::{files, inherited};
use super::remote::{Upload, Url, refuse_urls};
use super::signals::{self, OnSignal};
use super::status::Failure;
use super::swap::Swap;
use super::volumes::{Model, VolumeWriter};

#[derive(Debug)]
enum Sink {
    File(OutputFile),
    Volumes(VolumeWriter),
    Upload(Upload),
}

/// An unbuffered output. Dropping it without [`finish`](Self::finish) leaves no new file behind.
#[derive(Debug)]
pub(super) struct Output {
    sink: Sink,
    /// Escaped, for messages.
    pub(super) name: String,
    path: PathBuf,
    writing: Writing,
    /// Whether the data will be in a file or an object of its own.
    pub(super) is_new_file: bool,
    /// Removes a new file's temporary name, if it has one.
    _cleanup: Option<OnSignal>,
    /// The first write that failed. It is the cause of whatever failed because of it.
    failure: Option<Failure>,
}

impl Output {
    /// Opens a path or a URL, or standard output for `-`. It is refused if it is `input`, whose mode, owner
    /// and time a new file gets; with no input, or standard input, the umask decides.
    pub(super) fn open(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        Self::open_with(path, writing, input, || create_like(path, input))
    }

    /// Opens volumes of these `sizes`, of which the last holds for all the others.
    pub(super) fn volumes(
        path: &Path,
        sizes: Vec<u64>,
        writing: Writing,
        model: Model,
    ) -> Result<Self, Failure> {
        let volumes = VolumeWriter::create(path, sizes, writing, model);
        let volumes = volumes.map_err(|error| Failure::about(Escaped::path(path), error))?;
        let name = Escaped::path(&naming::volume_of(path, 1)).to_string();
        Ok(Self::of_new(Sink::Volumes(volumes), name, path, writing))
    }

    /// Opens a new version of the file at `path`, which is open as `original`.
    pub(super) fn new_version(
        path: &Path,
        original: &File,
        writing: Writing,
    ) -> Result<Self, Failure> {
        Self::open_with(path, writing, None, || {
            OutputFile::create_version(path, original)
        })
    }

    /// Starts an upload, in parts of `part_size` if one is given. It is refused if it is `input`.
    pub(super) fn upload(
        url: &Url,
        part_size: Option<u64>,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        let name = url.to_string();
        if input.is_some_and(|input| input.name == name) {
            return Err(Failure::about(
                name,
                "the output is the same object as the input",
            ));
        }
        let upload = Upload::create(url, writing.force, part_size)?;
        Ok(Self::of_new(
            Sink::Upload(upload),
            name,
            "".as_ref(),
            writing,
        ))
    }

    fn of_new(sink: Sink, name: String, path: &Path, writing: Writing) -> Self {
        Self {
            sink,
            name,
            path: path.into(),
            writing,
            is_new_file: true,
            _cleanup: None,
            failure: None,
        }
    }

    /// `tree` without this output.
    pub(super) fn leave_out_of(&self, tree: Tree) -> Result<Tree, Failure> {
        match &self.sink {
            Sink::File(file) => Ok(tree.without(file)),
            Sink::Upload(_) => Ok(tree),
            Sink::Volumes(volumes) => {
                let staging = volumes.staging().map_err(|error| self.failure(error))?;
                Ok(tree.without_part(&staging))
            }
        }
    }

    pub(super) fn failure(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::about(&self.name, cause)
    }

    /// Opens a report on `input`. A new file is private if `input` is, and takes nothing else of it.
    pub(super) fn open_report(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        let mode = report_mode(input);
        Self::open_with(path, writing, input, || OutputFile::create(path, mode))
    }

    /// The same for its sidecar, which is the one piece of it that may be replaced.
    pub(super) fn open_sidecar(
        path: &Path,
        writing: Writing,
        input: &InputFile,
    ) -> Result<Self, Failure> {
        let mode = report_mode(Some(input));
        Self::open_with(path, writing, None, || OutputFile::create(path, mode))
    }

    /// Opens a new file that only its owner can read, and that is on the disk once it is finished.
    pub(super) fn open_private(path: &Path) -> Result<Self, Failure> {
        refuse_urls([path])?;
        let writing = Writing {
            force: false,
            sync: true,
        };
        Self::open_with(path, writing, None, || OutputFile::create(path, 0o600))
    }

    fn open_with(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
        create: impl FnOnce() -> io::Result<OutputFile>,
    ) -> Result<Self, Failure> {
        if let Some(url) = Url::of(path) {
            return Self::upload(&url, None, writing, input);
        }
        let name = match is_standard(path) {
            true => "stdout".to_owned(),
            false => Escaped::path(path).to_string(),
        };
        let fail = |error| Failure::about(&name, error);
        let in_place = open_in_place(path, writing.force, input).map_err(fail)?;
        let is_new_file = in_place.is_none();
        let (file, _cleanup) = signals::uninterrupted(|| {
            let file = in_place
                .map(OutputFile::new)
                .map_or_else(create, Ok)
                .map_err(fail)?;
            let cleanup =
                (file.temporary_path()).map(|path| OnSignal::new(|| drop(fs::remove_file(path))));
            Ok((file, cleanup))
        })?;
        Ok(Self {
            sink: Sink::File(file),
            name,
            path: path.into(),
            writing,
            is_new_file,
            _cleanup,
            failure: None,
        })
    }

    pub(super) fn stdout() -> Result<Self, Failure> {
        Self::open(Path::new("-"), Writing::default(), None)
    }

    /// Writes `bytes` to standard output.
    pub(super) fn print(bytes: &[u8]) -> Result<(), Failure> {
        let mut output = Self::stdout()?;
        let written = output.write_all(bytes).map_err(Failure::new);
        output.finish(written)
    }

    /// For an output of compressed data.
    pub(super) fn refuse_terminal(&self) -> Result<(), Failure> {
        if matches!(&self.sink, Sink::File(file) if file.get_ref().is_terminal())
            && !self.writing.force
        {
            let cause = "refusing to write compressed data to a terminal; -f forces it";
            return Err(Failure::about(&self.name, cause));
        }
        Ok(())
    }

    /// Whether its bytes go to a regular file that has some already.
    pub(super) fn is_added_to_a_file(&self) -> bool {
        let has_bytes = |it: Metadata| it.is_file() && it.len() > 0;
        matches!(&self.sink, Sink::File(file) if file.get_ref().metadata().is_ok_and(has_bytes))
    }

    /// Takes the `result` of the work that wrote here. If it is good, completes the output.
    pub(super) fn finish<T>(mut self, result: Result<T, Failure>) -> Result<T, Failure> {
        let value = self.close(result)?;
        self.publish(None, &[]).map(|()| value)
    }

    /// The first half of that. A new file is then whole, but has no name.
    pub(super) fn close<T>(&mut self, result: Result<T, Failure>) -> Result<T, Failure> {
        let value = self.failure.take().map_or(result, Err)?;
        let closed = match &mut self.sink {
            Sink::File(file) if self.writing.sync => file.finish().and_then(|()| file.sync()),
            Sink::File(file) => file.finish(),
            Sink::Volumes(volumes) => volumes.close_volume(),
            Sink::Upload(_) => Ok(()),
        };
        closed.map(|()| value).map_err(|error| self.failure(error))
    }

    /// How many volumes it has; a file counts as one.
    pub(super) fn volume_count(&self) -> usize {
        match &self.sink {
            Sink::Volumes(volumes) => volumes.count,
            _ => 1,
        }
    }

    /// The time that its sidecar is to hold, once it is closed.
    pub(super) fn modified(&self) -> io::Result<SystemTime> {
        match &self.sink {
            Sink::File(file) => file.get_ref().metadata()?.modified(),
            Sink::Volumes(volumes) => Ok(volumes.modified),
            Sink::Upload(_) => Ok(SystemTime::now()),
        }
    }

    /// The second half. It and its closed, local `sidecar` get their names, and the `old` files go; or nothing
    /// changes. `old` starts with the volumes by rising number, and may hold the file that this one replaces.
    pub(super) fn publish(mut self, sidecar: Option<Self>, old: &[&Path]) -> Result<(), Failure> {
        let published = match &mut self.sink {
            Sink::Upload(upload) => upload.finish(),
            _ if !self.is_new_file => Ok(()),
            _ => self.swap(sidecar, old),
        };
        published.map_err(|error| self.failure(error))
    }

    fn swap(&mut self, mut sidecar: Option<Self>, old: &[&Path]) -> io::Result<()> {
        // A file replaces another in one step. Of a set, the first volume goes first and the second last.
        let (first, rest) = old.split_at(old.len().min(1));
        let old = first.iter().chain(rest.iter().rev()).copied();
        let (old, Writing { force, sync }) = (old.filter(|it| *it != self.path), self.writing);
        Swap::run(files::home(&self.path), old, sync, |swap| {
            if let Some((Sink::File(file), path)) =
                sidecar.as_mut().map(|it| (&mut it.sink, &it.path))
            {
                let identity = files::identity(&file.get_ref().metadata()?);
                file.publish(false).map(|()| swap.add(path, identity))?;
            }
            match &mut self.sink {
                Sink::File(file) => file.publish(force),
                Sink::Volumes(volumes) => volumes.publish(swap),
                Sink::Upload(_) => Ok(()),
            }
        })
    }

    /// Runs a call on the file, and remembers a failure.
    fn attempt<T>(
        &mut self,
        mut call: impl FnMut(&mut dyn Write) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            let done = match &mut self.sink {
                Sink::File(file) => call(file),
                Sink::Volumes(volumes) => call(volumes),
                Sink::Upload(upload) => call(upload),
            };
            match done {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.failure
                        .get_or_insert(Failure::writing(&self.name, &error));
                    return Err(error);
                }
                done => return done,
            }
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|file| file.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.attempt(|file| file.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|file| file.flush())
    }
}

/// What a new file takes after.
pub(super) fn model(input: Option<&InputFile>) -> Option<&File> {
    Some(input?.regular_file()?.0)
}

fn report_mode(input: Option<&InputFile>) -> u32 {
    match input.and_then(InputFile::regular_file) {
        Some((_, metadata)) if !files::is_world_readable(metadata) => 0o600,
        _ => 0o666,
    }
}

fn create_like(path: &Path, input: Option<&InputFile>) -> io::Result<OutputFile> {
    match model(input) {
        Some(model) => OutputFile::create_like(path, model),
        None => OutputFile::create(path, 0o666),
    }
}

/// Whether standard output was an age file before this process wrote to it. The descriptor itself cannot be read.
static FOLLOWS_AGE_FILE: LazyLock<bool> =
    LazyLock::new(|| Start::of_file("/dev/stdout".as_ref()) == Some(Start::Age));

/// Standard output, a device or a FIFO. `None` means that a new file may be made.
fn open_in_place(path: &Path, force: bool, input: Option<&InputFile>) -> io::Result<Option<File>> {
    let existing = match is_standard(path) {
        true => Some(inherited::stdout()?.metadata()?),
        false => path.metadata().ok(),
    };
    if let Some(existing) = existing {
        let is_input = input.is_some_and(|input| input.includes(&existing));
        if is_input && files::reads_back(&existing) {
            return Err(io::Error::other("the output is the same file as the input"));
        }
        // Such as /dev/stdout, which must not be replaced when it leads to a regular file.
        if is_standard(path) || path.is_symlink() && files::is_stdout(&existing) {
            if existing.is_file() && *FOLLOWS_AGE_FILE {
                return Err(io::Error::other(
                    "it leads to an age file, which could not be decrypted if anything were added to it",
                ));
            }
            return inherited::stdout().map(Some);
        }
        if !existing.is_file() {
            return OpenOptions::new().write(true).open(path).map(Some);
        }
    }
    match path.symlink_metadata() {
        Ok(_) if !force => Err(io::Error::other("already exists; -f replaces it")),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => Ok(None),
    }
}
