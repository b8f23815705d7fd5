//! Where a command's data goes: standard output, a device, or a file, a set of volumes or an object that
//! appears when whole.

use std::fs::{self, File, OpenOptions};
use std::io::{self, IoSlice, IsTerminal, Write};
use std::path::Path;

use huffar::Escaped;
use huffar::archive::Tree;
use huffar::io::OutputFile;

use super::flags::Writing;
use super::input::{InputFile, is_standard};
use super::naming;
use super::os::{files, inherited};
use super::remote::{Upload, Url, refuse_urls};
use super::signals::{self, OnSignal};
use super::status::Failure;
use super::volumes::VolumeWriter;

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

    /// Like [`open`](Self::open), but in volumes of `size` bytes if one is given.
    pub(super) fn open_split(
        path: &Path,
        size: Option<u64>,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        let Some(size) = size else {
            return Self::open(path, writing, input);
        };
        if is_standard(path) {
            return Err(Failure::usage(
                "--split needs a name for the volumes, not standard output",
            ));
        }
        let fail = |error| Failure::about(Escaped::path(path), error);
        let model = model(input);
        let volumes = VolumeWriter::create(path, vec![size], writing, model).map_err(fail)?;
        let is_input = |part| input.is_some_and(|input| input.includes(part));
        if volumes.parts().map_err(fail)?.iter().any(is_input) {
            return Err(fail(io::Error::other(
                "a volume is the same file as the input",
            )));
        }
        Ok(Self::of_volumes(volumes, path, writing))
    }

    /// Opens what takes the place of `input`, which is at `path`, once it is whole and on the disk.
    /// With `sizes` it is a set of volumes.
    pub(super) fn replace(
        path: &Path,
        sizes: Option<Vec<u64>>,
        input: &InputFile,
    ) -> Result<Self, Failure> {
        let writing = Writing {
            force: true,
            sync: true,
        };
        let Some(sizes) = sizes else {
            return Self::open_with(path, writing, None, || create_like(path, Some(input)));
        };
        let volumes = VolumeWriter::create(path, sizes, writing, model(Some(input)));
        Ok(Self::of_volumes(
            volumes.map_err(|error| input.failure(error))?,
            path,
            writing,
        ))
    }

    fn of_volumes(volumes: VolumeWriter, path: &Path, writing: Writing) -> Self {
        let name = Escaped::path(&naming::volume_of(path, 1)).to_string();
        Self::of_new(Sink::Volumes(volumes), name, writing)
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
        Ok(Self::of_new(Sink::Upload(upload), name, writing))
    }

    fn of_new(sink: Sink, name: String, writing: Writing) -> Self {
        Self {
            sink,
            name,
            writing,
            is_new_file: true,
            _cleanup: None,
            failure: None,
        }
    }

    /// `tree` without this output, and without what it is going to replace.
    pub(super) fn leave_out_of(&self, tree: Tree) -> Result<Tree, Failure> {
        match &self.sink {
            Sink::File(file) => Ok(tree.without(file)),
            Sink::Upload(_) => Ok(tree),
            Sink::Volumes(volumes) => {
                let parts = volumes
                    .parts()
                    .map_err(|error| Failure::about(&self.name, error))?;
                Ok(parts.iter().fold(tree, Tree::without_part))
            }
        }
    }

    /// Opens a report on `input`, or its sidecar. A new file is private if `input` is, and takes nothing else of it.
    pub(super) fn open_report(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        let is_private = input
            .and_then(InputFile::regular_file)
            .is_some_and(|(_, metadata)| !files::is_world_readable(metadata));
        let mode = if is_private { 0o600 } else { 0o666 };
        Self::open_with(path, writing, input, || OutputFile::create(path, mode))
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

    /// Takes the `result` of the work that wrote here. If it is good, completes the output.
    pub(super) fn finish<T>(mut self, result: Result<T, Failure>) -> Result<T, Failure> {
        let value = self.failure.take().map_or(result, Err)?;
        self.complete()
            .map_err(|error| Failure::about(&self.name, error))?;
        Ok(value)
    }

    fn complete(&mut self) -> io::Result<()> {
        let file = match &mut self.sink {
            Sink::File(file) => file,
            Sink::Volumes(volumes) => return volumes.publish(),
            Sink::Upload(upload) => return upload.finish(),
        };
        file.finish()?;
        if self.writing.sync {
            file.sync()?;
        }
        if self.is_new_file {
            signals::uninterrupted(|| file.publish(self.writing.force))?;
            if self.writing.sync {
                file.sync()?;
            }
        }
        Ok(())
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
fn model(input: Option<&InputFile>) -> Option<&File> {
    Some(input?.regular_file()?.0)
}

fn create_like(path: &Path, input: Option<&InputFile>) -> io::Result<OutputFile> {
    match model(input) {
        Some(model) => OutputFile::create_like(path, model),
        None => OutputFile::create(path, 0o666),
    }
}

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
