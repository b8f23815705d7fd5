//! Ways to damage a file, and to repair it in memory.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::time::UNIX_EPOCH;

use fastrand::Rng;
use huffar::Options;
use huffar::io::{Condition, Healer, Input, ReadAt, Repair};

use crate::common::noise;

pub const SECTOR: usize = 4096;

pub fn with_parity(content: &[u8], percent: u8) -> Vec<u8> {
    huffar::compress_with(content, &Options::new().parity(percent)).unwrap()
}

pub fn sidecar_of(file: &[u8], percent: u8) -> Vec<u8> {
    let mut sidecar = Vec::new();
    huffar::io::protect(
        file,
        UNIX_EPOCH,
        &mut sidecar,
        &Options::new().parity(percent),
    )
    .unwrap();
    sidecar
}

#[derive(Debug, Clone)]
pub enum Damage {
    Overwritten(Range<usize>),
    Zeroed(Range<usize>),
    Missing(Range<usize>),
    /// So many bytes of noise.
    Inserted(usize, usize),
    Repeated(Range<usize>),
    /// A stretch is overwritten with the bytes from this position.
    Misdirected(Range<usize>, usize),
    Cut(usize),
}

impl Damage {
    /// The kinds that touch all of `range`.
    pub fn bursts(range: Range<usize>) -> [Self; 4] {
        [
            Self::Overwritten(range.clone()),
            Self::Zeroed(range.clone()),
            Self::Missing(range.clone()),
            Self::Inserted(range.start, range.len()),
        ]
    }

    /// Of up to `longest` bytes in a file of `size`, often at one of its ends or at a sector's.
    pub fn random(size: usize, longest: usize, rng: &mut Rng) -> Self {
        let length = (rng.usize(1..=longest) >> rng.u8(..4).pow(2)).clamp(1, size);
        let start = match (rng.u8(..8), rng.usize(..=size - length)) {
            (0, _) => 0,
            (1, _) => size - length,
            (2, start) => start / SECTOR * SECTOR,
            (3, start) => start % 70,
            (_, start) => start,
        };
        let range = start..start + length;
        match rng.u8(..9) {
            0 => Self::Zeroed(range),
            1 => Self::Missing(range),
            2 => Self::Inserted(start, length),
            3 => Self::Repeated(range),
            4 => Self::Misdirected(range, rng.usize(..=size - length)),
            5 => Self::Cut(size - length),
            _ => Self::Overwritten(range),
        }
    }

    pub fn apply(&self, file: &mut Vec<u8>) {
        match self.clone() {
            Self::Overwritten(range) => {
                let flips = noise(range.len(), range.start as u64 + 99);
                (file[range].iter_mut().zip(flips)).for_each(|(byte, flip)| *byte ^= flip | 1);
            }
            Self::Zeroed(range) => file[range].fill(0),
            Self::Missing(range) => drop(file.drain(range)),
            Self::Inserted(at, length) => drop(file.splice(at..at, noise(length, at as u64 + 99))),
            Self::Repeated(range) => {
                drop(file.splice(range.start..range.start, file[range].to_vec()))
            }
            Self::Misdirected(range, from) => {
                file.copy_within(from..from + range.len(), range.start)
            }
            Self::Cut(length) => file.truncate(length),
        }
    }

    pub fn to(&self, file: &[u8]) -> Vec<u8> {
        let mut file = file.to_vec();
        self.apply(&mut file);
        file
    }
}

/// A file on a disk that fails on some sectors.
#[derive(Clone)]
pub struct Failing<'a>(pub &'a [u8], pub BTreeSet<usize>);

impl<'a> Failing<'a> {
    pub fn at_random(file: &'a [u8], share: f64, rng: &mut Rng) -> Self {
        let sectors = 0..file.len().div_ceil(SECTOR);
        Self(file, sectors.filter(|_| rng.f64() < share).collect())
    }
}

impl ReadAt for Failing<'_> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        const EIO: i32 = 5;
        let end = (position as usize + buffer.len()).div_ceil(SECTOR);
        match self.1.range(position as usize / SECTOR..end).next() {
            Some(_) => Err(io::Error::from_raw_os_error(EIO)),
            None => self.0.read_at(buffer, position),
        }
    }

    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }
}

pub fn examined<'a>(file: &'a (impl ReadAt + Sync), sidecar: Option<&[u8]>) -> Option<Repair<'a>> {
    let healer = sidecar.map_or_else(Healer::new, |it| Healer::with_sidecar(it.to_vec(), ..));
    match Repair::examine(Input::stored(file).healed_by(&healer), &Options::new()) {
        Err(huffar::Error::Sidecar(_)) => None,
        examined => examined.unwrap(),
    }
}

pub fn condition(file: &(impl ReadAt + Sync), sidecar: Option<&[u8]>) -> Condition {
    examined(file, sidecar)
        .expect("it has parity")
        .condition()
        .clone()
}

/// The repaired file, or `None` if repair is refused.
pub fn repaired(file: &(impl ReadAt + Sync), sidecar: Option<&[u8]>) -> Option<Vec<u8>> {
    let (repair, mut copy) = (examined(file, sidecar)?, Vec::new());
    let written = repair.write_to(&mut copy, &Options::new());
    assert_eq!(
        written.is_ok(),
        repair.condition().lost.is_empty(),
        "{written:?}"
    );
    assert!(written.is_ok() || copy.is_empty());
    written.ok().map(|()| copy)
}

/// The file after all that can be done in place. `None` if nothing can.
pub fn patched(file: &[u8], sidecar: Option<&[u8]>) -> Option<Vec<u8>> {
    let (repair, mut result) = (examined(&file, sidecar)?, file.to_vec());
    let write = |bytes: &[u8], position: u64| {
        let range = position as usize..position as usize + bytes.len();
        result.resize(result.len().max(range.end), 0);
        result[range].copy_from_slice(bytes);
        Ok(())
    };
    repair.patch(write, &Options::new()).ok()?;
    if repair.condition().lost.is_empty() {
        result.truncate(repair.condition().length as usize);
    }
    Some(result)
}
