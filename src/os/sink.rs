//! Writes a file, pipe or device from front to back, in the way that suits its kind.

use std::fs::File;
use std::io::{self, IoSlice, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::LazyLock;

use super::{FileSystem, system};

/// Zeros become a hole in aligned runs of this size. Shorter ones would only fragment the file.
const HOLE: usize = 32 << 10;

/// The shortest write whose space is reserved. For a shorter one, that costs more than it saves.
const LEAST_RESERVED: usize = 128 << 10;

/// A long write is made in aligned pieces of this size. A longer piece is no faster, and makes the
/// page cache pass over the small free blocks of memory for large ones. A virtual machine may have
/// handed those back to its host, and then the write takes three times as long.
const PIECE: u64 = 64 << 10;

/// A MiB of zeros that takes no memory. A [`Sink`] knows them without reading them.
pub(crate) fn zeros() -> &'static [u8] {
    static ZEROS: LazyLock<Vec<u8>> = LazyLock::new(|| vec![0; 1 << 20]);
    &ZEROS
}

/// An unbuffered output. At the end of a regular file, long runs of zeros become holes.
#[derive(Debug)]
pub(crate) struct Sink {
    file: File,
    /// The file's length, if it is written at its end, where seeking on is known to leave zeros.
    length: Option<u64>,
    /// Whether to reserve space for long writes.
    reserves: bool,
    /// Whether a write can fail in a way that only `close` tells.
    may_fail_late: bool,
    /// What has been skipped since the last write, where the system may yet fill it.
    gap: Option<Range<u64>>,
}

impl Sink {
    /// A sink that writes a file of any kind from its position.
    pub(crate) fn new(mut file: File) -> Self {
        system::widen_pipe(&file);
        let regular = file.metadata().ok().filter(|it| it.is_file());
        let length = regular.map(|it| it.len());
        // A FIFO or a device has the file system of its name, but no space there.
        let home = length.map_or(FileSystem::Other, |_| system::file_system(&file));
        Self {
            length: length.filter(|&length| {
                !system::may_append(&file) && file.stream_position().is_ok_and(|at| at == length)
            }),
            ..Self::empty(file, home)
        }
    }

    /// A sink for a regular file that has just been made in `home`.
    pub(super) fn empty(file: File, home: FileSystem) -> Self {
        Self {
            file,
            length: Some(0),
            reserves: home == FileSystem::Ext4,
            may_fail_late: home == FileSystem::Other,
            gap: None,
        }
    }

    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    /// The file's length, if it is written at its end.
    pub(crate) fn length(&self) -> Option<u64> {
        self.length
    }

    /// Makes it write zeros like any other bytes.
    pub(crate) fn without_holes(self) -> Self {
        Self {
            length: None,
            ..self
        }
    }

    /// Leaves a hole up to `offset`. It fails unless the file is written at its end.
    pub(crate) fn skip_to(&mut self, offset: u64) -> io::Result<()> {
        if self.length.ok_or(io::ErrorKind::NotSeekable)? < offset {
            if system::FILLS_GAPS {
                // Bytes before the position may be those of another writer.
                let position = self.file.stream_position()?;
                let earlier = self.gap.take().filter(|gap| gap.end == position);
                self.gap = Some(earlier.map_or(position, |gap| gap.start)..offset);
            }
            self.file.set_len(offset)?;
            self.length = Some(self.file.seek(SeekFrom::Start(offset))?);
        }
        Ok(())
    }

    /// Has the system write the start of this `range` of `source`, and returns that start's length.
    /// The caller writes the rest, and so meets any error that matters.
    #[cfg(unix)]
    pub(crate) fn copy_from(&mut self, source: &File, range: Range<u64>) -> u64 {
        let wanted = range.end - range.start;
        if let Some(end) =
            (self.length).filter(|_| self.reserves && wanted >= LEAST_RESERVED as u64)
        {
            self.reserves = system::reserve(&self.file, end, wanted).is_ok();
        }
        let count = system::copy_range(source, range, &self.file);
        self.length = self.length.map(|length| length + count);
        count
    }

    /// Ends the writing. Without it, a write that failed late goes unnoticed.
    pub(crate) fn finish(&mut self) -> io::Result<()> {
        self.punch_gap();
        match self.may_fail_late {
            true => system::check_writes(&mut self.file),
            false => Ok(()),
        }
    }

    fn punch_gap(&mut self) {
        if let Some(gap) = self.gap.take() {
            system::punch_hole(&self.file, gap);
        }
    }

    fn write_reserved(&mut self, slices: &[IoSlice<'_>], length: usize) -> io::Result<usize> {
        let position = self
            .length
            .map_or_else(|| self.file.stream_position(), Ok)?;
        // If there is no space, the write will say so.
        self.reserves = system::reserve(&self.file, position, length as u64).is_ok();
        let mut written = 0;
        for slice in slices {
            for piece in pieces(slice, position + written as u64) {
                match self.file.write(piece) {
                    Ok(count) if count == piece.len() => written += count,
                    Ok(count) => return Ok(written + count),
                    // Like any write, it reports an error only if it has written nothing.
                    Err(_) if written > 0 => return Ok(written),
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(written)
    }
}

impl Write for Sink {
    /// Takes the zeros that `bytes` start with, or else the data up to the next hole.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(end) = self.length else {
            return self.write_vectored(&[IoSlice::new(bytes)]);
        };
        match first_hole(bytes, end) {
            (0, length) => {
                // Another writer may share the descriptor, as with `2>&1`.
                let end = self.file.stream_position()?;
                self.skip_to(end + length as u64).map(|()| length)
            }
            (start, _) => self.write_vectored(&[IoSlice::new(&bytes[..start])]),
        }
    }

    /// Looks for no holes, as only compressed frames come in several slices.
    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let length: usize = slices.iter().map(|slice| slice.len()).sum();
        let count = if length >= LEAST_RESERVED && self.reserves {
            self.write_reserved(slices, length)?
        } else {
            system::write(&self.file, slices)?
        };
        self.length = self.length.map(|length| length + count as u64);
        self.punch_gap();
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The start and the length of the first hole in `bytes`, which belong at `position`. With none,
/// it is an empty one at their end.
fn first_hole(bytes: &[u8], position: u64) -> (usize, usize) {
    if std::ptr::eq(bytes.as_ptr(), zeros().as_ptr()) {
        return (0, bytes.len());
    }
    let unaligned = (position.wrapping_neg() % HOLE as u64) as usize;
    let blocks = bytes.get(unaligned..).unwrap_or_default().chunks(HOLE);
    let mut are_zeros = blocks.map(|block| block == &zeros()[..HOLE]);
    match are_zeros.position(|is_zeros| is_zeros) {
        Some(first) => {
            let more = are_zeros.take_while(|&is_zeros| is_zeros).count();
            (unaligned + first * HOLE, (1 + more) * HOLE)
        }
        None => (bytes.len(), 0),
    }
}

/// Cuts `bytes`, which belong at `position`, at each multiple of [`PIECE`].
fn pieces(bytes: &[u8], position: u64) -> impl Iterator<Item = &[u8]> {
    let unaligned = (position.wrapping_neg() % PIECE) as usize;
    let (head, rest) = bytes.split_at(unaligned.min(bytes.len()));
    let pieces = [head].into_iter().chain(rest.chunks(PIECE as usize));
    pieces.filter(|piece| !piece.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_end_at_multiples_of_their_size() {
        let bytes = vec![0; 2 * PIECE as usize];
        let lengths = pieces(&bytes, 3 * PIECE - 5).map(|piece| piece.len() as u64);
        assert_eq!(Vec::from_iter(lengths), [5, PIECE, PIECE - 5]);
    }

    #[test]
    fn only_aligned_runs_of_zeros_are_holes() {
        let mut bytes = vec![0; 5 * HOLE];
        bytes[4 * HOLE] = 1;
        assert_eq!(first_hole(&bytes, 0), (0, 4 * HOLE));
        assert_eq!(first_hole(&bytes, 7), (HOLE - 7, 3 * HOLE));
        assert_eq!(first_hole(&bytes[..HOLE], 7), (HOLE, 0));
    }
}
