//! Reads past the sectors that a failing disk refuses, and the chunks of an age file that fail their tags.

use std::io;
use std::ops::Range;
use std::sync::Mutex;
use std::time::Duration;

use crate::error::{Damage, Error};
use crate::os;
use crate::source::{Live, ReadAt};
use crate::sync::lock;

/// The page cache reads no less, so a smaller piece would fail with its neighbours.
const SECTOR: u64 = 4096;

/// Whether a read has failed for these bytes alone, so that others may be read.
pub(crate) fn is_unreadable(error: &io::Error) -> bool {
    os::is_medium_error(error) || Damage::of_chunk(error).is_some()
}

/// The first bytes that could not be read: their position, and the damage unless the disk has failed.
#[derive(Default)]
pub(super) struct FirstFailure(Mutex<Option<(u64, Option<Damage>)>>);

impl FirstFailure {
    fn note(&self, error: &io::Error, position: u64) {
        let failure = Damage::of_chunk(error).map_or((position, None), |(at, it)| (at, Some(it)));
        let mut first = lock(&self.0);
        *first = first.filter(|known| known.0 <= failure.0).or(Some(failure));
    }

    /// The fault to report, even where the zeros happened to be right.
    pub(super) fn fault(&self) -> Option<Error> {
        Some(match (*lock(&self.0))? {
            (position, Some(cause)) => cause.at(position),
            (position, None) => Error::Io(io::Error::other(format!(
                "the disk cannot read some sectors, the first at byte {position}"
            ))),
        })
    }
}

/// Leaves the damaged chunks out of a decrypted pipe.
pub(super) struct Skipping<'a>(pub(super) Box<dyn Live + 'a>, pub(super) &'a FirstFailure);

impl Live for Skipping<'_> {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        match self.0.read_within(buffer, timeout) {
            Err(error) if Damage::of_chunk(&error).is_some() => {
                self.1.note(&error, 0);
                Err(io::ErrorKind::Interrupted.into())
            }
            read => read,
        }
    }

    fn can_time_out(&self) -> bool {
        self.0.can_time_out()
    }
}

/// Gives zeros for what cannot be read. The checksums then tell which frames that costs.
pub(crate) struct Forgiving<B> {
    bytes: B,
    pub(super) first_failure: FirstFailure,
}

impl<B: ReadAt> Forgiving<B> {
    pub(crate) fn new(bytes: B) -> Self {
        Self {
            bytes,
            first_failure: FirstFailure::default(),
        }
    }

    /// Reads once. An inner error is one to forgive, and an outer one is not.
    fn try_read(&self, buffer: &mut [u8], position: u64) -> io::Result<io::Result<usize>> {
        match self.bytes.read_at(buffer, position) {
            Err(error) if is_unreadable(&error) || is_beyond_repair(&error) => Ok(Err(error)),
            read => read.map(Ok),
        }
    }
}

/// A disk that goes on failing can spoil a sector that parity was to rebuild.
fn is_beyond_repair(error: &io::Error) -> bool {
    matches!(Damage::within(error), Some((_, Damage::BeyondRepair)))
}

impl<B: ReadAt> ReadAt for Forgiving<B> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        if let Ok(count) = self.try_read(buffer, position)? {
            return Ok(count);
        }
        let left = self.size()?.saturating_sub(position);
        let length = ((SECTOR - position % SECTOR).min(left) as usize).min(buffer.len());
        let sector = &mut buffer[..length];
        match self.try_read(sector, position)? {
            Ok(count) => return Ok(count),
            Err(error) => self.first_failure.note(&error, position),
        }
        sector.fill(0);
        Ok(length)
    }

    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
    }

    fn is_remote(&self) -> bool {
        self.bytes.is_remote()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.bytes.prefetch(ranges);
    }
}

#[cfg(test)]
mod tests {
    use std::io;
    use std::ops::Range;

    use crate::Options;
    use crate::io::{Input, ReadAt, salvage};
    use crate::os::Errno;

    struct FailingDisk(Vec<u8>, Range<u64>);

    impl ReadAt for FailingDisk {
        fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
            if position < self.1.end && self.1.start < position + buffer.len() as u64 {
                return Err(Errno::IO.into());
            }
            self.0.read_at(buffer, position)
        }

        fn size(&self) -> io::Result<u64> {
            self.0.size()
        }
    }

    #[test]
    fn unreadable_sectors_cost_only_their_frame() {
        let mut content = vec![0; 3 << 20];
        fastrand::Rng::with_seed(1).fill(&mut content);
        let bad = 3 << 19;
        let disk = FailingDisk(crate::compress(&content), bad..bad + 8192);
        let report = salvage(Input::stored(&disk), io::sink(), &Options::new()).unwrap();
        assert_eq!(report.lost, std::slice::from_ref(&(1 << 20..2 << 20)));
        let fault = report.faults.last().unwrap().to_string();
        assert!(fault.ends_with(&format!("first at byte {bad}")), "{fault}");
    }
}
