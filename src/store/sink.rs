//! One output of a stored file: a file, a set of volumes or an object, which gets its name only when it is whole.

use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::create::CreateOptions;
use super::error::{Cause, Error, Result, Warnings};
use super::names::volume_of;
use super::objects::{Aborter, Upload};
use super::swap::Swap;
use super::url::Url;
use super::volumes::{Model, VolumeWriter, Writing};
use crate::Escaped;
use crate::io::OutputFile;
use crate::os::{self, Footprint, paths};
use crate::source::retry;

/// The disk is given so many bytes at a time, so that a sync at the end has little to wait for.
const WRITE_BACK: u64 = 4 << 20;

/// One output. Dropping it before it is published leaves nothing behind.
pub(super) struct Sink {
    /// Escaped, for messages.
    pub(super) name: String,
    /// `None` unless it is a new local file or set.
    path: Option<PathBuf>,
    target: Target,
    writing: Writing,
    /// If it is going to be synced, the bytes that have not been started on their way to the disk.
    pub(super) unflushed: Option<Range<u64>>,
}

enum Target {
    File(OutputFile),
    Volumes(VolumeWriter),
    Upload(Uploading),
    /// The caller's own writer.
    Given(Box<dyn Write + Send>),
}

struct Uploading {
    /// `None` once it is being completed.
    upload: Option<Box<dyn Upload>>,
    abort: Aborter,
    warnings: Warnings,
    name: String,
}

impl Drop for Uploading {
    fn drop(&mut self) {
        if let Err(error) = (self.abort)() {
            let text = "the upload could not be aborted, so its parts may still take space";
            let warning = Error::new(&self.name, format!("{text}: {error}"));
            self.warnings.give(warning);
        }
    }
}

impl Sink {
    /// Starts a local file. With `sizes` it is a set, and the last of them holds for all further volumes.
    pub(super) fn local(
        path: &Path,
        sizes: Option<Vec<u64>>,
        model: Model,
        writing: Writing,
    ) -> Result<Self> {
        let first = sizes.as_ref().map_or(path.into(), |_| volume_of(path, 1));
        let target = match sizes {
            Some(sizes) => VolumeWriter::create(path, sizes, writing, model).map(Target::Volumes),
            None => model.create(path, path).map(Target::File),
        };
        Ok(Self {
            name: Escaped::path(&first).to_string(),
            path: Some(path.into()),
            target: target.map_err(|error| Error::at(path, error))?,
            writing,
            unflushed: writing.sync.then_some(0..0),
        })
    }

    pub(super) fn upload(url: &Url, options: &CreateOptions) -> Result<Self> {
        let (name, writing) = (url.to_string(), options.writing);
        let upload = options.client.upload(url, writing.overwrite)?;
        let target = Target::Upload(Uploading {
            abort: upload.aborter(),
            upload: Some(upload),
            warnings: options.warnings.clone(),
            name: name.clone(),
        });
        Ok(Self {
            name,
            path: None,
            target,
            writing,
            unflushed: None,
        })
    }

    /// A pipe, a device or a file that is open already.
    pub(super) fn in_place(file: File, name: String, writing: Writing) -> Self {
        Self {
            name,
            path: None,
            target: Target::File(OutputFile::new(file)),
            writing,
            unflushed: None,
        }
    }

    pub(super) fn given(writer: Box<dyn Write + Send>, name: String) -> Self {
        Self {
            name,
            path: None,
            target: Target::Given(writer),
            writing: Writing::default(),
            unflushed: None,
        }
    }

    pub(super) fn nowhere(name: &str) -> Result<Self> {
        let null = File::options().write(true).open("/dev/null");
        let null = null.map_err(|error| Error::new(name, error))?;
        Ok(Self::in_place(null, name.into(), Writing::default()))
    }

    pub(super) fn error(&self, cause: impl Into<Cause>) -> Error {
        Error::new(&self.name, cause)
    }

    /// Whether anything of it would be left if the process died now.
    pub(super) fn is_visible(&self) -> bool {
        !matches!(&self.target, Target::File(file) if !file.has_temporary_name())
    }

    pub(super) fn aborter(&self) -> Option<Aborter> {
        match &self.target {
            Target::Upload(uploading) => Some(uploading.abort.clone()),
            _ => None,
        }
    }

    pub(super) fn footprint(&self) -> Footprint {
        match &self.target {
            Target::File(file) => file.footprint(),
            Target::Volumes(set) => Footprint {
                files: set.staging().iter().map(paths::identity).collect(),
                future_name: None,
            },
            Target::Upload(_) | Target::Given(_) => Footprint::default(),
        }
    }

    /// Whether its bytes go to a regular file that has some already.
    pub(super) fn has_bytes(&self) -> bool {
        let Target::File(file) = &self.target else {
            return false;
        };
        (file.get_ref().metadata()).is_ok_and(|it| it.is_file() && it.len() > 0)
    }

    /// The number of volumes so far. A single file counts as one.
    pub(super) fn volume_count(&self) -> usize {
        match &self.target {
            Target::Volumes(set) => set.count,
            _ => 1,
        }
    }

    /// Makes it whole, but gives it no name.
    pub(super) fn close(&mut self) -> Result<()> {
        let closed = match &mut self.target {
            Target::File(file) if self.writing.sync => file.finish().and_then(|()| file.sync()),
            Target::File(file) => file.finish(),
            Target::Volumes(set) => set.close(),
            Target::Given(writer) => writer.flush(),
            Target::Upload(_) => Ok(()),
        };
        closed.map_err(|error| self.error(error))
    }

    /// The time that its sidecar is to hold, once it is closed.
    pub(super) fn modified(&self) -> io::Result<SystemTime> {
        match &self.target {
            Target::File(file) => file.get_ref().metadata()?.modified(),
            Target::Volumes(set) => Ok(set.modified),
            Target::Upload(_) | Target::Given(_) => Ok(SystemTime::now()),
        }
    }

    /// It and its local `sidecar`, both closed, get their names, and the `old` files go; or nothing changes.
    /// `old` starts with the volumes by rising number, and may hold the file that this one replaces.
    pub(super) fn publish(&mut self, sidecar: Option<&mut Self>, old: &[&Path]) -> Result<()> {
        let published = match (&mut self.target, &self.path) {
            (Target::Upload(it), _) => it.upload.take().map_or(Ok(()), Upload::complete),
            (_, None) => Ok(()),
            (target, Some(path)) => {
                // A file replaces another in one step. Of a set, the first volume goes first and the second last.
                let is_replaced_at_once =
                    |old: &&Path| matches!(target, Target::File(_)) && old == path;
                let mut old =
                    Vec::from_iter(old.iter().copied().filter(|it| !is_replaced_at_once(it)));
                old.get_mut(1..).unwrap_or_default().reverse();
                Swap::run(path, old, self.writing.sync, |swap| {
                    if let Some(sidecar) = sidecar
                        && let (Target::File(file), Some(path)) =
                            (&mut sidecar.target, &sidecar.path)
                    {
                        let identity = paths::identity(&file.get_ref().metadata()?);
                        file.publish(false).map_err(|it| Error::at(path, it))?;
                        swap.add(path, identity);
                    }
                    match target {
                        Target::File(file) => file.publish(self.writing.overwrite),
                        Target::Volumes(set) => set.publish(swap),
                        Target::Upload(_) | Target::Given(_) => Ok(()),
                    }
                })
            }
        };
        published.map_err(|error| self.error(error))
    }

    /// Makes a write `call` until it is not interrupted, and puts the output's name in its error.
    fn attempt(&mut self, call: impl Fn(&mut dyn Write) -> io::Result<usize>) -> io::Result<usize> {
        let done = retry(|| match &mut self.target {
            Target::File(file) => call(file),
            Target::Volumes(set) => call(set),
            Target::Given(writer) => call(writer),
            Target::Upload(it) => it.upload.as_mut().map_or(Ok(0), |it| call(it)),
        });
        if let (Ok(count), Some(range), Target::File(file)) =
            (&done, &mut self.unflushed, &self.target)
        {
            range.end += *count as u64;
            if range.end - range.start >= WRITE_BACK {
                os::start_write_back(
                    file.get_ref(),
                    std::mem::replace(range, range.end..range.end),
                );
            }
        }
        done.map_err(|error| self.error(error).into())
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|target| target.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.attempt(|target| target.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|target| target.flush().map(|()| 0)).map(drop)
    }
}
