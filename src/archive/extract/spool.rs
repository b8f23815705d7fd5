//! Keeps a copy of an archive that comes through a pipe, in case a hard link needs content that has
//! gone by. A tar does not tell beforehand which files have other names.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::OnceLock;
use std::time::Duration;

use super::publish::temporary_name;
use crate::archive::member::as_path;
use crate::stream::{Input, Live, Tail};

/// The most that is kept. It is also never more than half of the free space.
const MAX_SPOOL: u64 = 1 << 30;

#[derive(Debug, Default)]
pub(super) struct Spool(OnceLock<File>);

impl Spool {
    /// Copies what is read from `input` if it is a pipe, as far as there is room.
    pub(super) fn record<'a>(&'a self, input: Input<'a>) -> Input<'a> {
        let Input::Live(live) = input else {
            return input;
        };
        match unnamed_file() {
            Ok((file, free)) => Input::live(Tee {
                live,
                copy: self.0.get_or_init(|| file),
                room: MAX_SPOOL.min(free / 2),
            }),
            Err(_) => Input::Live(live),
        }
    }

    pub(super) fn recorded(&self) -> Option<Tail<'_>> {
        self.0.get().map(|bytes| Tail { bytes, start: 0 })
    }
}

/// A file in the temporary directory, and the free space there.
fn unnamed_file() -> io::Result<(File, u64)> {
    let path = std::env::temp_dir().join(as_path(&temporary_name()));
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(&path)?;
    fs::remove_file(path)?;
    let space = rustix::fs::fstatvfs(&file)?;
    Ok((file, space.f_bavail.saturating_mul(space.f_frsize)))
}

struct Tee<'a> {
    live: Box<dyn Live + 'a>,
    copy: &'a File,
    room: u64,
}

impl Live for Tee<'_> {
    fn read_within(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Option<usize>> {
        let count = self.live.read_within(buffer, patience)?;
        let kept = self.room.min(count.unwrap_or(0) as u64);
        // A copy that stops short costs only the links that needed the rest, and they are named.
        self.room = match self.copy.write_all(&buffer[..kept as usize]) {
            Ok(()) => self.room - kept,
            Err(_) => 0,
        };
        Ok(count)
    }
}
