//! A file that is being written.

use std::io::Write;
use std::sync::{Arc, Mutex};

use huffar::io;
use huffar::store::StoreWriter;
use pyo3::prelude::*;

use crate::buffer::Buffer;
use crate::error::{Failure, Result};
use crate::location::{FileObject, Location};
use crate::session::{Length, Session, Waits, lock};
use crate::settings::Settings;

/// Small writes are gathered up to this length, so that each need not give up the interpreter's lock.
const GATHERED: usize = 1 << 20;

#[pyclass(module = "huffar._native")]
pub(crate) struct Writer {
    /// `None` once it has been committed or discarded, or a write has failed.
    output: Mutex<Option<io::Writer<StoreWriter>>>,
    gathered: Vec<u8>,
    session: Arc<Session>,
    /// The process that has opened it.
    process: u32,
}

#[pymethods]
impl Writer {
    #[new]
    fn new(py: Python, location: Location, settings: &Settings, overwrite: bool) -> PyResult<Self> {
        let waits = match location {
            Location::Object(..) => Waits::InPython,
            _ if location.is_url() || !settings.bases.is_empty() => Waits::Long,
            _ => Waits::Briefly,
        };
        let session = Session::of_output(location.names(), waits, settings.options.clone());
        let output = session.run(py, Length::Short, |_| {
            start(location, settings, &session, overwrite)
        })?;
        Ok(Self {
            output: Mutex::new(Some(output)),
            gathered: Vec::new(),
            session,
            process: std::process::id(),
        })
    }

    /// Its name in messages.
    #[getter]
    fn name(&self) -> &str {
        self.session.name()
    }

    /// Whether this is a forked child, to which the file does not belong.
    #[getter]
    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    fn write(&mut self, data: &Bound<PyAny>) -> PyResult<usize> {
        let buffer = Buffer::new(data)?;
        let bytes = buffer.as_slice();
        if self.gathered.len() + bytes.len() < GATHERED
            && lock(&self.output).is_some()
            && !self.is_inherited()
        {
            self.gathered.extend_from_slice(bytes);
            return Ok(bytes.len());
        }
        let length = if bytes.len() <= 2 * GATHERED {
            Length::Short
        } else {
            Length::Long
        };
        self.step(data.py(), length, |mut output| {
            Ok(output.write_all(bytes).map(|()| Some(output))?)
        })?;
        Ok(bytes.len())
    }

    /// Sends all that has been written, in a short frame if it must.
    fn flush(&mut self, py: Python) -> PyResult<()> {
        self.step(py, Length::Short, |mut output| {
            Ok(output.flush().map(|()| Some(output))?)
        })
    }

    /// Ends the stream, and gives the file its name.
    fn commit(&mut self, py: Python) -> PyResult<()> {
        self.step(py, Length::Short, |output| {
            Ok(output.finish()?.commit().map(|()| None)?)
        })
    }

    fn discard(&mut self, py: Python) -> PyResult<()> {
        match self.take() {
            // To abort an upload takes a request.
            Some(output) => self.session.run(py, Length::Short, |_| {
                drop(output);
                Ok(())
            }),
            None => Ok(()),
        }
    }
}

impl Writer {
    /// A child leaves the output alone: to drop it would remove its parent's file, or abort its upload.
    fn take(&mut self) -> Option<io::Writer<StoreWriter>> {
        let output = lock(&self.output).take();
        match self.is_inherited() {
            true => output.map(std::mem::forget).and(None),
            false => output,
        }
    }

    /// Writes what has been gathered, and takes a `step`. After a failure nothing can be published.
    fn step(
        &mut self,
        py: Python,
        length: Length,
        step: impl FnOnce(io::Writer<StoreWriter>) -> Result<Option<io::Writer<StoreWriter>>> + Send,
    ) -> PyResult<()> {
        let Some(mut output) = self.take() else {
            let cause = match self.is_inherited() {
                true => "only the process that has opened it can write to it",
                false => "it is not written, since an earlier write has failed",
            };
            return Err(self.session.error(py, Failure::new("Error", cause)));
        };
        let output = self.session.run(py, length, |_| {
            output.write_all(&self.gathered)?;
            step(output)
        })?;
        self.gathered.clear();
        *lock(&self.output) = output;
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.take();
    }
}

fn start(
    location: Location,
    settings: &Settings,
    session: &Arc<Session>,
    overwrite: bool,
) -> Result<io::Writer<StoreWriter>> {
    let ((creating, mut options), store) =
        (settings.creating(session)?, settings.open_base(session)?);
    if let Some(store) = &store {
        // Of another program's file only the compressed bytes could serve, and gunzip would take those away.
        let base = (!store.is_foreign()?)
            .then(|| store.to_base())
            .transpose()?;
        match base.filter(huffar::Base::is_usable) {
            Some(base) => options = options.base(base),
            None => session.warn(format_args!(
                "{}: it is empty, another program has compressed it, or too many bases lie behind it; so the output is stored whole",
                store.name()
            )),
        }
    }
    let creating = creating
        .overwrite(overwrite)
        .guard(&settings.guard(store.as_ref()));
    let output = match location {
        Location::Path(_, path) => creating.create(path)?,
        Location::Descriptor(..) => unreachable!("only a reader is given one"),
        Location::Object(_, adapter, _) => {
            let file = FileObject {
                adapter,
                size: 0,
                session: Arc::clone(session),
            };
            creating.create_in_writer(file, session.name())?
        }
    };
    Ok(io::Writer::with_options(output, &options))
}
