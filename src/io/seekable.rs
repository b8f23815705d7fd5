//! The `Seek` adapter, and the part that it shares with the async one.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};

use super::indexed::Indexed;
use super::read_at::Seeking;
use super::reader::read_buffered;
use super::worker::Checked;
use crate::error::Result;
use crate::options::Options;

/// Reads any part of a compressed file's content, from just the frames that hold it.
///
/// Only the frames that are read are checked, and a damaged one fails only the reads that need it.
/// Where there is parity, the first damage makes it examine the whole file, and it then reads the right bytes.
/// It works on the calling thread; [`decompress_range`](super::decompress_range) uses all cores.
///
/// ```
/// use std::io::{Cursor, Seek, SeekFrom};
///
/// let file = Cursor::new(huffar::compress(b"abracadabra"));
/// let mut reader = huffar::io::SeekableReader::new(file)?;
/// reader.seek(SeekFrom::End(-4))?;
/// assert_eq!(reader.content_length(), 11);
/// assert_eq!(std::io::read_to_string(reader)?, "abra");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct SeekableReader<R> {
    indexed: Indexed<Seeking<R>>,
    position: Position,
}

impl<R: Read + Seek> SeekableReader<R> {
    /// Reads the index of `source`; with none, or with several streams, every frame header.
    /// A stream with [history](crate::Options::history) is [`NotSeekable`](crate::Error::NotSeekable).
    pub fn new(source: R) -> Result<Self> {
        Self::with_options(source, &Options::new())
    }

    /// The same. The [cancellation](Options::cancellation) of `options` ends any examination, now or in a later read.
    pub fn with_options(source: R, options: &Options) -> Result<Self> {
        let indexed = Indexed::open_whole(Seeking(source.into()), options)?;
        let position = Position::new(indexed.length());
        Ok(Self { indexed, position })
    }

    /// Whether it has met damage, and has turned to the file's parity. The file should then be [repaired](super::Repair).
    pub fn needs_repair(&self) -> bool {
        self.indexed.is_healing()
    }
}

impl<R> SeekableReader<R> {
    /// The length of the content, in bytes.
    pub fn content_length(&self) -> u64 {
        self.position.length
    }
}

impl<R: Read + Seek> BufRead for SeekableReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position.needs_frame() {
            self.position.frame = self.indexed.frame_at(self.position.offset)?;
        }
        Ok(self.position.loaded())
    }

    fn consume(&mut self, count: usize) {
        self.position.offset += count as u64;
    }
}

impl<R: Read + Seek> Read for SeekableReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

impl<R> Seek for SeekableReader<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position.seek(to)
    }
}

impl<R> fmt::Debug for SeekableReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeekableReader")
            .field("offset", &self.position.offset)
            .finish_non_exhaustive()
    }
}

/// Where a reader that seeks is in the content.
pub(crate) struct Position {
    pub(crate) offset: u64,
    /// The content's length.
    pub(crate) length: u64,
    /// The frame that was read last.
    pub(crate) frame: Option<Checked>,
}

impl Position {
    pub(crate) fn new(length: u64) -> Self {
        Self {
            offset: 0,
            length,
            frame: None,
        }
    }

    /// The content from the offset on, as far as the last frame holds it.
    pub(crate) fn loaded(&self) -> &[u8] {
        let rest = self.frame.as_ref().and_then(|frame| {
            let start = usize::try_from(self.offset.checked_sub(frame.offset)?).ok()?;
            frame.body.get(start..)
        });
        rest.unwrap_or_default()
    }

    pub(crate) fn needs_frame(&self) -> bool {
        self.loaded().is_empty() && self.offset < self.length
    }

    pub(crate) fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.length.checked_add_signed(distance),
            SeekFrom::Current(distance) => self.offset.checked_add_signed(distance),
        };
        let invalid = || io::Error::new(io::ErrorKind::InvalidInput, "the offset is out of range");
        self.offset = offset.ok_or_else(invalid)?;
        Ok(self.offset)
    }
}
