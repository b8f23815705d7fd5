//! A stored file that is open for reading.

use std::io::Read;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use huffar::Options;
use huffar::store::{self, Cause};
use pyo3::prelude::*;

use crate::archive::{Archive, Extraction, Outcome};
use crate::buffer::Target;
use crate::content::Content;
use crate::error::Result;
use crate::location::Location;
use crate::session::{Length, Session, Waits, lock};
use crate::settings::Settings;

/// What a store shares with its readers.
pub(crate) struct Opened {
    pub(crate) store: store::Store,
    pub(crate) session: Arc<Session>,
    /// Whether it may be read between two calls: not if that calls Python, or could hold up a fork for a server.
    pub(crate) can_read_ahead: bool,
    pub(crate) key_files: Vec<PathBuf>,
    has_told_of_damage: AtomicBool,
}

impl Opened {
    /// As [`Session::run`]. It warns once if parity has had to make up for damage.
    pub(crate) fn run<T: Send>(
        &self,
        py: Python,
        length: Length,
        work: impl FnOnce(&Options) -> Result<T> + Send,
    ) -> PyResult<T> {
        self.session.run(py, length, |options| {
            let done = work(options)?;
            let mut healers = [self.store.healer()].into_iter().chain(self.store.inner_healer());
            if !self.has_told_of_damage.load(Relaxed)
                && healers.any(|it| it.condition().is_some_and(|it| !it.is_intact))
                && !self.has_told_of_damage.swap(true, Relaxed)
            {
                let warning = "it is damaged, though its parity has made up for what was read; run `huffar repair` on it";
                self.session.warn(format_args!("{}: {warning}", self.store.name()));
            }
            Ok(done)
        })
    }
}

#[pyclass(frozen, module = "huffar._native")]
pub(crate) struct Store(Arc<Opened>);

#[pymethods]
impl Store {
    #[new]
    fn new(py: Python, location: Location, settings: &Settings, is_random: bool) -> PyResult<Self> {
        let (waits, options) = match location {
            // A second thread would wait for the next frame while the first is ready.
            Location::Object(.., None) => (Waits::InPython, settings.options.clone().threads(1)),
            _ if location.is_url() || settings.has_remote_base() => {
                (Waits::Long, settings.options.clone())
            }
            _ => (Waits::Briefly, settings.options.clone()),
        };
        let session = Session::new(location.names(), waits, options);
        let can_read_ahead = waits == Waits::Briefly && !matches!(location, Location::Object(..));
        let store = session.run(py, Length::Long, |_| {
            let opening = settings
                .opening(&session)
                .identities(settings.identities()?);
            location.open(&opening.random_access(is_random), &session)
        })?;
        Ok(Self(Arc::new(Opened {
            store,
            session,
            can_read_ahead,
            key_files: settings.key_files.clone(),
            has_told_of_damage: false.into(),
        })))
    }

    /// Its name in messages.
    #[getter]
    fn name(&self) -> &str {
        self.0.session.name()
    }

    /// Whether it can be read more than once.
    #[getter]
    fn is_seekable(&self) -> bool {
        self.0.store.is_seekable()
    }

    /// Whether it is in gzip, zstd, xz or bzip2.
    fn is_foreign(&self, py: Python) -> PyResult<bool> {
        self.0
            .run(py, Length::Short, |_| Ok(self.0.store.is_foreign()?))
    }

    /// `None` if it can be read only from start to end.
    fn content(&self, py: Python) -> PyResult<Option<Content>> {
        self.0
            .run(py, Length::Long, |_| match self.0.store.content() {
                Ok(content) => Ok(Some(Content::new(content, &self.0))),
                Err(error) => match error.cause {
                    Cause::Refused(_) | Cause::Stream(huffar::Error::NotSeekable { .. }) => {
                        Ok(None)
                    }
                    _ => Err(error.into()),
                },
            })
    }

    fn stream(&self, py: Python) -> PyResult<Stream> {
        let reader = self
            .0
            .run(py, Length::Long, |_| Ok(self.0.store.reader()?))?;
        Ok(Stream {
            reader: Mutex::new(Box::new(reader)),
            opened: Arc::clone(&self.0),
        })
    }

    fn archive(&self, py: Python) -> PyResult<Archive> {
        Archive::open(py, &self.0)
    }

    fn extract(&self, py: Python, extraction: Extraction) -> PyResult<Outcome> {
        self.0
            .run(py, Length::Long, |options| extraction.run(&self.0, options))
    }
}

/// Content that is read from start to end.
#[pyclass(module = "huffar._native")]
pub(crate) struct Stream {
    reader: Mutex<Box<dyn Read + Send>>,
    opened: Arc<Opened>,
}

#[pymethods]
impl Stream {
    fn read_into(&mut self, buffer: &Bound<PyAny>) -> PyResult<usize> {
        let mut target = Target::new(buffer)?;
        let target = target.as_mut_slice();
        self.opened.run(buffer.py(), Length::Short, |_| {
            Ok(lock(&self.reader).read(target)?)
        })
    }
}
