//! Where a command's data goes: standard output, a device, or a stored file that appears when it is whole.

use std::fs::{File, Metadata};
use std::io::{self, IoSlice, IsTerminal, Read, Write};
use std::path::Path;
use std::sync::LazyLock;

use huffar::store::{Cause, CreateOptions, StoreWriter, Url};
use huffar::{Escaped, crypt};

use crate::args::common::Writing;
use crate::args::remote;
use crate::input::{InputFile, is_standard};
use crate::os::{files, inherited};
use crate::signals::{self, OnSignal};
use crate::ui::message;
use crate::ui::status::Failure;

/// An unbuffered output. Dropping it without [`finish`](Self::finish) leaves no new file behind.
pub(crate) struct Output {
    pub(crate) writer: StoreWriter,
    /// Escaped, for messages.
    pub(crate) name: String,
    /// Whether the data will be in a file or an object of its own.
    is_new_file: bool,
    is_upload: bool,
    is_terminal: bool,
    /// The first write that failed. It is the cause of whatever failed because of it.
    failure: Option<Failure>,
    _cleanup: Option<Cleanup>,
}

/// A guard that removes the unfinished output if a signal comes.
struct Cleanup(#[expect(dead_code, reason = "it acts while it lives")] OnSignal);

impl Drop for Cleanup {
    fn drop(&mut self) {
        // After a signal this never returns, so the process dies of it and reports no error.
        signals::uninterrupted(|| ());
    }
}

impl Output {
    /// Opens a path or a URL, or standard output for `-`. It is refused if it is `input`, whose mode, owner
    /// and time a new file gets; with no input, or standard input, the umask decides.
    pub(crate) fn open(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        Self::create(path, &Self::options(path, writing, input), input)
    }

    /// The options that [`open`](Self::open) uses, for a caller to add to.
    pub(crate) fn options(
        path: &Path,
        writing: Writing,
        input: Option<&InputFile>,
    ) -> CreateOptions {
        let mut options = CreateOptions::new()
            .side_by_side(true)
            .overwrite(writing.force)
            .sync(writing.sync);
        if Url::of(path).is_some() {
            options = options.remote(remote::options());
        }
        if let Some(input) = input {
            options = options.source(&input.store);
        }
        options.on_warning(|warning| match warning.cause {
            Cause::SidecarLeft => {}
            _ => message::warn(warning),
        })
    }

    /// Whether `path` is standard output, a device or a FIFO, which are written as they are.
    pub(crate) fn is_in_place(path: &Path) -> bool {
        // Such as /dev/stdout, which must not be replaced when it leads to a regular file.
        let is_special = |it: Metadata| !it.is_file() || path.is_symlink() && files::is_stdout(&it);
        is_standard(path) || Url::of(path).is_none() && path.metadata().is_ok_and(is_special)
    }

    /// Whether `path` is standard output, under any name.
    pub(crate) fn is_stdout(path: &Path) -> bool {
        is_standard(path) || path.metadata().is_ok_and(|it| files::is_stdout(&it))
    }

    /// Opens a path, a URL or standard output with the given `options`.
    pub(crate) fn create(
        path: &Path,
        options: &CreateOptions,
        input: Option<&InputFile>,
    ) -> Result<Self, Failure> {
        if !Self::is_in_place(path) {
            return Self::create_new(path, options);
        }
        let name = if is_standard(path) {
            "stdout".into()
        } else {
            path.to_string_lossy()
        };
        let file = open_in_place(path, input)
            .map_err(|it| Failure::about(Escaped(name.as_bytes()), it))?;
        let is_terminal = file.is_terminal();
        Ok(Self {
            is_new_file: false,
            is_terminal,
            ..Self::new(options.create_in(file, &name)?, false)
        })
    }

    /// Creates a new file or object. It never writes to standard output or a device.
    pub(crate) fn create_new(path: &Path, options: &CreateOptions) -> Result<Self, Failure> {
        if Url::of(path).is_none() {
            return signals::uninterrupted(|| Ok(Self::new(options.create(path)?, false)));
        }
        signals::watch();
        Ok(Self::new(options.create(path)?, true))
    }

    fn new(writer: StoreWriter, is_upload: bool) -> Self {
        Self {
            _cleanup: (writer.abort_handle()).map(|it| Cleanup(OnSignal::new(move || it.abort()))),
            name: writer.name().into(),
            writer,
            is_new_file: true,
            is_upload,
            is_terminal: false,
            failure: None,
        }
    }

    /// Opens standard output, unless that is `input`.
    pub(crate) fn stdout(input: Option<&InputFile>) -> Result<Self, Failure> {
        Self::open(Path::new("-"), Writing::default(), input)
    }

    /// Writes `bytes` to standard output.
    pub(crate) fn print(bytes: &[u8]) -> Result<(), Failure> {
        let mut output = Self::stdout(None)?;
        let written = output.write_all(bytes).map_err(Failure::new);
        output.finish(written)
    }

    /// Fails if the output is a terminal, which compressed data would garble.
    pub(crate) fn refuse_terminal(&self) -> Result<(), Failure> {
        if self.is_terminal {
            let cause = "refusing to write compressed data to a terminal; -f forces it";
            return Err(Failure::about(&self.name, cause));
        }
        Ok(())
    }

    /// Takes the `result` of the work that wrote here. If it is good, completes the output.
    pub(crate) fn finish<T>(self, result: Result<T, Failure>) -> Result<T, Failure> {
        Ok(self.finish_counted(result)?.0)
    }

    /// Like [`finish`](Self::finish), but also returns the number of bytes stored.
    pub(crate) fn finish_counted<T>(
        mut self,
        result: Result<T, Failure>,
    ) -> Result<(T, u64), Failure> {
        let value = self.failure.take().map_or(result, Err)?;
        let length = self.writer.prepare()?;
        if self.is_upload {
            // Ctrl-C also ends the program that feeds this one, which looks like the end of the input.
            signals::uninterrupted(|| ());
            self.writer.commit()?;
        } else if self.is_new_file {
            signals::uninterrupted(|| self.writer.commit())?;
        }
        Ok((value, length))
    }

    /// Remembers the first write that fails, for `finish` to report.
    fn watch<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|error| {
            let named = error.get_ref().and_then(|it| it.downcast_ref());
            let failure =
                named.map_or_else(|| Failure::about(&self.name, error), Failure::of_store);
            self.failure.get_or_insert(failure);
        })
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let written = self.writer.write_vectored(slices);
        self.watch(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.writer.flush();
        self.watch(flushed)
    }
}

/// Whether standard output was an age file before this process wrote to it. The descriptor itself cannot be read.
static FOLLOWS_AGE_FILE: LazyLock<bool> = LazyLock::new(|| {
    let mut start = Vec::new();
    let _ = File::open("/dev/stdout").and_then(|it| it.take(2048).read_to_end(&mut start));
    crypt::is_age(&start)
});

fn open_in_place(path: &Path, input: Option<&InputFile>) -> io::Result<File> {
    let existing = match is_standard(path) {
        true => inherited::stdout()?.metadata()?,
        false => path.metadata()?,
    };
    if files::reads_back(&existing) && input.is_some_and(|it| it.store.includes(&existing)) {
        return Err(io::Error::other("the output is the same file as the input"));
    }
    if !(is_standard(path) || path.is_symlink() && files::is_stdout(&existing)) {
        return File::options().write(true).open(path);
    }
    if existing.is_file() && *FOLLOWS_AGE_FILE {
        let text =
            "it leads to an age file, which could not be decrypted if anything were added to it";
        return Err(io::Error::other(text));
    }
    inherited::stdout()
}
