//! Where a file is: at a path or a URL, or behind a Python file object that the library reads and writes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::{BorrowedFd, RawFd};
use std::path::PathBuf;
use std::sync::Arc;

use huffar::io::ReadAt;
use huffar::store::{OpenOptions, Store, Url, display_name};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::error::Result;
use crate::session::Session;

/// As `huffar/_location.py` makes it. The first field is the name that the user knows it by.
#[derive(FromPyObject)]
pub(crate) enum Location {
    /// An absolute path, or a URL.
    Path(PathBuf, PathBuf),
    /// A regular file that is open for reading, and where the data starts in it.
    Descriptor(PathBuf, RawFd, u64),
    /// A `FileAdapter`, and its size if it can seek.
    Object(PathBuf, Py<PyAny>, Option<u64>),
}

impl Location {
    /// What messages call it, and what the library does.
    pub(crate) fn names(&self) -> [String; 2] {
        match self {
            Self::Path(name, path) => [display_name(name), display_name(path)],
            Self::Descriptor(name, ..) | Self::Object(name, ..) => {
                [display_name(name), display_name(name)]
            }
        }
    }

    pub(crate) fn is_url(&self) -> bool {
        matches!(self, Self::Path(_, path) if Url::of(path).is_some())
    }

    pub(crate) fn open(self, opening: &OpenOptions, session: &Arc<Session>) -> Result<Store> {
        let (name, session) = (session.name(), Arc::clone(session));
        Ok(match self {
            Self::Path(_, path) => opening.open(path)?,
            Self::Descriptor(_, descriptor, start) => {
                #[allow(unsafe_code, reason = "Python gives a descriptor as a number")]
                // SAFETY: the caller holds the file object during this call.
                let mut file =
                    File::from(unsafe { BorrowedFd::borrow_raw(descriptor) }.try_clone_to_owned()?);
                // The store takes the position for its start, and Python's buffer relies on the old one.
                let (old, _) = (file.stream_position()?, file.seek(SeekFrom::Start(start))?);
                let store = opening.open_file(file.try_clone()?, name);
                file.seek(SeekFrom::Start(old))?;
                store?
            }
            Self::Object(_, adapter, Some(size)) => opening.open_bytes(
                FileObject {
                    adapter,
                    size,
                    session,
                },
                name,
            )?,
            Self::Object(_, adapter, None) => opening.open_reader(
                FileObject {
                    adapter,
                    size: 0,
                    session,
                },
                name,
            )?,
        })
    }
}

pub(crate) struct FileObject {
    pub(crate) adapter: Py<PyAny>,
    pub(crate) size: u64,
    pub(crate) session: Arc<Session>,
}

impl FileObject {
    fn call<T>(&self, call: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> io::Result<T> {
        Python::attach(|py| {
            call(self.adapter.bind(py)).map_err(|error| {
                self.session.keep_raised(error);
                io::Error::other("its file object has raised an exception")
            })
        })
    }

    fn read_from(&self, buffer: &mut [u8], position: Option<u64>) -> io::Result<usize> {
        self.call(|adapter| {
            let bytes = adapter.call_method1("read", (buffer.len(), position))?;
            Ok(bytes.cast::<PyBytes>()?.as_bytes().read(buffer)?)
        })
    }
}

impl ReadAt for FileObject {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        match position < self.size {
            true => self.read_from(buffer, Some(position)),
            false => Ok(0),
        }
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }
}

impl Read for FileObject {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_from(buffer, None)
    }
}

impl Write for FileObject {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.call(|adapter| adapter.call_method1("write", (bytes,))?.extract())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.call(|adapter| adapter.call_method0("flush").map(drop))
    }
}
