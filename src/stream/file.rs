//! Open files, pipes and devices as a pipeline's input.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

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
pub(crate) fn widen_pipe(file: &File) {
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
