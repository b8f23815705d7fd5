//! An input in chunks. Decoding is serial, so the threads that wait for their turn read ahead.

use std::collections::VecDeque;
use std::sync::Mutex;

use bytes::Bytes;

use crate::Result;
use crate::format::MAX_FRAME;
use crate::source::{Buffers, Input};
use crate::sync::lock;

/// The number of chunks to read ahead. A piece of content rarely takes more than one.
const AHEAD: usize = 2;

pub(crate) struct ReadAhead<'a> {
    /// The input. Only the holder of this lock adds to `ready`, which keeps the chunks in order.
    input: Mutex<Input<'a>>,
    ready: Mutex<VecDeque<Result<Bytes>>>,
    pub(super) buffers: Buffers,
}

impl<'a> ReadAhead<'a> {
    pub(super) fn new(input: Input<'a>) -> Self {
        Self {
            input: Mutex::new(input),
            ready: Mutex::default(),
            buffers: Buffers::unlimited(),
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
        let mut chunk = self.buffers.get(MAX_FRAME);
        let length = input.read_some(&mut chunk)?;
        Ok(chunk.freeze(length))
    }
}
