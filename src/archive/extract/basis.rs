//! A file that is there already, and supplies what a patch leaves out of its member.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::slice;

use crate::Options;
use crate::os::{self, Dir, Sink, Status, Symlinks, Version};
use crate::source::{Buffers, fill_at};

const CHUNK: u64 = 1 << 20;

/// The parts of a file that have been found the same as in the file that is going to replace it.
/// A patch gets no others, or its writer could read the rest through the digests of a resumed transfer.
#[derive(Debug)]
pub(crate) struct Agreed {
    pub(crate) version: Version,
    /// The ranges that agree, in order. `None` means that the two files are the same.
    pub(crate) stretches: Option<Vec<Range<u64>>>,
}

#[derive(Debug)]
pub(super) struct Basis {
    pub(super) file: File,
    pub(super) status: Status,
    /// Whether it has all of the member's content, and no more.
    pub(super) is_same: bool,
    /// The ranges that are still to be copied, in reverse order.
    stretches: Vec<Range<u64>>,
}

fn changed() -> io::Error {
    io::Error::other("the file that it replaces has changed since the two were compared")
}

impl Basis {
    /// Opens the basis for a member of `size` bytes, whose new file has the first `start` already.
    pub(super) fn open(
        (directory, name): (&Dir, &[u8]),
        agreed: &Agreed,
        Range { start, end: size }: Range<u64>,
    ) -> io::Result<Self> {
        let file = directory.open_to_read(name, Symlinks::Keep)?;
        let status = Status::of(&file)?;
        if !agreed.version.matches(&status) {
            return Err(changed());
        }
        let (whole, end) = (0..status.size, size.min(status.size));
        let stretches = agreed.stretches.as_deref();
        let stretches = stretches.unwrap_or(slice::from_ref(&whole)).iter().rev();
        Ok(Self {
            file,
            status,
            is_same: agreed.stretches.is_none() && size == status.size,
            stretches: Vec::from_iter(stretches.map(|it| it.start.max(start)..it.end.min(end))),
        })
    }

    /// Copies what belongs before the `given` bytes, which are the archive's to write. So the new
    /// file is always a true start, from which a transfer can resume.
    pub(super) fn supply(
        &mut self,
        sink: &mut Sink,
        given: Range<u64>,
        options: &Options,
    ) -> io::Result<()> {
        while let Some(stretch) = self.stretches.last_mut().filter(|it| it.start < given.end) {
            let before = stretch.start..stretch.end.min(given.start);
            copy(&self.file, before, sink, options)?;
            stretch.start = given.end;
            self.stretches.pop_if(|stretch| stretch.is_empty());
        }
        Ok(())
    }

    /// Copies the rest, and fails if the file has changed meanwhile.
    pub(super) fn finish(mut self, sink: &mut Sink, options: &Options) -> io::Result<()> {
        self.supply(sink, u64::MAX..u64::MAX, options)?;
        let is_unchanged = Version::of(&self.status).matches(&Status::of(&self.file)?);
        is_unchanged.then_some(()).ok_or_else(changed)
    }
}

fn copy(file: &File, mut rest: Range<u64>, sink: &mut Sink, options: &Options) -> io::Result<()> {
    while !rest.is_empty() {
        let data = os::next_data(file, rest.clone(), 1);
        for start in data.clone().step_by(CHUNK as usize) {
            options.check_cancelled()?;
            let length = (data.end - start).min(CHUNK) as usize;
            let chunk = &mut Buffers::shared().get(length)[..length];
            if fill_at(file, chunk, start)? < length {
                return Err(changed());
            }
            sink.skip_to(start).and_then(|()| sink.write_all(chunk))?;
        }
        rest.start = data.end;
    }
    Ok(())
}
