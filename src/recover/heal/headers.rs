//! Finds the frame headers in a stretch of a damaged file, and reads little else.

use std::ops::Range;

use crate::error::Result;
use crate::format::{FrameHeader, HEADER_LEN, Kind};
use crate::options::Options;
use crate::parity::CELL;
use crate::recover::salvage::Forgiving;
use crate::source::{ReadAt, fill_at};

/// One read of a search.
const CHUNK: usize = 256 << 10;

pub(super) struct Headers<'a> {
    bytes: Forgiving<&'a dyn ReadAt>,
    options: &'a Options,
    /// What has not been searched.
    pub(super) rest: Range<u64>,
    /// Where the last frame says that the next one is.
    expected: Option<u64>,
    /// The bytes from the position `start` on.
    chunk: Vec<u8>,
    start: u64,
}

impl<'a> Headers<'a> {
    pub(super) fn new(bytes: &'a dyn ReadAt, within: Range<u64>, options: &'a Options) -> Self {
        Self {
            bytes: Forgiving::new(bytes),
            options,
            rest: within,
            expected: None,
            chunk: Vec::new(),
            start: 0,
        }
    }

    /// The next header, and its position.
    pub(super) fn next(&mut self) -> Result<Option<(u64, FrameHeader)>> {
        self.options.check_cancelled()?;
        // Where whole sectors are missing, a jump could land on a page and pass those before it.
        if let Some(position) = self.expected.take()
            && let Some(header) = parse(self.read(position, HEADER_LEN, CELL)?)
            && header.kind != Kind::PARITY
        {
            return Ok(Some(self.pass(position, header)));
        }
        while self.rest.start + HEADER_LEN as u64 <= self.rest.end {
            self.options.check_cancelled()?;
            let start = self.rest.start;
            let chunk = self.read(start, HEADER_LEN, CHUNK)?;
            let (found, length) = (FrameHeader::find(chunk), chunk.len());
            match found.map(|at| (start + at as u64, parse(&chunk[at..]))) {
                Some((position, Some(header))) => return Ok(Some(self.pass(position, header))),
                Some((position, None)) => self.rest.start = position + 1,
                None if length < HEADER_LEN => break,
                None => self.rest.start += (length + 1 - HEADER_LEN) as u64,
            }
        }
        Ok(None)
    }

    fn pass(&mut self, position: u64, header: FrameHeader) -> (u64, FrameHeader) {
        self.rest.start = position + HEADER_LEN as u64;
        self.expected = Some(position + header.frame_length() as u64);
        (position, header)
    }

    /// At least `least` bytes from `position`, if there are so many. If it must read, it asks for `wanted`.
    pub(super) fn read(&mut self, position: u64, least: usize, wanted: usize) -> Result<&[u8]> {
        let end = self.start + self.chunk.len() as u64;
        if position < self.start || position + least as u64 > end {
            let left = self.rest.end.saturating_sub(position);
            self.chunk.resize(left.min(wanted as u64) as usize, 0);
            let count = fill_at(&self.bytes, &mut self.chunk, position)?;
            self.chunk.truncate(count);
            self.start = position;
        }
        Ok(&self.chunk[(position - self.start) as usize..])
    }
}

/// The header that `bytes` start with.
pub(super) fn parse(bytes: &[u8]) -> Option<FrameHeader> {
    FrameHeader::parse_any_coding(bytes.first_chunk()?, 0).ok()
}
