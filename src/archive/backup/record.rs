//! What a backup knows of a tar: a record for each chunk, and one behind the chunks of each file.

use std::io;

use crate::transform::chunks;

pub(super) const RECORD_LEN: usize = 32;

/// A keyed BLAKE3, cut short. Whoever lacks the key cannot search for a collision.
pub(in crate::archive) type Hash = [u8; 16];

#[derive(Clone, Copy)]
pub(super) struct Key(pub(super) [u8; blake3::KEY_LEN]);

impl Key {
    pub(super) fn random() -> io::Result<Self> {
        let mut key = [0; blake3::KEY_LEN];
        getrandom::fill(&mut key).map_err(io::Error::other)?;
        Ok(Self(key))
    }

    pub(super) fn hash(&self, bytes: &[u8]) -> Hash {
        let whole = chunks::digest(Some(&self.0), bytes);
        std::array::from_fn(|at| whole[at])
    }
}

/// The number of an archive, for as long as later ones draw on it.
pub(super) type Slot = u8;
/// A set of slots takes the bits that an offset does.
pub(super) const SLOTS: Slot = 56;
/// In a slot's byte, this marks the record of a file.
const FILE: u8 = 0xff;

/// Where an archive holds some bytes itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) slot: Slot,
    /// In the archive's content.
    pub(super) offset: u64,
}

impl Place {
    /// That of a chunk that cannot be used again.
    pub(super) const NOWHERE: Self = Self {
        slot: SLOTS,
        offset: 0,
    };

    pub(super) fn after(self, length: usize) -> Self {
        let offset = self.offset + length as u64;
        Self { offset, ..self }
    }
}

/// A member's headers, or a stretch of its content. The last one includes the padding.
#[derive(Debug, Clone, Copy)]
pub(in crate::archive) struct Chunk {
    pub(super) hash: Hash,
    pub(super) length: usize,
    /// The CRC-32 of its member in the tar, up to its own end. Two of those give that of all between.
    pub(super) crc: u32,
    pub(super) place: Place,
}

/// A file that need not be read while its status stays the same.
#[derive(Debug, Clone, Copy)]
pub(super) struct File {
    /// Of its status, and of all else that goes into its headers.
    pub(super) hash: Hash,
    /// How many records before this one are its chunks.
    pub(super) chunks: u32,
    /// Its mode in the archive, which an ACL may have changed.
    pub(super) mode: u32,
    /// A bit for each slot that holds any of its chunks.
    pub(super) slots: u64,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Record {
    Chunk(Chunk),
    File(File),
}

impl Record {
    pub(super) fn hash(&self) -> &Hash {
        match self {
            Self::Chunk(Chunk { hash, .. }) | Self::File(File { hash, .. }) => hash,
        }
    }

    /// A bit for each slot that it needs.
    pub(super) fn slots(&self) -> u64 {
        match self {
            Self::Chunk(chunk) => 1 << chunk.place.slot.min(SLOTS),
            Self::File(file) => file.slots,
        }
    }

    pub(super) fn to_bytes(self) -> [u8; RECORD_LEN] {
        let (first, second, low, top) = match self {
            Self::Chunk(it) => (it.length as u32, it.crc, it.place.offset, it.place.slot),
            Self::File(it) => (it.chunks, it.mode, it.slots, FILE),
        };
        let mut bytes = [0; RECORD_LEN];
        bytes[..16].copy_from_slice(self.hash());
        bytes[16..20].copy_from_slice(&first.to_le_bytes());
        bytes[20..24].copy_from_slice(&second.to_le_bytes());
        bytes[24..].copy_from_slice(&(low | u64::from(top) << SLOTS).to_le_bytes());
        bytes
    }

    pub(super) fn parse(bytes: &[u8; RECORD_LEN]) -> Self {
        fn field<const N: usize>(bytes: &[u8], start: usize) -> [u8; N] {
            std::array::from_fn(|at| bytes[start + at])
        }
        let [first, second] = [16, 20].map(|start| u32::from_le_bytes(field(bytes, start)));
        let (hash, last) = (field(bytes, 0), u64::from_le_bytes(field(bytes, 24)));
        let low = last & ((1 << SLOTS) - 1);
        match bytes[RECORD_LEN - 1] {
            FILE => Self::File(File {
                hash,
                chunks: first,
                mode: second,
                slots: low,
            }),
            slot => Self::Chunk(Chunk {
                hash,
                length: first as usize,
                crc: second,
                place: Place { slot, offset: low },
            }),
        }
    }
}
