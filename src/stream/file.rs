//! Open files, pipes and devices as a pipeline's input and output.

use std::fs::File;
use std::io::{self, IoSlice, Read, Seek, Write};
use std::ops::Deref;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;

use super::input::{Input, Live, ReadAt};

impl<'a> Input<'a> {
    /// Reads `file` from its current position, in parallel if it is a regular file.
    pub(crate) fn file(mut file: &'a File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        // Files that the kernel makes up as they are read claim to be empty, and may not seek.
        if metadata.is_file() && metadata.len() > 0 {
            return Ok(Self::Stored {
                position: file.stream_position()?,
                bytes: file,
            });
        }
        widen_pipe(file);
        Ok(Self::live(file))
    }
}

/// Lets a pipe hold a whole frame, so that its two ends wake each other less often.
fn widen_pipe(file: &File) {
    // It fails on what is no pipe and past the user's quota, and only speed depends on it.
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, crate::format::MAX_FRAME);
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}

impl Live for &File {
    fn read_within(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Option<usize>> {
        let timeout = Timespec::try_from(patience).ok();
        if poll(&mut [PollFd::new(self, PollFlags::IN)], timeout.as_ref())? == 0 {
            return Ok(None);
        }
        match self.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            read => read.map(Some),
        }
    }
}

impl ReadAt for File {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        FileExt::read_at(self, buffer, position)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }
}

/// A blocking reader or writer, even if another process has made its descriptor non-blocking.
pub(crate) struct Patient<F>(pub(crate) F);

impl<F: AsFd> Patient<F> {
    fn retry<T>(
        &mut self,
        readiness: PollFlags,
        mut call: impl FnMut(&mut F) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match call(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    retry_on_intr(|| poll(&mut [PollFd::new(&self.0, readiness)], None))?;
                }
                done => return done,
            }
        }
    }
}

impl<F: AsFd + Read> Read for Patient<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(PollFlags::IN, |file| file.read(buffer))
    }
}

impl<F: AsFd + Write> Write for Patient<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, |file| file.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, |file| file.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(PollFlags::OUT, F::flush)
    }
}

/// Fails if the writes so far have failed in a way that only `close` tells, as a full quota does on
/// NFS. `file` stays open through another descriptor, since one with no name must still be linked.
pub(crate) fn check_writes(file: &mut File) -> io::Result<()> {
    let written = std::mem::replace(file, file.try_clone()?);
    Ok(nix::unistd::close(written)?)
}

/// For a shorter write, reserving its space costs more than it saves.
const LEAST_RESERVED: usize = 128 << 10;

/// A long write is made in aligned pieces of this size. A longer piece is no faster, and makes the
/// page cache pass over the small free blocks of memory for large ones. A virtual machine may have
/// handed those back to its host, and then the write takes three times as long.
const PIECE: u64 = 64 << 10;

/// Cuts `bytes`, which belong at `position`, into pieces with their positions.
fn pieces(mut bytes: &[u8], mut position: u64) -> impl Iterator<Item = (&[u8], u64)> {
    std::iter::from_fn(move || {
        let (start, length) = (
            position,
            bytes.len().min((PIECE - position % PIECE) as usize),
        );
        position += length as u64;
        Some((bytes.split_off(..length)?, start)).filter(|_| length > 0)
    })
}

/// Writes all of `bytes` at `position`, in the way that suits the file system.
#[cfg(feature = "archive")]
pub(crate) fn write_all_at(file: &File, bytes: &[u8], position: u64) -> io::Result<()> {
    if bytes.len() >= LEAST_RESERVED && space::is_worth_reserving(file) {
        // If there is no space, the write will say so.
        let _ = space::reserve(file, position, bytes.len() as u64);
        return pieces(bytes, position).try_for_each(|(piece, at)| file.write_all_at(piece, at));
    }
    file.write_all_at(bytes, position)
}

/// An output that is written in the way that suits its kind. It holds nothing back.
#[derive(Debug)]
pub(crate) struct Sink {
    file: File,
    reserves: bool,
}

impl Sink {
    pub(crate) fn new(file: File) -> Self {
        widen_pipe(&file);
        Self {
            // A FIFO or a device has the file system of its name, but no space there.
            reserves: file.metadata().is_ok_and(|it| it.is_file())
                && space::is_worth_reserving(&file),
            file,
        }
    }

    /// Ends the writing. Without it, a write that failed late goes unnoticed.
    pub(crate) fn finish(&mut self) -> io::Result<()> {
        check_writes(&mut self.file)
    }

    /// Like any write, it reports an error only if it has written nothing.
    fn write_pieces(&mut self, slices: &[IoSlice<'_>], position: u64) -> io::Result<usize> {
        let mut written = 0;
        for slice in slices {
            for (piece, _) in pieces(slice, position + written as u64) {
                match self.file.write(piece) {
                    Ok(count) if count == piece.len() => written += count,
                    Ok(count) => return Ok(written + count),
                    Err(_) if written > 0 => return Ok(written),
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(written)
    }
}

impl Deref for Sink {
    type Target = File;

    fn deref(&self) -> &File {
        &self.file
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let length: usize = slices.iter().map(|slice| slice.len()).sum();
        if self.reserves && length >= LEAST_RESERVED {
            let position = self.file.stream_position()?;
            self.reserves = space::reserve(&self.file, position, length as u64).is_ok();
            return self.write_pieces(slices, position);
        }
        Patient(&self.file).write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(target_os = "linux")]
mod space {
    use std::fs::File;
    use std::io;

    use rustix::fs::{FallocateFlags, fallocate, fstatfs};

    /// ext4 books a write's space block by block, which takes a third of the write's time, unless
    /// the space is there already. Elsewhere reserving can do harm: btrfs then stops compressing.
    pub(super) fn is_worth_reserving(file: &File) -> bool {
        fstatfs(file).is_ok_and(|system| system.f_type == 0xef53)
    }

    /// Takes exactly the space of the next write, so that none is left to give back.
    pub(super) fn reserve(file: &File, position: u64, length: u64) -> io::Result<()> {
        Ok(fallocate(
            file,
            FallocateFlags::KEEP_SIZE,
            position,
            length,
        )?)
    }
}

#[cfg(not(target_os = "linux"))]
mod space {
    use std::fs::File;
    use std::io;

    pub(super) fn is_worth_reserving(_: &File) -> bool {
        false
    }

    pub(super) fn reserve(_: &File, _: u64, _: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_end_at_multiples_of_their_size() {
        let bytes = vec![0; 2 * PIECE as usize];
        let cut = pieces(&bytes, 3 * PIECE - 5).map(|(piece, at)| (at, piece.len() as u64));
        let expected = [
            (3 * PIECE - 5, 5),
            (3 * PIECE, PIECE),
            (4 * PIECE, PIECE - 5),
        ];
        assert_eq!(Vec::from_iter(cut), expected);
    }
}
