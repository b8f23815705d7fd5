//! Cuts a file into chunks and hashes them, in parts that different threads can take.

use std::fs::File;
use std::io;
use std::ops::Range;

use super::question::Digest;
use crate::Options;
use crate::os::{self, Status};
use crate::source::{Buffer, Buffers, fill_at};
use crate::transform::chunks::{self, REACH, first_chunk};

const PAGE: u64 = 4096;
/// The bytes that are held at once. They stay in the CPU's cache from reading to hashing.
const HELD: u64 = 512 << 10;
/// As if at this offset, every chunk is coarse. So a file is cut alike however far its bytes have moved.
const FAR: u64 = u64::MAX;

/// No chunk starts with a zero. The zeros between two chunks are in neither, so holes need not be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Chunk {
    pub(super) start: u64,
    pub(super) digest: Digest,
}

/// The chunks that start in a part of a file, if the cutting begins with that part.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Part {
    pub(super) chunks: Vec<Chunk>,
    /// The end of the part, or that of its last chunk if that is later.
    reached: u64,
}

pub(super) struct ChunkReader<'a> {
    file: &'a File,
    size: u64,
    options: &'a Options,
    buffer: Buffer,
    /// The bytes of the file that are in the buffer.
    held: Range<u64>,
    /// The next bytes that are not a hole, as far as is known.
    data: Range<u64>,
    position: u64,
}

impl<'a> ChunkReader<'a> {
    /// Only the cancellation of `options` counts.
    pub(super) fn new(file: &'a File, status: &Status, options: &'a Options) -> Self {
        Self {
            file,
            size: status.size,
            options,
            buffer: Buffers::shared().get(status.size.min(HELD) as usize),
            held: 0..0,
            data: 0..if status.is_sparse() { 0 } else { status.size },
            position: 0,
        }
    }

    pub(super) fn cut(mut self, range: Range<u64>) -> io::Result<Part> {
        self.position = range.start;
        let chunks = std::iter::from_fn(|| self.next_before(range.end).transpose());
        Ok(Part {
            chunks: chunks.collect::<io::Result<_>>()?,
            reached: self.position,
        })
    }

    /// Adds the `next` part to those before it. Its first cuts were made from the wrong place, so
    /// this cuts on until it meets one of them. As a rule that takes a few chunks.
    pub(super) fn join(mut self, earlier: &mut Part, next: Part) -> io::Result<()> {
        self.position = earlier.reached;
        while let Some(chunk) = self.next_before(next.reached)? {
            if let Ok(met) = (next.chunks).binary_search_by_key(&chunk.start, |it| it.start) {
                earlier.chunks.extend(&next.chunks[met..]);
                earlier.reached = next.reached;
                return Ok(());
            }
            earlier.chunks.push(chunk);
        }
        earlier.reached = self.position;
        Ok(())
    }

    /// The next chunk, if it starts before `limit`.
    fn next_before(&mut self, limit: u64) -> io::Result<Option<Chunk>> {
        while self.position < limit {
            self.options.check_cancelled()?;
            let start = self.position;
            if start >= self.held.end && self.data_from(start).start > start {
                self.position = self.data.start.min(limit);
                continue;
            }
            if self.held.end < self.size.min(start + REACH as u64) {
                self.refill()?;
            }
            let bytes = &self.buffer[self.within(start..self.held.end)];
            if bytes[0] == 0 {
                self.position = limit.min(start + leading_zeros(bytes) as u64);
                continue;
            }
            let length = first_chunk(bytes, FAR, self.held.end == self.size);
            let chunk = &bytes[..length.expect("the buffer holds a chunk's reach")];
            self.position += chunk.len() as u64;
            let digest = chunks::digest(None, chunk);
            return Ok(Some(Chunk { start, digest }));
        }
        Ok(None)
    }

    fn data_from(&mut self, offset: u64) -> Range<u64> {
        if self.data.end <= offset {
            self.data = os::next_data(self.file, offset..self.size, PAGE);
        }
        self.data.clone()
    }

    /// Fills the buffer from the page of the position on.
    fn refill(&mut self) -> io::Result<()> {
        let start = self.position / PAGE * PAGE;
        if start < self.held.end {
            let kept = self.within(start..self.held.end);
            self.buffer.copy_within(kept, 0);
        }
        self.held = start..self.held.end.max(start);
        let end = self.size.min(start + HELD);
        while self.held.end < end {
            // What lies before the position is not looked at.
            let from = self.held.end.max(self.position);
            let data = self.data_from(from);
            let is_hole = from < data.start;
            self.held.end = end.min(if is_hole { data.start } else { data.end });
            let target = self.within(from..self.held.end);
            let target = &mut self.buffer[target];
            if is_hole {
                target.fill(0);
            } else if fill_at(self.file, target, from)? < target.len() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(())
    }

    /// Where these bytes of the file are in the buffer.
    fn within(&self, range: Range<u64>) -> Range<usize> {
        (range.start - self.held.start) as usize..(range.end - self.held.start) as usize
    }
}

fn leading_zeros(bytes: &[u8]) -> usize {
    let pages = bytes.chunks_exact(PAGE as usize);
    let zeros = pages.take_while(|&page| page == &os::zeros()[..page.len()]);
    let whole = zeros.count() * PAGE as usize;
    whole + bytes[whole..].iter().take_while(|&&it| it == 0).count()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use super::*;

    /// The length of the chunk that starts `rest`, word for word as `docs/protocol.md` has it.
    fn specified_length(rest: &[u8]) -> usize {
        let hash_of_candidate = |at: usize| {
            let window = rest.get(at..at + 32)?;
            let picks = [0, 3, 7, 12, 14, 20, 25, 31].iter();
            let sum = picks.fold(0u8, |sum, &it| sum.wrapping_mul(3) ^ window[it]);
            let words = window.as_chunks().0.iter().copied().map(u64::from_le_bytes);
            let mix = |hash: u64, word: u64| {
                (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            };
            (sum == 91).then(|| (words.fold(0, mix), at))
        };
        let candidates = || (32_768..131_072).filter_map(hash_of_candidate);
        match candidates().find(|&(hash, _)| hash < 1 << 57) {
            Some((_, at)) if at + 512 <= rest.len() => at,
            None if rest.len() >= 131_584 => candidates().min().map_or(131_072, |it| it.1),
            _ => rest.len(),
        }
    }

    fn specified_digest(chunk: &[u8]) -> Digest {
        let mut message = chunk.to_vec();
        if chunk.len() > 1024 {
            let rest = chunk.len() % 16_384 + 4;
            let mut sizes = [4096, 8192, 16_384, 32_768].into_iter();
            message.extend(vec![0; sizes.find(|&it| it >= rest).unwrap() - rest]);
            message.extend((chunk.len() as u32).to_le_bytes());
        }
        blake3::hash(&message).into()
    }

    fn specified_chunks(content: &[u8]) -> Vec<Chunk> {
        let (mut chunks, mut start) = (Vec::new(), 0);
        while let Some(zeros) = content[start..].iter().position(|&it| it != 0) {
            start += zeros;
            let chunk = &content[start..][..specified_length(&content[start..])];
            chunks.push(Chunk {
                start: start as u64,
                digest: specified_digest(chunk),
            });
            start += chunk.len();
        }
        chunks
    }

    #[test]
    fn the_chunks_are_those_of_the_protocol_whatever_the_parts_and_the_holes() {
        let (mut random, options) = (fastrand::Rng::with_seed(7), Options::new());
        for _ in 0..30 {
            let (file, mut content) = (tempfile::tempfile().unwrap(), Vec::new());
            for _ in 0..6 {
                let mut bytes = vec![0; random.usize(..1 << 20) >> (3 * random.u8(..3))];
                let kind = random.u8(..5);
                match kind {
                    0 | 1 => {}
                    2 => bytes.fill(0xff),
                    _ => random.fill(&mut bytes),
                }
                if kind > 0 {
                    file.write_all_at(&bytes, content.len() as u64).unwrap();
                }
                content.extend(bytes);
            }
            let size = content.len() as u64;
            file.set_len(size).unwrap();
            let status = Status::of(&file).unwrap();
            let reader = || ChunkReader::new(&file, &status, &options);
            for step in [size, 700_001, 50_000] {
                let part = |start| reader().cut(start..size.min(start + step)).unwrap();
                let mut joined = part(0);
                for start in (step..size).step_by(step as usize) {
                    reader().join(&mut joined, part(start)).unwrap();
                }
                assert!(joined.chunks == specified_chunks(&content), "{step}");
            }
        }
    }
}
