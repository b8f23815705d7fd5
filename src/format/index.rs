//! The bodies of index frames and of the end frame. Their positions count from the stream header.

use bytes::BufMut;

use super::header::{HEADER_LEN, Kind, little_endian};
use crate::error::Damage;

pub(super) const MAX_ENTRIES: usize = 4096;
pub(super) const ENTRY_LEN: usize = 17;
const LONG_END_LEN: usize = 24;

/// The most bytes that an end frame takes, with its header.
pub(crate) const MAX_END_LEN: usize = HEADER_LEN + LONG_END_LEN;
/// The most bytes that an index frame takes, with its header.
pub(crate) const MAX_INDEX_LEN: usize = HEADER_LEN + 8 + MAX_ENTRIES * ENTRY_LEN;

/// Where one frame is. Listed are every members frame, and the first data frame that starts in each
/// MiB of content; the data frames between two entries are found by following their headers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) kind: Kind,
    pub(crate) offset: u64,
    pub(crate) position: u64,
}

impl Entry {
    pub(super) fn to_bytes(self) -> [u8; ENTRY_LEN] {
        let mut bytes = [self.kind.0; ENTRY_LEN];
        bytes[1..9].copy_from_slice(&self.offset.to_le_bytes());
        bytes[9..].copy_from_slice(&self.position.to_le_bytes());
        bytes
    }
}

/// The entries for the frames since the index frame before.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Index {
    /// The position of the index frame before.
    pub(crate) previous: Option<u64>,
    pub(crate) entries: Vec<Entry>,
}

impl Index {
    pub(crate) fn parse(body: &[u8]) -> Result<Self, Damage> {
        let (previous, entries) = body.split_first_chunk().ok_or(Damage::Index)?;
        let (entries, rest) = entries.as_chunks::<ENTRY_LEN>();
        if !rest.is_empty() || entries.is_empty() || entries.len() > MAX_ENTRIES {
            return Err(Damage::Index);
        }
        let entries = entries.iter().map(|entry| Entry {
            kind: Kind(entry[0]),
            offset: little_endian(&entry[1..9]),
            position: little_endian(&entry[9..]),
        });
        let previous = Some(u64::from_le_bytes(*previous)).filter(|&position| position != 0);
        Ok(Self {
            previous,
            entries: entries.collect(),
        })
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.previous.unwrap_or(0).to_le_bytes().to_vec();
        bytes.extend(self.entries.iter().flat_map(|entry| entry.to_bytes()));
        bytes
    }
}

/// The end frame's body. The content's length is the offset in its header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct End {
    /// The CRC-32 of the whole content.
    pub(crate) content_crc: u32,
    /// The CRC-32 of all the frame headers before, which ties the skippable frames in too.
    pub(crate) headers_crc: u32,
    /// The last index frame's position, if the stream has an index.
    pub(crate) last_index: Option<u64>,
}

impl End {
    /// The content's CRC-32, in a `body` that [has an index](Self::locate_index).
    pub(crate) fn content_crc(body: &[u8]) -> u32 {
        little_endian(&body[..4]) as u32
    }

    /// The last index frame's position, if the end frame's `body` has one and names `position` as its own.
    pub(crate) fn locate_index(body: &[u8], position: u64) -> Option<u64> {
        let is_here = body.len() == LONG_END_LEN && little_endian(&body[8..16]) == position;
        is_here.then(|| little_endian(&body[16..]))
    }

    /// With an index, the body also holds the frame's own `position`, which tells where its stream starts.
    pub(super) fn to_bytes(self, position: u64) -> Vec<u8> {
        let mut bytes = Vec::new();
        bytes.put_u32_le(self.content_crc);
        bytes.put_u32_le(self.headers_crc);
        if let Some(index) = self.last_index {
            bytes.put_u64_le(position);
            bytes.put_u64_le(index);
        }
        bytes
    }
}
