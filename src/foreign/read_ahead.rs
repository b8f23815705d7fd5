//! An input in chunks. Decoding is serial, so the threads that wait for their turn read ahead.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;

use crate::Result;
use crate::format::MAX_FRAME;
use crate::source::{Buffers, Input, ReadAt};
use crate::sync::lock;

/// The number of chunks to read ahead. A piece of content rarely takes more than one.
const AHEAD: usize = 2;
/// The shortest read.
const LEAST: u64 = 4096;

pub(crate) struct ReadAhead<'a> {
    /// The input. Only the holder of this lock adds to `ready`, which keeps the chunks in order.
    input: Mutex<Input<'a>>,
    ready: Mutex<VecDeque<Result<Bytes>>>,
    /// How many bytes are expected still. A small file then takes no large buffer.
    left: AtomicU64,
}

impl<'a> ReadAhead<'a> {
    pub(super) fn new(input: Input<'a>) -> Self {
        let size = input.tail().and_then(|it| it.size().ok());
        Self {
            input: Mutex::new(input),
            ready: Mutex::default(),
            left: size.unwrap_or(u64::MAX).into(),
        }
    }

    /// The next chunk, which is empty at the end of the input.
    pub(super) fn next(&self) -> Result<Bytes> {
        let ready = || lock(&self.ready).pop_front();
        ready().unwrap_or_else(|| {
            let mut input = lock(&self.input);
            ready().unwrap_or_else(|| self.read(&mut input))
        })
    }

    /// Fills the queue of chunks. It never waits: neither for a pipe, nor for a thread that does.
    pub(crate) fn read_ahead(&self) {
        if let Ok(mut input) = self.input.try_lock() {
            while input.tail().is_some() && lock(&self.ready).len() < AHEAD {
                let chunk = self.read(&mut input);
                lock(&self.ready).push_back(chunk);
            }
        }
    }

    fn read(&self, input: &mut Input<'_>) -> Result<Bytes> {
        let left = self.left.load(Relaxed);
        let wanted = left.clamp(LEAST, MAX_FRAME as u64) as usize;
        let mut chunk = Buffers::shared().get(wanted);
        let length = input.read_some(&mut chunk[..wanted])?;
        // If more comes than was expected, that wraps to no limit.
        self.left.store(left.wrapping_sub(length as u64), Relaxed);
        Ok(chunk.freeze(length))
    }
}
