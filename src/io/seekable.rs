//! The `Seek` adapter, and the part that it shares with other readers that seek.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};

use super::reader::read_buffered;
use crate::engine::Indexed;
use crate::error::{Damage, Result};
use crate::options::Options;
use crate::source::{Healed, ReadAt, Seeking};
use bytes::Bytes;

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

    /// Like [`new`](Self::new), with the limits and the [cancellation](Options::cancellation) of `options`.
    pub fn with_options(source: R, options: &Options) -> Result<Self> {
        let indexed = open_seekable(source, options)?;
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
        self.position.fill(&self.indexed)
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

/// Some content, and its offset.
#[derive(Clone, Default)]
pub(crate) struct Chunk {
    pub(crate) offset: u64,
    pub(crate) bytes: Bytes,
}

impl Chunk {
    /// The chunk's bytes from `offset` on. They are empty if it does not hold that offset.
    pub(crate) fn rest_at(&self, offset: u64) -> &[u8] {
        let start = offset.checked_sub(self.offset);
        let rest = start.and_then(|it| self.bytes.get(usize::try_from(it).ok()?..));
        rest.unwrap_or_default()
    }
}

/// Content that is decoded a chunk at a time, in any order.
pub(crate) trait Chunks {
    /// The chunk that holds `offset`, which lies before the content's end.
    fn chunk_at(&self, offset: u64) -> Result<Chunk>;

    /// Whether it has met damage, and reads with the help of parity.
    fn is_healing(&self) -> bool;
}

impl<B: ReadAt> Chunks for Indexed<B> {
    fn chunk_at(&self, offset: u64) -> Result<Chunk> {
        let frame = self.frame_at(offset)?.ok_or(Damage::Index.at(0))?;
        let (offset, bytes) = (frame.offset, frame.body);
        Ok(Chunk { offset, bytes })
    }

    fn is_healing(&self) -> bool {
        self.bytes.is_healing()
    }
}

/// Opens `source` for either `SeekableReader`.
pub(crate) fn open_seekable<R: Read + Seek>(
    source: R,
    options: &Options,
) -> Result<Indexed<Seeking<R>>> {
    Indexed::open_without_sidecar(Healed::new(Seeking(source.into())), options)?.refuse_trailing()
}

/// Where a reader that seeks is in the content.
#[derive(Clone)]
pub(crate) struct Position {
    pub(crate) offset: u64,
    /// The content's length.
    pub(crate) length: u64,
    /// The chunk that was read last.
    pub(crate) chunk: Chunk,
}

impl Position {
    pub(crate) fn new(length: u64) -> Self {
        Self {
            offset: 0,
            length,
            chunk: Chunk::default(),
        }
    }

    /// The content from the offset on, as far as the last chunk holds it.
    pub(crate) fn loaded(&self) -> &[u8] {
        self.chunk.rest_at(self.offset)
    }

    pub(crate) fn needs_chunk(&self) -> bool {
        self.loaded().is_empty() && self.offset < self.length
    }

    /// As [`BufRead::fill_buf`].
    pub(crate) fn fill(&mut self, chunks: &impl Chunks) -> io::Result<&[u8]> {
        if self.needs_chunk() {
            self.chunk = chunks.chunk_at(self.offset)?;
        }
        Ok(self.loaded())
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
