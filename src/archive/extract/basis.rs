//! A file that is there already, and supplies what a patch leaves out of its member.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::thread::{self, JoinHandle};

use crate::Options;
use crate::os::{self, Dir, Sink, Status, Symlinks, Version};
use crate::source::{Buffers, fill_at};

/// Copies end at multiples of this, since a file system can share only whole blocks between files.
const PIECE: u64 = 1 << 20;
/// The new file must be on the disk before it replaces the old. It is sent there in steps of this size.
const WRITE_BACK: u64 = 8 << 20;

/// The parts of a file that have been found the same as in the file that is going to replace it.
/// A patch gets no others, or its writer could read the rest through the digests of a resumed transfer.
#[derive(Debug)]
pub(crate) struct Agreed {
    version: Version,
    /// They are in any order, and may overlap. `None` means that the two files are the same.
    stretches: Option<Vec<Kept>>,
}

/// Bytes of the old file, and their offset in the new one.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Kept {
    source: Range<u64>,
    target: u64,
}

#[derive(Debug)]
pub(super) struct Basis {
    pub(super) file: File,
    pub(super) status: Status,
    /// Whether it has all of the member's content, and no more.
    pub(super) is_same: bool,
    /// What is still to be copied, in reverse order.
    stretches: Vec<Kept>,
    /// How much of the new file is on its way to the disk.
    written_back: u64,
    /// The thread that sends it there, so that the copying need not wait for that.
    writing_back: Option<JoinHandle<()>>,
}

impl Agreed {
    pub(crate) fn whole(status: &Status) -> Self {
        Self {
            version: Version::apart_from_links(status),
            stretches: None,
        }
    }

    /// Agrees that `source` belongs at `target`, on top of the `earlier` stretches of the same version.
    pub(crate) fn with_stretch(
        earlier: Option<Self>,
        status: &Status,
        source: Range<u64>,
        target: u64,
    ) -> Self {
        let earlier = earlier.filter(|it| it.version.matches(status));
        let mut stretches = earlier.and_then(|it| it.stretches).unwrap_or_default();
        stretches.push(Kept { source, target });
        Self {
            stretches: Some(stretches),
            ..Self::whole(status)
        }
    }
}

impl Kept {
    fn end(&self) -> u64 {
        (self.target).saturating_add(self.source.end - self.source.start)
    }

    /// The part that belongs in this `range` of the new file, if there is any.
    fn within(&self, range: Range<u64>) -> Option<Self> {
        let (target, end) = (self.target.max(range.start), self.end().min(range.end));
        let source = |offset| self.source.start + (offset - self.target);
        (target < end).then(|| Self {
            source: source(target)..source(end),
            target,
        })
    }
}

/// What the `stretches` put into this `range` of the new file: each byte once, in order, in few copies.
fn arrange(mut stretches: Vec<Kept>, mut range: Range<u64>) -> Vec<Kept> {
    stretches.sort_unstable_by_key(|it| it.target);
    let mut arranged = Vec::<Kept>::new();
    for stretch in stretches {
        let Some(next) = stretch.within(range.clone()) else {
            continue;
        };
        range.start = next.end();
        match arranged.last_mut() {
            Some(last) if (last.source.end, last.end()) == (next.source.start, next.target) => {
                last.source.end = next.source.end;
            }
            _ => arranged.push(next),
        }
    }
    arranged
}

fn changed() -> io::Error {
    io::Error::other("the file that it replaces has changed since the two were compared")
}

impl Basis {
    /// Opens the basis for a member whose new file has all but the `missing` end already.
    pub(super) fn open(
        (directory, name): (&Dir, &[u8]),
        agreed: &Agreed,
        missing: Range<u64>,
    ) -> io::Result<Self> {
        let file = directory.open_to_read(name, Symlinks::Keep)?;
        let status = Status::of(&file)?;
        if !agreed.version.matches(&status) {
            return Err(changed());
        }
        let whole = Kept {
            source: 0..status.size,
            target: 0,
        };
        let stretches = agreed.stretches.clone().unwrap_or_else(|| vec![whole]);
        Ok(Self {
            file,
            status,
            is_same: agreed.stretches.is_none() && missing.end == status.size,
            written_back: missing.start,
            writing_back: None,
            stretches: arrange(stretches, missing).into_iter().rev().collect(),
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
        while let Some(stretch) = self.stretches.pop_if(|it| it.target < given.end) {
            if let Some(before) = stretch.within(0..given.start) {
                self.copy(&before, sink, options)?;
            }
            self.stretches.extend(stretch.within(given.end..u64::MAX));
        }
        self.write_back(sink);
        Ok(())
    }

    /// Copies the rest, and fails if the file has changed meanwhile.
    pub(super) fn finish(mut self, sink: &mut Sink, options: &Options) -> io::Result<()> {
        self.supply(sink, u64::MAX..u64::MAX, options)?;
        self.writing_back.take().map(JoinHandle::join);
        let is_unchanged = Version::of(&self.status).matches(&Status::of(&self.file)?);
        is_unchanged.then_some(()).ok_or_else(changed)
    }

    fn copy(&mut self, kept: &Kept, sink: &mut Sink, options: &Options) -> io::Result<()> {
        let mut rest = kept.source.clone();
        while !rest.is_empty() {
            let mut data = match self.status.is_sparse() {
                true => os::next_data(&self.file, rest.clone(), 1),
                false => rest.clone(),
            };
            rest.start = data.end;
            while !data.is_empty() {
                options.check_cancelled()?;
                let piece = data.start..data.end.min((data.start + 1).next_multiple_of(PIECE));
                data.start = piece.end;
                sink.skip_to(kept.target + (piece.start - kept.source.start))?;
                copy_piece(&self.file, piece, sink)?;
                self.write_back(sink);
            }
        }
        Ok(())
    }

    fn write_back(&mut self, sink: &Sink) {
        let length = sink.length().unwrap_or(0);
        if length >= self.written_back + WRITE_BACK
            && (self.writing_back.as_ref()).is_none_or(JoinHandle::is_finished)
        {
            // Without the thread, the final sync does it all.
            let spawn =
                |file| thread::Builder::new().spawn(move || os::start_write_back(&file, 0..length));
            self.writing_back = sink.file().try_clone().and_then(spawn).ok();
            self.written_back = length;
        }
    }
}

/// What the system does not copy by itself passes through memory.
fn copy_piece(file: &File, mut piece: Range<u64>, sink: &mut Sink) -> io::Result<()> {
    piece.start += sink.copy_from(file, piece.clone());
    let length = (piece.end - piece.start) as usize;
    let bytes = &mut Buffers::shared().get(length)[..length];
    match fill_at(file, bytes, piece.start)? == length {
        true => sink.write_all(bytes),
        false => Err(changed()),
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Seek};

    use super::*;

    #[test]
    fn stretches_are_arranged_whatever_offsets_a_sender_names() {
        let kept = |source, target| Kept { source, target };
        let named = vec![
            kept(0..100, u64::MAX - 5),
            kept(100..200, 100),
            kept(500..600, 150),
            kept(0..100, 0),
            kept(0..100, 0),
            kept(0..100, 950),
        ];
        assert_eq!(
            arrange(named, 30..1000),
            [kept(30..200, 30), kept(550..600, 200), kept(0..50, 950)]
        );
    }

    #[test]
    fn a_piece_is_copied_with_or_without_the_systems_help() {
        let old = tempfile::tempfile().unwrap();
        (&old).write_all(b"0123456789").unwrap();
        // The system refuses to copy to a file that is open for appending.
        for appends in [false, true] {
            let mut new = tempfile::Builder::new().append(appends).tempfile().unwrap();
            let mut sink = Sink::new(new.as_file().try_clone().unwrap());
            copy_piece(&old, 2..5, &mut sink).unwrap();
            sink.write_all(b"-").unwrap();
            copy_piece(&old, 0..2, &mut sink).unwrap();
            let mut copied = String::new();
            new.rewind().unwrap();
            new.read_to_string(&mut copied).unwrap();
            assert_eq!(copied, "234-01");
            let error = copy_piece(&old, 8..11, &mut sink).unwrap_err();
            assert!(error.to_string().contains("has changed"));
        }
    }
}
