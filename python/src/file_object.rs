//! Where a file is: at a path or a URL, or behind a Python file object that the library reads and writes.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use huffar::Escaped;
use huffar::io::ReadAt;
use huffar::store::Url;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::session::Session;

#[derive(FromPyObject)]
pub(crate) enum Location {
    Path(PathBuf),
    /// A `FileAdapter` of `huffar/_location.py`, with its name, and its size if it can seek.
    Object(Py<PyAny>, PathBuf, Option<u64>),
}

impl Location {
    /// Its name in messages.
    pub(crate) fn name(&self) -> String {
        let (Self::Path(name) | Self::Object(_, name, _)) = self;
        Url::of(name).map_or_else(|| Escaped::path(name).to_string(), |url| url.to_string())
    }

    pub(crate) fn is_url(&self) -> bool {
        matches!(self, Self::Path(path) if Url::of(path).is_some())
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
