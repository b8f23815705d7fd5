//! Where a command's data goes: standard output, a device, or a file that appears when whole.

use std::fs::{File, Metadata, OpenOptions, Permissions};
use std::io::{self, IoSlice, IsTerminal, Seek, SeekFrom, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use rustix::fs::OFlags;

use super::flags::Writing;
use super::inherited;
use super::input::{InputFile, is_same_file, is_standard};
use super::staged::Staged;
use super::status::Failure;
use crate::archive::{mode_without_acl, mode_without_acl_at};
use crate::escape::Escaped;
use crate::stream::Sink;

/// Zeros become a hole in aligned runs of this size. Shorter ones would only fragment the file.
const HOLE: usize = 32 << 10;
static ZEROS: [u8; HOLE] = [0; HOLE];

/// An unbuffered output. Dropping it without [`finish`](Self::finish) leaves no new file behind.
#[derive(Debug)]
pub(super) struct Output {
    file: Sink,
    /// Escaped, for messages.
    pub(super) name: String,
    writing: Writing,
    staged: Option<Staged>,
    model: Option<Model>,
    /// The length so far, if seeking past the end is known to leave zeros.
    sparse_length: Option<u64>,
    /// The first write that failed. It is the cause of whatever failed because of it.
    failure: Option<Failure>,
}

/// The input whose mode, owner and time a new file gets.
#[derive(Debug)]
struct Model {
    metadata: Metadata,
    mode: u32,
}

impl Output {
    /// Opens `path`, or standard output for `-`. It is refused if it is `input`, whose mode, owner
    /// and time a new file gets; with no input, or standard input, the umask decides.
    pub(super) fn open(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        let model = model_of(input);
        let mode = model.as_ref().map_or(0o666, |model| model.mode & 0o600);
        Self::open_as(path, writing, input, mode, model)
    }

    /// Opens a report on `input`. A new file is private if `input` is, and takes nothing else of it.
    pub(super) fn open_report(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        let is_private = model_of(input).is_some_and(|model| model.mode & 0o004 == 0);
        let mode = if is_private { 0o600 } else { 0o666 };
        Self::open_as(path, writing, input, mode, None)
    }

    fn open_as(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
        mode: u32,
        model: Option<Model>,
    ) -> Result<Self, Failure> {
        let name = match is_standard(path) {
            true => "stdout".to_owned(),
            false => Escaped::path(path).to_string(),
        };
        let (file, staged) = open_file(path, writing.force, input, mode)
            .map_err(|error| Failure::about(&name, error))?;
        Ok(Self {
            sparse_length: length_if_at_end(&file),
            model: model.filter(|_| staged.is_some()),
            file: Sink::new(file),
            name,
            writing,
            staged,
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

    pub(super) fn file(&self) -> &File {
        &self.file
    }

    /// Whether the data will be in a file of its own.
    pub(super) fn is_new_file(&self) -> bool {
        self.staged.is_some()
    }

    /// For an output of compressed data.
    pub(super) fn refuse_terminal(&self) -> Result<(), Failure> {
        if self.file.is_terminal() && !self.writing.force {
            let cause = "refusing to write compressed data to a terminal; -f forces it";
            return Err(Failure::about(&self.name, cause));
        }
        Ok(())
    }

    /// Like `write_all`, but long runs of zeros become holes where the output allows it.
    pub(super) fn write_sparse(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while let Some(length) = self.sparse_length
            && !bytes.is_empty()
        {
            let unaligned = (length.next_multiple_of(HOLE as u64) - length) as usize;
            let (head, blocks) = bytes.split_at(unaligned.min(bytes.len()));
            let data = blocks.chunks(HOLE).take_while(|&block| block != ZEROS);
            let (data, rest) = bytes.split_at(head.len() + data.map(<[u8]>::len).sum::<usize>());
            let zeros = HOLE
                * rest
                    .chunks(HOLE)
                    .take_while(|&block| block == ZEROS)
                    .count();
            self.write_all(data)?;
            self.write_zeros(zeros as u64)?;
            bytes = &rest[zeros..];
        }
        self.write_all(bytes)
    }

    /// Writes `count` zeros, as a hole where the output allows it.
    pub(super) fn write_zeros(&mut self, mut count: u64) -> io::Result<()> {
        if let Some(length) = self.sparse_length.filter(|_| count > 0) {
            let end = length.saturating_add(count);
            self.attempt(|file| file.set_len(end).and((&**file).seek(SeekFrom::Start(end))))?;
            self.sparse_length = Some(end);
            return Ok(());
        }
        while count > 0 {
            count -= self.write(&ZEROS[..count.min(HOLE as u64) as usize])? as u64;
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
        self.file.finish()?;
        if let Some(model) = &self.model {
            copy_attributes(model, &self.file);
        }
        if self.writing.sync && holds_data(&self.file.metadata()?) {
            self.file.sync_all()?;
        }
        if let Some(staged) = &self.staged {
            staged.publish(&self.file, self.writing.force)?;
            if self.writing.sync {
                // Once more, for the link count that publishing has raised.
                self.file.sync_all()?;
                staged.sync_directory()?;
            }
        }
        Ok(())
    }

    /// Runs a call on the file, and remembers a failure.
    fn attempt<T>(&mut self, mut call: impl FnMut(&mut Sink) -> io::Result<T>) -> io::Result<T> {
        loop {
            match call(&mut self.file) {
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
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let count = self.attempt(|file| file.write_vectored(slices))?;
        self.sparse_length = self.sparse_length.map(|length| length + count as u64);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn model_of(input: Option<&InputFile>) -> Option<Model> {
    let input = input.filter(|input| input.path.is_some() && input.metadata.is_file())?;
    Some(Model {
        metadata: input.metadata.clone(),
        mode: mode_without_acl(&input.file, input.metadata.mode()),
    })
}

fn open_file(
    path: &Path,
    force: bool,
    input: Option<&InputFile>,
    mut mode: u32,
) -> io::Result<(File, Option<Staged>)> {
    let existing = match is_standard(path) {
        true => Some(inherited::stdout()?.metadata()?),
        false => path.metadata().ok(),
    };
    if let Some(existing) = existing {
        let is_input = input.is_some_and(|input| is_same_file(&input.metadata, &existing));
        if is_input && (holds_data(&existing) || existing.file_type().is_fifo()) {
            return Err(io::Error::other("the output is the same file as the input"));
        }
        // Such as /dev/stdout, which must not be replaced when it leads to a regular file.
        if is_standard(path) || path.is_symlink() && is_stdout(&existing) {
            return Ok((inherited::stdout()?, None));
        }
        if !existing.is_file() {
            return Ok((OpenOptions::new().write(true).open(path)?, None));
        }
        // A private backup stays private when it is made again.
        mode &= mode_without_acl_at(path, existing.mode()) | 0o600;
    }
    match path.symlink_metadata() {
        Ok(_) if !force => Err(io::Error::other("already exists; -f replaces it")),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => Staged::create(path, mode).map(|(file, staged)| (file, Some(staged))),
    }
}

fn is_stdout(file: &Metadata) -> bool {
    let stdout = rustix::fs::fstat(io::stdout());
    stdout.is_ok_and(|stdout| (file.dev(), file.ino()) == (stdout.st_dev as _, stdout.st_ino as _))
}

fn holds_data(metadata: &Metadata) -> bool {
    metadata.is_file() || metadata.file_type().is_block_device()
}

/// The length of a regular file that is being written at its end, and not in append mode.
fn length_if_at_end(mut file: &File) -> Option<u64> {
    let metadata = file.metadata().ok().filter(Metadata::is_file)?;
    let appends = rustix::fs::fcntl_getfl(file).ok()?.contains(OFlags::APPEND);
    (!appends && file.stream_position().ok()? == metadata.len()).then_some(metadata.len())
}

/// Copies what the user and the file system allow. Whatever fails leaves the file more private.
fn copy_attributes(model: &Model, file: &File) {
    let (mut mode, model) = (model.mode & 0o777, &model.metadata);
    if fchown(file, None, Some(model.gid())).is_err() {
        // In another group, nobody may gain by counting as a member or as one of the others.
        let shared = mode >> 3 & mode & 0o7;
        mode = mode & 0o700 | shared << 3 | shared;
    }
    let _ = file.set_permissions(Permissions::from_mode(mode));
    let _ = model.modified().and_then(|time| file.set_modified(time));
    let _ = fchown(file, Some(model.uid()), None);
}
