//! Serves a file's small reads, and decodes the next block on other cores while Python works on this one.

use std::io::Read;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use pyo3::prelude::*;
use tokio_util::sync::DropGuard;

use crate::buffer::Target;
use crate::content::Content;
use crate::session::{Length, lock, wait};

/// A read of this length is decoded straight into its buffer.
const DIRECT: usize = 2 << 20;
/// The first block that is decoded ahead, and the longest. Each is twice as long as the one before.
const BLOCKS: (usize, usize) = (1 << 20, 8 << 20);

/// How many threads are decoding ahead.
static RUNNING: AtomicUsize = AtomicUsize::new(0);

/// Waits for all decoding ahead. A child would wait for ever for a frame that such a thread has promised.
#[pyfunction]
pub(crate) fn before_fork() {
    while RUNNING.load(SeqCst) > 0 {
        thread::sleep(Duration::from_micros(200));
    }
}

#[pyfunction]
pub(crate) fn after_fork() {
    RUNNING.store(0, SeqCst);
}

/// One count in [`RUNNING`].
struct Running;

impl Running {
    fn new() -> Self {
        RUNNING.fetch_add(1, SeqCst);
        Self
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, SeqCst);
    }
}

/// The block behind the current one.
struct Ahead {
    /// Nothing comes after an error. Reading frame by frame then meets that in its place.
    block: Mutex<Receiver<Bytes>>,
    _cancel: DropGuard,
}

#[pyclass(module = "huffar._native")]
pub(crate) struct Cursor {
    content: Content,
    /// The current block, and where it starts.
    block: Bytes,
    start: u64,
    /// How many blocks in a row have followed the one before.
    streak: u32,
    ahead: Option<Ahead>,
}

impl Cursor {
    pub(crate) fn new(content: Content) -> Self {
        Self {
            content,
            block: Bytes::new(),
            start: 0,
            streak: 0,
            ahead: None,
        }
    }

    fn end(&self) -> u64 {
        self.start + self.block.len() as u64
    }

    /// Makes the block start at `position`.
    fn load(&mut self, py: Python, position: u64) -> PyResult<()> {
        let follows = position == self.end() && !self.block.is_empty();
        let ahead = self.ahead.take().filter(|_| follows);
        let decoded = ahead
            .map(|it| py.detach(|| wait(&lock(&it.block))))
            .transpose()?
            .flatten();
        let content = &self.content;
        let block = content.opened.run(py, Length::Short, |_| match decoded {
            Some(block) => Ok(block),
            None => Ok(content.bytes.bytes_at(position)?),
        })?;
        let spent = std::mem::replace(&mut self.block, block);
        (self.start, self.streak) = (
            position,
            if follows {
                self.streak.saturating_add(1)
            } else {
                0
            },
        );
        if self.streak > 0 && self.end() < content.bytes.len() && content.opened.can_read_ahead {
            self.ahead = self.decode_ahead(spent.try_into_mut().unwrap_or_default());
        }
        Ok(())
    }

    /// `None` if the system refuses a thread.
    fn decode_ahead(&self, mut buffer: BytesMut) -> Option<Ahead> {
        let length = BLOCKS.1.min(BLOCKS.0 << (self.streak - 1).min(8));
        let (content, start) = (self.content.clone(), self.end());
        let ((call, options), (sender, block)) = (content.opened.session.call(), mpsc::channel());
        let running = Running::new();
        let work = move || {
            let (_running, content, sender) = (running, content, sender);
            buffer.resize(length, 0);
            if let Ok(count) = content.bytes.read_into(&mut buffer, start, &options) {
                buffer.truncate(count);
                let _ = sender.send(buffer.freeze());
            }
        };
        thread::Builder::new().spawn(work).ok()?;
        Some(Ahead {
            block: block.into(),
            _cancel: call.drop_guard(),
        })
    }
}

#[pymethods]
impl Cursor {
    /// Reads some bytes from `position` on, or none at the end.
    fn read_into(&mut self, buffer: &Bound<PyAny>, position: u64) -> PyResult<usize> {
        let (py, mut target) = (buffer.py(), Target::new(buffer)?);
        let target = target.as_mut_slice();
        if position >= self.content.bytes.len() {
            return Ok(0);
        }
        if !(self.start..self.end()).contains(&position) {
            if target.len() >= DIRECT {
                self.ahead = None;
                return self.content.fill(py, target, position);
            }
            self.load(py, position)?;
        }
        Ok((&self.block[(position - self.start) as usize..]).read(target)?)
    }
}
