//! Decompressed content that any thread can read anywhere.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::cached_frames::CachedFrames;
use crate::engine::Indexed;
use crate::error::{Error, Result};
use crate::format::MAX_FRAME;
use crate::io::{Chunk, Chunks, Position, read_buffered};
use crate::source::{ReadAt, Stored, Tail, fill_at, read_up_to};
use crate::{Options, os, stream};

/// The length of one read of bytes that are not compressed.
const PLAIN_CHUNK: usize = 64 << 10;

/// The content of a [`Store`](super::Store), or of an archive's member, to be read anywhere.
///
/// Only the frames that are read are decoded and checked, on the thread that reads. A damaged one fails
/// only the reads that need it, and parity heals it if there is any. An error holds a [`huffar::Error`](crate::Error).
/// If all frames are read in order, the last also fails unless they make the checksum of the whole content.
///
/// A clone has a position of its own. All clones, and all members of one archive, share a cache of the
/// last 32 frames and the window of earlier frames that those draw on. The [module](super) has an example.
#[derive(Clone)]
pub struct Content {
    view: View,
    position: Position,
}

#[derive(Clone)]
struct View {
    whole: Arc<Whole>,
    /// The stretches that have data, in order. What lies between them is a hole, which reads as zeros.
    extents: Arc<[Extent]>,
    length: u64,
}

struct Extent {
    offsets: Range<u64>,
    /// Where this extent starts in the whole content.
    start: u64,
}

enum Whole {
    Frames(CachedFrames),
    /// A plain tar.
    Plain(Stored<'static>),
}

impl Content {
    pub(crate) fn of_frames(frames: Arc<Indexed<Tail<'static>>>) -> Self {
        Self::all(frames.length(), Whole::Frames(CachedFrames::new(frames)))
    }

    pub(crate) fn of_plain(bytes: Stored<'static>) -> io::Result<Self> {
        Ok(Self::all(bytes.size()?, Whole::Plain(bytes)))
    }

    fn all(length: u64, whole: Whole) -> Self {
        Self::new(whole.into(), 0, Vec::from_iter(Some(0..length)), length)
    }

    /// A file of `length` bytes, whose `extents` follow each other in the whole content from `start` on.
    pub(crate) fn part(&self, start: u64, extents: Vec<Range<u64>>, length: u64) -> Self {
        Self::new(Arc::clone(&self.view.whole), start, extents, length)
    }

    fn new(whole: Arc<Whole>, mut next: u64, extents: Vec<Range<u64>>, length: u64) -> Self {
        let place = |offsets: Range<u64>| {
            let start = next;
            next += offsets.end - offsets.start;
            Extent { offsets, start }
        };
        let view = View {
            whole,
            extents: extents.into_iter().map(place).collect(),
            length,
        };
        let position = Position::new(length);
        Self { view, position }
    }

    /// Its length in bytes.
    pub fn len(&self) -> u64 {
        self.view.length
    }

    /// Whether it has no bytes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The same content for tokio, from the same position. It is decoded off the async threads.
    pub fn into_async(self) -> stream::SeekableReader {
        stream::SeekableReader::of(self.position, Arc::new(self.view))
    }

    /// Like [`read_at`](ReadAt::read_at), but on all cores, and with whole frames decoded straight into `buffer`.
    /// It fills all of that unless the content ends first, and returns the count. `options` give the threads, and can cancel.
    ///
    /// After an error `buffer` holds no byte whose checksum has not held. Of a URL, [`prefetch`](ReadAt::prefetch) the range first.
    pub fn read_into(&self, buffer: &mut [u8], position: u64, options: &Options) -> Result<usize> {
        let count = self.len().saturating_sub(position).min(buffer.len() as u64);
        let (end, mut reached) = (position + count, position);
        let place = |offsets: Range<u64>| {
            (offsets.start - position) as usize..(offsets.end - position) as usize
        };
        for Extent { offsets, start } in self.view.extents_from(position) {
            let wanted = offsets.start.max(position)..offsets.end.min(end);
            if wanted.start >= end {
                break;
            }
            buffer[place(reached..wanted.start)].fill(0);
            let in_whole = start + (wanted.start - offsets.start);
            reached = wanted.end;
            self.view
                .whole
                .fill(&mut buffer[place(wanted)], in_whole, options)?;
        }
        buffer[place(reached..end)].fill(0);
        Ok(count as usize)
    }

    /// The bytes from `offset` on, as far as one frame holds them. They are empty from the content's end on.
    pub fn bytes_at(&self, offset: u64) -> Result<Bytes> {
        if offset >= self.len() {
            return Ok(Bytes::new());
        }
        let chunk = self.view.chunk_at(offset)?;
        Ok(chunk.bytes.slice_ref(chunk.rest_at(offset)))
    }
}

impl Whole {
    fn chunk_at(&self, offset: u64) -> Result<Chunk> {
        match self {
            Self::Frames(frames) => frames.chunk_at(offset),
            Self::Plain(bytes) => {
                let bytes = Bytes::from(read_up_to(bytes, offset, PLAIN_CHUNK)?);
                match bytes.is_empty() {
                    true => Err(Error::Truncated { position: offset }),
                    false => Ok(Chunk { offset, bytes }),
                }
            }
        }
    }

    /// Fills all of `target` with the bytes from `offset` on.
    fn fill(&self, target: &mut [u8], offset: u64, options: &Options) -> Result<()> {
        match self {
            Self::Frames(frames) => frames.fill(target, offset, options),
            Self::Plain(bytes) => (offset..)
                .step_by(MAX_FRAME)
                .zip(target.chunks_mut(MAX_FRAME))
                .try_for_each(|(position, part)| {
                    options.check_cancelled()?;
                    let is_whole = fill_at(bytes, part, position)? == part.len();
                    is_whole.then_some(()).ok_or(Error::Truncated { position })
                }),
        }
    }

    fn bytes(&self) -> &Stored<'static> {
        match self {
            Self::Frames(frames) => &frames.indexed.bytes,
            Self::Plain(bytes) => bytes,
        }
    }
}

impl View {
    /// The extents that end behind `offset`.
    fn extents_from(&self, offset: u64) -> &[Extent] {
        &self.extents[self.extents.partition_point(|it| it.offsets.end <= offset)..]
    }
}

impl Chunks for View {
    fn chunk_at(&self, offset: u64) -> Result<Chunk> {
        let next = self.extents_from(offset).first();
        let Some(Extent { offsets, start }) = next.filter(|it| it.offsets.start <= offset) else {
            let hole = next.map_or(self.length, |it| it.offsets.start) - offset;
            let bytes =
                Bytes::from_static(&os::zeros()[..hole.min(os::zeros().len() as u64) as usize]);
            return Ok(Chunk { offset, bytes });
        };
        let chunk = self.whole.chunk_at(start + (offset - offsets.start))?;
        let first = chunk.offset.max(*start);
        let end =
            (chunk.offset + chunk.bytes.len() as u64).min(start + (offsets.end - offsets.start));
        Ok(Chunk {
            offset: offsets.start + (first - start),
            bytes: chunk
                .bytes
                .slice((first - chunk.offset) as usize..(end - chunk.offset) as usize),
        })
    }

    fn is_healing(&self) -> bool {
        self.whole.bytes().is_healing()
    }
}

impl ReadAt for Content {
    /// It fills all of `buffer`, unless the content ends first or an error comes behind the first bytes.
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.bytes_at(position + filled as u64) {
                Ok(bytes) if !bytes.is_empty() => {
                    filled += (&*bytes).read(&mut buffer[filled..])?
                }
                Err(error) if filled == 0 => return Err(error.into()),
                _ => break,
            }
        }
        Ok(filled)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn is_remote(&self) -> bool {
        self.view.whole.bytes().is_remote()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        // Extents follow each other in the whole, so a range is one range there too.
        let last = self.view.extents.last();
        let in_whole = |offset: u64| match self.view.extents_from(offset).first() {
            Some(next) => next.start + offset.saturating_sub(next.offsets.start),
            None => last.map_or(0, |it| it.start + (it.offsets.end - it.offsets.start)),
        };
        let ranges = Vec::from_iter(ranges.iter().map(|it| in_whole(it.start)..in_whole(it.end)));
        match &*self.view.whole {
            Whole::Frames(frames) => frames.indexed.prefetch(&ranges),
            Whole::Plain(bytes) => bytes.prefetch(&ranges),
        }
    }
}

impl BufRead for Content {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.position.fill(&self.view)
    }

    fn consume(&mut self, count: usize) {
        self.position.offset += count as u64;
    }
}

impl Read for Content {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

impl Seek for Content {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position.seek(to)
    }
}

impl fmt::Debug for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Content")
            .field("length", &self.len())
            .finish_non_exhaustive()
    }
}
