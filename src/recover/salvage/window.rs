//! Lets the scan look ahead in any input.

use std::future::poll_fn;

use bytes::Bytes;

use crate::error::Result;
use crate::format::{FrameHeader, HEADER_LEN, STREAM_HEADER};
use crate::source::{Buffers, PollRead};

/// The least that one read asks for.
const CHUNK: usize = 16 << 10;

pub(super) struct Window<S> {
    source: S,
    /// Starts with the `filled` bytes from position `start` on.
    bytes: Vec<u8>,
    filled: usize,
    start: u64,
    /// Nothing before this position is asked for again.
    released: u64,
    has_ended: bool,
}

impl<S: PollRead> Window<S> {
    pub(super) fn new(source: S) -> Self {
        Self {
            source,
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
    pub(super) async fn get(&mut self, position: u64, length: usize) -> Result<&[u8]> {
        let end = position + length as u64;
        if position < self.start || end > self.start + self.filled as u64 {
            if let Some(next) = self.source.stored_position() {
                (*next, self.start, self.released) = (position, position, position);
                (self.filled, self.has_ended) = (0, false);
            }
            self.read_up_to(end).await?;
        }
        let index = |position: u64| (position - self.start).min(self.filled as u64) as usize;
        Ok(&self.bytes[index(position)..index(end)])
    }

    async fn read_up_to(&mut self, end: u64) -> Result<()> {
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
            let spare = &mut self.bytes[self.filled..wanted + CHUNK];
            let read = poll_fn(|context| self.source.poll_read(context, spare, None));
            let count = read.await?.unwrap_or(0);
            self.filled += count;
            self.has_ended = count == 0;
        }
        Ok(())
    }

    pub(super) fn is_stored(&mut self) -> bool {
        self.source.stored_position().is_some()
    }

    /// The payload at `position`, in a buffer of its own.
    pub(super) async fn copy(
        &mut self,
        position: u64,
        length: usize,
        buffers: &Buffers,
    ) -> Result<Bytes> {
        let (bytes, mut copy) = (self.get(position, length).await?, buffers.get(length));
        copy[..bytes.len()].copy_from_slice(bytes);
        Ok(copy.freeze(length))
    }

    /// Searches from `from` on for a frame header, or a stream header with one behind it.
    /// It stops at `limit`. With none it releases the bytes that it passes.
    pub(super) async fn find(&mut self, from: u64, limit: Option<u64>) -> Result<Search> {
        const OVERLAP: usize = STREAM_HEADER.len() + HEADER_LEN - 1;
        let mut position = from;
        loop {
            if limit.is_none() {
                self.release(position);
            }
            let chunk = self.get(position, CHUNK).await?;
            let found = FrameHeader::find(chunk).map(|at| {
                let before = chunk[..at].strip_suffix(&STREAM_HEADER);
                before.map_or(at, <[u8]>::len)
            });
            let is_last = chunk.len() < CHUNK;
            let searched = chunk.len() - if is_last { 0 } else { OVERLAP };
            position += found.unwrap_or(searched) as u64;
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
