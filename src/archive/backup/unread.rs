//! Lays out the files that have not changed from their records, without opening them.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::SystemTime;

use super::frames::{Part, Region, Source, regions};
use super::known::{Known, Reader};
use super::record::Hash;
use crate::archive::error::Result;
use crate::archive::member::Member;
use crate::archive::options::Options;
use crate::archive::xattrs::XattrScope;
use crate::format::cursor::{put_signed, put_string};
use crate::os::{Status, Timestamp};

/// A frame ends once its unread chunks lie in so many regions of the bases.
pub(super) const MOST_UNREAD_REGIONS: usize = 64;
/// A file that has changed so shortly before it is read may change again and keep its times. That
/// takes a tick of the system's clock, or of the two seconds that some file systems count in.
const TICK_NANOS: i128 = 250_000_000;
const COARSE_TICK_NANOS: i128 = 3_000_000_000;

pub(in crate::archive) struct Unread<'a> {
    reader: Reader<'a>,
    /// The options that shape a member beyond what its status says.
    settings: [u8; 4],
    rescans: bool,
    /// The records of the file that is being laid out, and its CRC-32 up to those.
    chunks: Range<u64>,
    crc: u32,
    /// Those of the frame that is being laid out.
    regions: BTreeSet<Region>,
    description: Vec<u8>,
}

impl<'a> Unread<'a> {
    pub(super) fn new(known: &'a Known, options: &Options, rescans: bool) -> Self {
        let scope = XattrScope::to_store(options);
        Self {
            reader: known.reader(),
            settings: [
                scope.acls,
                scope.users,
                scope.others,
                options.fixed_time.is_some(),
            ]
            .map(u8::from),
            rescans,
            chunks: 0..0,
            crc: 0,
            regions: BTreeSet::new(),
            description: Vec::new(),
        }
    }

    /// The hash by which a later run will know that the file is unchanged. `None` if its times cannot
    /// show that yet. The device is no part of it: its number may change with each start of the system.
    pub(in crate::archive) fn identify(
        &mut self,
        member: &Member,
        status: &Status,
    ) -> Option<Hash> {
        let now = Timestamp::from(SystemTime::now()).as_nanos();
        let [seconds, nanos] = status.changed;
        let changed =
            i128::from(seconds) * i128::from(Timestamp::NANOS_PER_SECOND) + i128::from(nanos);
        let tick = if nanos == 0 {
            COARSE_TICK_NANOS
        } else {
            TICK_NANOS
        };
        // A modification time may be set to any date, so one that is far ahead says nothing.
        if changed > now - tick || (status.modified.as_nanos() - now).abs() < tick {
            return None;
        }
        let out = &mut self.description;
        out.clear();
        out.extend(self.settings);
        [&member.name, &member.user, &member.group]
            .iter()
            .for_each(|it| put_string(out, it));
        let times = [status.modified, member.modified].map(|it| [it.seconds, it.nanos.into()]);
        let numbers = [status.identity.1 as i64, status.size as i64, seconds, nanos];
        let small = [member.mode, member.uid, member.gid].map(i64::from);
        let all = numbers.iter().chain(&small).chain(times.as_flattened());
        all.for_each(|&it| put_signed(out, it));
        Some(self.reader.known.records.key.hash(out))
    }

    /// Starts on the file with this `hash` if the bases hold all of it, and returns its mode.
    pub(in crate::archive) fn start(&mut self, hash: &Hash) -> Result<Option<u32>> {
        if self.rescans {
            return Ok(None);
        }
        let found = self.reader.find_file(hash)?;
        Ok(found.map(|(file, chunks)| {
            (self.chunks, self.crc) = (chunks, 0);
            file.mode
        }))
    }

    pub(in crate::archive) fn start_frame(&mut self) {
        self.regions.clear();
    }

    pub(in crate::archive) fn is_done(&self) -> bool {
        self.chunks.is_empty()
    }

    /// The file's next chunk, unless the frame has to end before it. Only whole chunks have known CRCs.
    pub(in crate::archive) fn next(&mut self, spare_capacity: u64) -> Result<Option<Part>> {
        let chunk = self.reader.chunk(self.chunks.start)?;
        if chunk.length as u64 > spare_capacity || self.regions.len() >= MOST_UNREAD_REGIONS {
            return Ok(None);
        }
        self.regions.extend(regions(chunk.place, chunk.length));
        self.chunks.start += 1;
        let crc_before = std::mem::replace(&mut self.crc, chunk.crc);
        Ok(Some(Part::new(
            chunk.length,
            Source::Unread(chunk, crc_before),
        )))
    }
}
