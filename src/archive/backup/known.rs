//! Finds records by their hashes. They stay in their file, and memory holds 10 bytes for each.

use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::PathBuf;

use super::record::{Chunk, File, Hash, Key, RECORD_LEN, Record, SLOTS, Slot};
use crate::archive::error::{Error, Result};
use crate::cpu::prefetch;
use crate::format::BaseId;
use crate::os;
use crate::source::fill_at;
use crate::transform::chunks::{MIN_CHUNK, REACH};

/// How many records are read at once.
const PAGE: u64 = 128;

/// Records in a file.
pub(super) struct Records {
    pub(super) file: fs::File,
    pub(super) start: u64,
    pub(super) count: u64,
    pub(super) key: Key,
    /// What errors call the file.
    pub(super) path: PathBuf,
}

impl Records {
    pub(super) fn error(&self, cause: impl Into<io::Error>) -> Error {
        Error::file(os::as_bytes(&self.path), cause)
    }

    /// Replaces `page` with the records that have these `numbers`.
    fn read(&self, numbers: Range<u64>, page: &mut Vec<[u8; RECORD_LEN]>) -> Result<()> {
        page.resize(
            (numbers.end.min(self.count) - numbers.start) as usize,
            [0; RECORD_LEN],
        );
        let position = self.start + numbers.start * RECORD_LEN as u64;
        match fill_at(&self.file, page.as_flattened_mut(), position) {
            Ok(count) if count == page.len() * RECORD_LEN => Ok(()),
            read => Err(self.error(read.err().unwrap_or(ErrorKind::UnexpectedEof.into()))),
        }
    }
}

/// What the archives that a new one draws on are known to hold.
pub(in crate::archive) struct Known {
    pub(super) records: Records,
    /// Each entry has 32 bits of a hash above its record's number plus 1, or is 0. Probing is linear.
    table: Vec<u64>,
    /// A bit for the slot of each base.
    slots: u64,
    /// The CRC-32 of the base in each slot.
    pub(super) crcs: [u32; SLOTS as usize],
}

impl Known {
    /// Indexes those of the `records` that lie in the `bases`.
    pub(super) fn new<'a>(
        records: Records,
        bases: impl Iterator<Item = (Slot, &'a BaseId)>,
    ) -> Result<Self> {
        let (mut slots, mut crcs) = (0, [0; SLOTS as usize]);
        for (slot, base) in bases {
            slots |= 1 << slot;
            crcs[usize::from(slot)] = base.crc;
        }
        let count = records.count.min(u64::from(u32::MAX)) * u64::from(slots != 0);
        let (mut table, length) = (Vec::new(), (count + count / 4 + 1) as usize);
        (table.try_reserve_exact(length)).map_err(|_| records.error(ErrorKind::OutOfMemory))?;
        os::prefer_huge_pages(&mut table);
        table.resize(length, 0);
        let (mut known, mut page) = (
            Self {
                records,
                table,
                slots,
                crcs,
            },
            Vec::new(),
        );
        for first in (0..count).step_by(16 * PAGE as usize) {
            known
                .records
                .read(first..count.min(first + 16 * PAGE), &mut page)?;
            for records in (first..).step_by(32).zip(page.chunks(32)) {
                known.enter(records);
            }
        }
        Ok(known)
    }

    /// Of several records with one hash, the first is kept.
    fn enter(&mut self, (first, records): (u64, &[[u8; RECORD_LEN]])) {
        let records = records.iter().map(Record::parse);
        (records.clone()).for_each(|it| prefetch(&self.table, self.home(it.hash())));
        for (number, record) in (first..).zip(records) {
            if self.can_use(&record)
                && let Err(at) = self.probe(record.hash())
            {
                self.table[at] = tag(record.hash()) << 32 | (number + 1);
            }
        }
    }

    fn can_use(&self, record: &Record) -> bool {
        record.slots() & !self.slots == 0
    }

    fn home(&self, hash: &Hash) -> usize {
        let bits = u128::from_le_bytes(*hash) >> 64;
        ((bits * self.table.len() as u128) >> 64) as usize
    }

    /// The number of the record that probably has `hash`, or else the entry where it belongs.
    fn probe(&self, hash: &Hash) -> Result<u64, usize> {
        let mut at = self.home(hash);
        loop {
            match self.table[at] {
                0 => return Err(at),
                entry if entry >> 32 == tag(hash) => return Ok(u64::from(entry as u32) - 1),
                _ => {
                    at = if at + 1 == self.table.len() {
                        0
                    } else {
                        at + 1
                    }
                }
            }
        }
    }

    pub(in crate::archive) fn reader(&self) -> Reader<'_> {
        Reader {
            known: self,
            page: Vec::new(),
            first: 0,
        }
    }
}

fn tag(hash: &Hash) -> u64 {
    u64::from(u128::from_le_bytes(*hash) as u32)
}

/// One thread's way to the records.
pub(in crate::archive) struct Reader<'a> {
    pub(super) known: &'a Known,
    page: Vec<[u8; RECORD_LEN]>,
    /// The number of the page's first record.
    first: u64,
}

impl Reader<'_> {
    fn get(&mut self, number: u64) -> Result<Record> {
        if !(self.first..self.first + self.page.len() as u64).contains(&number) {
            self.first = number - number % PAGE;
            (self.known.records).read(self.first..self.first + PAGE, &mut self.page)?;
        }
        Ok(Record::parse(&self.page[(number - self.first) as usize]))
    }

    /// The record with this `hash`, and its number. Of several, the `likely` one keeps excerpts long.
    fn find(&mut self, hash: &Hash, likely: Option<u64>) -> Result<Option<(u64, Record)>> {
        let Ok(found) = self.known.probe(hash) else {
            return Ok(None);
        };
        let likely = likely.filter(|&it| it < self.known.records.count);
        for number in likely.into_iter().chain([found]) {
            let record = self.get(number)?;
            if record.hash() == hash && self.known.can_use(&record) {
                return Ok(Some((number, record)));
            }
        }
        Ok(None)
    }

    /// The chunk with this `hash`. `likely` is the number of the record behind the last that was found.
    pub(super) fn find_chunk(
        &mut self,
        hash: &Hash,
        likely: &mut Option<u64>,
    ) -> Result<Option<Chunk>> {
        let found = self.find(hash, *likely)?;
        *likely = found.map(|(number, _)| number + 1);
        Ok(match found {
            Some((_, Record::Chunk(chunk))) => Some(chunk),
            _ => None,
        })
    }

    /// The file with this `hash`, and the numbers of its chunks.
    pub(super) fn find_file(&mut self, hash: &Hash) -> Result<Option<(File, Range<u64>)>> {
        Ok(match self.find(hash, None)? {
            Some((end, Record::File(file))) if (1..=end).contains(&file.chunks.into()) => {
                Some((file, end - u64::from(file.chunks)..end))
            }
            _ => None,
        })
    }

    /// A chunk of a file that has been found.
    pub(super) fn chunk(&mut self, number: u64) -> Result<Chunk> {
        match self.get(number)? {
            record @ Record::Chunk(chunk)
                if self.known.can_use(&record) && (MIN_CHUNK..REACH).contains(&chunk.length) =>
            {
                Ok(chunk)
            }
            _ => {
                Err((self.known.records)
                    .error(io::Error::other("its records do not agree; delete it")))
            }
        }
    }
}
