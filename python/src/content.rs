//! Content that any thread can read anywhere: a file's, or a member's.

use std::sync::Arc;

use huffar::io::ReadAt;
use huffar::store;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::buffer::{Target, new_bytes};
use crate::read_ahead::Cursor;
use crate::session::Length;
use crate::store::Opened;

#[pyclass(frozen, module = "huffar._native")]
#[derive(Clone)]
pub(crate) struct Content {
    pub(crate) bytes: store::Content,
    pub(crate) opened: Arc<Opened>,
}

impl Content {
    pub(crate) fn new(bytes: store::Content, opened: &Arc<Opened>) -> Self {
        Self {
            bytes,
            opened: Arc::clone(opened),
        }
    }

    pub(crate) fn fill(&self, py: Python, target: &mut [u8], position: u64) -> PyResult<usize> {
        let length = target.len() as u64;
        self.opened.run(py, Length::of_decoding(length), |options| {
            self.hint(position, position.saturating_add(length));
            Ok(self.bytes.read_into(target, position, options)?)
        })
    }

    /// Says that this range is going to be read.
    fn hint(&self, start: u64, end: u64) {
        self.bytes.prefetch(std::slice::from_ref(&(start..end)));
    }
}

#[pymethods]
impl Content {
    #[getter]
    fn length(&self) -> u64 {
        self.bytes.len()
    }

    /// Fills `buffer` from `position` on, unless the content ends first.
    fn read_into(&self, buffer: &Bound<PyAny>, position: u64) -> PyResult<usize> {
        self.fill(buffer.py(), Target::new(buffer)?.as_mut_slice(), position)
    }

    fn read<'py>(
        &self,
        py: Python<'py>,
        length: u64,
        position: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let length = length.min(self.length().saturating_sub(position));
        new_bytes(py, length, |target| self.fill(py, target, position))
    }

    fn prefetch(&self, py: Python, start: u64, end: u64) {
        py.detach(|| self.hint(start, end));
    }

    fn cursor(&self) -> Cursor {
        Cursor::new(self.clone())
    }
}
