//! Keeps a copy of an archive that comes through a pipe, in case a hard link needs content that has
//! gone by. A tar does not tell beforehand which files have other names.

use std::io;
use std::sync::OnceLock;
use std::time::Duration;

use crate::resources::SpoolFile;
use crate::source::{Input, Live, PollRead, Stored};
use crate::{Options, os};

/// The most bytes that are copied. It is also never more than half of the free space.
const MAX_SPOOL: u64 = 1 << 30;

#[derive(Debug, Default)]
pub(super) struct PipeCopy(OnceLock<Box<dyn SpoolFile>>);

impl PipeCopy {
    /// Copies what is read from `input` if it is a pipe, as far as there is space.
    pub(super) fn record<'a>(&'a self, input: Input<'a>, options: &Options) -> Input<'a> {
        let resources = input.adapt(options).resources;
        let open = || {
            os::temporary_file(&resources.any_spool_directory())
                .and_then(|file| Ok((os::free_space(&file)?, resources.spool_in(file)?)))
        };
        match input.tail().is_none().then(open) {
            Some(Ok((free, file))) => input.map_live(|live| Tee {
                live,
                copy: &**self.0.get_or_init(|| file),
                space: MAX_SPOOL.min(free / 2),
            }),
            _ => input,
        }
    }

    pub(super) fn recorded(&self) -> Option<Stored<'_>> {
        Input::stored(self.0.get()?).tail()
    }
}

struct Tee<'a> {
    live: Box<dyn Live + 'a>,
    copy: &'a dyn SpoolFile,
    space: u64,
}

impl Live for Tee<'_> {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        let count = self.live.read_within(buffer, timeout)?;
        let kept = self.space.min(count.unwrap_or(0) as u64);
        // A copy that stops short costs only the links that needed the rest, and they are named.
        self.space = match self.copy.append(&buffer[..kept as usize]) {
            Ok(_) => self.space - kept,
            Err(_) => 0,
        };
        Ok(count)
    }

    fn can_time_out(&self) -> bool {
        self.live.can_time_out()
    }
}
