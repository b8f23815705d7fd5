//! Lets the scan look ahead in any input.

use crate::error::{Error, Result};
use crate::format::{FrameHeader, HEADER_LEN, STREAM_HEADER};
use crate::stream::decode::{Payload, Worker};
use crate::stream::input::Input;
use crate::stream::pipeline::Stop;

/// The least that one read asks for.
const CHUNK: usize = 16 << 10;

pub(super) struct Window<'a> {
    input: Input<'a>,
    /// Starts with the `filled` bytes from position `start` on.
    bytes: Vec<u8>,
    filled: usize,
    start: u64,
    /// Nothing before this position is asked for again.
    released: u64,
    has_ended: bool,
}

impl<'a> Window<'a> {
    pub(super) fn new(input: Input<'a>) -> Self {
        Self {
            input,
            bytes: Vec::new(),
            filled: 0,
            start: 0,
            released: 0,
            has_ended: false,
        }
    }

    pub(super) fn release(&mut self, position: u64) {
        self.released = position;
    }

    /// The `length` bytes at `position`, or as many as there are.
    pub(super) fn get(&mut self, position: u64, length: usize, stop: &Stop) -> Result<&[u8]> {
        let end = position + length as u64;
        if position < self.start || end > self.start + self.filled as u64 {
            if stop.is_cancelled() {
                return Err(Error::Cancelled);
            }
            if let Input::Stored {
                bytes,
                position: origin,
            } = self.input
            {
                self.bytes.resize(length.max(CHUNK), 0);
                self.filled = bytes.fill_at(&mut self.bytes, origin + position)?;
                self.start = position;
            } else {
                self.read_up_to(end, stop)?;
            }
        }
        let index = |position: u64| (position - self.start).min(self.filled as u64) as usize;
        Ok(&self.bytes[index(position)..index(end)])
    }

    fn read_up_to(&mut self, end: u64, stop: &Stop) -> Result<()> {
        let unwanted = (self.released - self.start).min(self.filled as u64) as usize;
        // Waiting until half is unwanted moves each byte only about once.
        if unwanted >= self.filled / 2 {
            self.bytes.copy_within(unwanted..self.filled, 0);
            self.filled -= unwanted;
            self.start += unwanted as u64;
        }
        let wanted = (end - self.start) as usize;
        if self.bytes.len() < wanted + CHUNK {
            self.bytes.resize(wanted + CHUNK, 0);
        }
        while self.filled < wanted && !self.has_ended {
            let room = &mut self.bytes[self.filled..wanted + CHUNK];
            let count = self.input.read(room, stop)?;
            self.filled += count;
            self.has_ended = count == 0;
        }
        Ok(())
    }

    /// The payload at `position`, which is known to be whole.
    pub(super) fn payload(
        &mut self,
        position: u64,
        length: usize,
        worker: &Worker,
        stop: &Stop,
    ) -> Result<Payload<'a>> {
        match self.input {
            Input::Stored {
                bytes,
                position: origin,
            } => Ok(Payload::Unread(bytes, origin + position)),
            Input::Live(_) => Ok(worker.copy(self.get(position, length, stop)?)),
        }
    }

    /// Searches from `from` on for a frame header, or a stream header with one behind it.
    /// It stops at `limit`. With none it releases the bytes that it passes.
    pub(super) fn find(&mut self, from: u64, limit: Option<u64>, stop: &Stop) -> Result<Search> {
        const OVERLAP: usize = STREAM_HEADER.len() + HEADER_LEN - 1;
        let mut position = from;
        loop {
            if limit.is_none() {
                self.release(position);
            }
            let chunk = self.get(position, CHUNK, stop)?;
            let found = FrameHeader::find(chunk).map(|at| {
                let before = chunk[..at].strip_suffix(&STREAM_HEADER);
                before.map_or(at, <[u8]>::len)
            });
            let is_last = chunk.len() < CHUNK;
            position += found.unwrap_or(if is_last {
                chunk.len()
            } else {
                CHUNK - OVERLAP
            }) as u64;
            if limit.is_some_and(|limit| position >= limit) {
                return Ok(Search::Limit);
            } else if found.is_some() {
                return Ok(Search::Header(position));
            } else if is_last {
                return Ok(Search::End(position));
            }
        }
    }
}

/// What a search met first, and where.
pub(super) enum Search {
    Header(u64),
    Limit,
    End(u64),
}
