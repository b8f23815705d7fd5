//! Runs the library's work without the interpreter's lock, and so that Ctrl-C ends it.

use std::ffi::CString;
use std::panic::resume_unwind;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use huffar::Options;
use pyo3::exceptions::PyRuntimeWarning;
use pyo3::prelude::*;
use tokio_util::sync::CancellationToken;

use crate::error::{Failure, Result};

/// How often a waiting thread lets Python's signal handlers run.
const SIGNAL_CHECK: Duration = Duration::from_millis(50);
/// How long an interrupted read may take to end by itself. Its file stays usable if it does.
const GRACE: Duration = Duration::from_millis(250);

/// What a file's work may have to wait for, which decides the thread that it runs on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waits {
    /// The disk. Short work runs on the calling thread.
    Briefly,
    /// A server, or the reading of a whole base. All work runs on another thread.
    Long,
    /// A Python file object, whose wait only a signal on the calling thread ends. All work runs there.
    InPython,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Length {
    Short,
    Long,
}

impl Length {
    /// The length of decoding so many `bytes`.
    pub(crate) fn of_decoding(bytes: u64) -> Self {
        if bytes <= 32 << 20 {
            Self::Short
        } else {
            Self::Long
        }
    }
}

/// What all the work on one file shares.
pub(crate) struct Session {
    /// What messages call the file, and what the library does. They are empty for bytes in memory.
    names: [String; 2],
    waits: Waits,
    /// The options for opening the file. They have the token.
    pub(crate) options: Options,
    /// Ends every wait of the file, for good.
    token: CancellationToken,
    grace: Duration,
    /// What its file object has raised. The library sees only an `io::Error`.
    raised: Mutex<Option<PyErr>>,
    warnings: Mutex<Vec<String>>,
}

impl Session {
    pub(crate) fn new(names: [String; 2], waits: Waits, options: Options) -> Arc<Self> {
        Self::with_grace(names, waits, options, GRACE)
    }

    /// An output that is interrupted ends at once, so that it is not published.
    pub(crate) fn of_output(names: [String; 2], waits: Waits, options: Options) -> Arc<Self> {
        Self::with_grace(names, waits, options, Duration::ZERO)
    }

    fn with_grace(
        names: [String; 2],
        waits: Waits,
        options: Options,
        grace: Duration,
    ) -> Arc<Self> {
        let token = CancellationToken::new();
        Arc::new(Self {
            names,
            waits,
            options: options.cancellation(token.clone()),
            token,
            grace,
            raised: Mutex::default(),
            warnings: Mutex::default(),
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.names[0]
    }

    /// Runs `work`, which gets the options for this call. Then it gives the warnings that have come up.
    pub(crate) fn run<T: Send>(
        &self,
        py: Python,
        length: Length,
        work: impl FnOnce(&Options) -> Result<T> + Send,
    ) -> PyResult<T> {
        let done = match (self.waits, length) {
            (Waits::InPython, _) | (Waits::Briefly, Length::Short) => {
                Ok(py.detach(|| work(&self.options)))
            }
            _ => self.run_aside(py, work),
        };
        let raised = lock(&self.raised).take();
        let done = raised.map_or(done, Err)?;
        let warnings = std::mem::take(&mut *lock(&self.warnings));
        warnings.into_iter().try_for_each(|it| warn(py, it))?;
        done.map_err(|failure| self.error(py, failure))
    }

    fn run_aside<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&Options) -> Result<T> + Send,
    ) -> PyResult<Result<T>> {
        let ((call, options), (sender, done)) = (self.call(), mpsc::channel());
        // The scope ends without the lock, which the work may need for a file object.
        py.detach(|| {
            let done = done;
            thread::scope(|scope| {
                let work = move || _ = sender.send(work(&options));
                let thread = thread::Builder::new().spawn_scoped(scope, work)?;
                match wait(&done) {
                    Ok(Some(result)) => Ok(result),
                    Ok(None) => resume_unwind(thread.join().expect_err("it has sent nothing")),
                    Err(interrupt) => {
                        call.cancel();
                        if done.recv_timeout(self.grace).is_err() {
                            self.token.cancel();
                        }
                        Err(interrupt)
                    }
                }
            })
        })
    }

    /// A token that ends one call, and the options that have it.
    pub(crate) fn call(&self) -> (CancellationToken, Options) {
        let call = self.token.child_token();
        (call.clone(), self.options.clone().cancellation(call))
    }

    pub(crate) fn error(&self, py: Python, failure: Failure) -> PyErr {
        let [shown, own] = &self.names;
        failure.renamed(own, shown).into_py(py)
    }

    /// Keeps what a file object has raised, for [`run`](Self::run) to raise again.
    pub(crate) fn keep_raised(&self, error: PyErr) {
        lock(&self.raised).get_or_insert(error);
    }

    /// Keeps a warning, for [`run`](Self::run) to give.
    pub(crate) fn warn(&self, warning: impl ToString) {
        let [shown, own] = &self.names;
        lock(&self.warnings).push(warning.to_string().replacen(own, shown, 1));
    }
}

/// Waits without the lock for another thread's result, or for a signal handler's exception.
/// `None` means that the thread has panicked.
pub(crate) fn wait<T>(done: &Receiver<T>) -> PyResult<Option<T>> {
    loop {
        match done.recv_timeout(SIGNAL_CHECK) {
            Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
            result => return Ok(result.ok()),
        }
    }
}

pub(crate) fn warn(py: Python, text: String) -> PyResult<()> {
    PyErr::warn(
        py,
        &py.get_type::<PyRuntimeWarning>(),
        &CString::new(text)?,
        1,
    )
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
