//! Reads past the sectors that a failing disk refuses.

use std::io;
use std::sync::Mutex;

use crate::error::{Damage, Error};
use crate::io::ReadAt;
use crate::io::schedule::lock;
use crate::os;

/// The page cache reads no less, so a smaller piece would fail with its neighbours.
const SECTOR: u64 = 4096;

/// Gives zeros for what cannot be read. The checksums then tell which frames that costs.
pub(in crate::io) struct Forgiving<B> {
    bytes: B,
    first_failure: Mutex<Option<u64>>,
}

impl<B: ReadAt> Forgiving<B> {
    pub(in crate::io) fn new(bytes: B) -> Self {
        Self {
            bytes,
            first_failure: Mutex::new(None),
        }
    }

    /// The fault to report, even where the zeros happened to be right.
    pub(super) fn fault(&self) -> Option<Error> {
        let position = (*lock(&self.first_failure))?;
        let text = format!("the disk cannot read some sectors, the first at byte {position}");
        Some(Error::Io(io::Error::other(text)))
    }

    fn try_read(&self, buffer: &mut [u8], position: u64) -> io::Result<Option<usize>> {
        match self.bytes.read_at(buffer, position) {
            Err(error) if os::is_medium_error(&error) || is_beyond_repair(&error) => Ok(None),
            read => read.map(Some),
        }
    }
}

/// A disk that goes on failing can spoil a sector that parity was to rebuild.
fn is_beyond_repair(error: &io::Error) -> bool {
    let inner = error.get_ref().and_then(|inner| inner.downcast_ref());
    matches!(inner, Some(Error::Damaged { cause, .. }) if *cause == Damage::BeyondRepair)
}

impl<B: ReadAt> ReadAt for Forgiving<B> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        if let Some(count) = self.try_read(buffer, position)? {
            return Ok(count);
        }
        let left = self.size()?.saturating_sub(position);
        let length = ((SECTOR - position % SECTOR).min(left) as usize).min(buffer.len());
        let sector = &mut buffer[..length];
        if let Some(count) = self.try_read(sector, position)? {
            return Ok(count);
        }
        let mut first = lock(&self.first_failure);
        *first = Some(first.map_or(position, |known| known.min(position)));
        sector.fill(0);
        Ok(length)
    }

    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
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
