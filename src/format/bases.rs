//! How a stream names its bases, and how a reader knows them again.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::cursor::{Cursor, put_length, put_string};
use crate::os;

/// The most bases of one stream.
const MAX_BASES: usize = 1024;
/// The longest name: that of an object in S3.
const MAX_NAME: usize = 1024;
const SAMPLES: u64 = 16;
const SAMPLE_LEN: u64 = 4096;

/// A base, as a stream that needs it names it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BaseId {
    pub(crate) name: PathBuf,
    pub(crate) length: u64,
    /// The CRC-32 of all the content. A huffar file tells its own without being decoded.
    pub(crate) crc: u32,
    /// The CRC-32 of the [samples](Self::samples), for a plain file. A base without it is [direct](Self::is_direct).
    pub(crate) samples_crc: Option<u32>,
}

impl BaseId {
    /// The name that its file had, with no directory. Show it through [`Escaped`](crate::Escaped).
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The length of its content, in bytes.
    pub fn length(&self) -> u64 {
        self.length
    }

    pub(crate) fn direct(name: PathBuf, length: u64, crc: u32) -> Self {
        Self {
            name,
            length,
            crc,
            samples_crc: None,
        }
    }

    /// Whether the stream takes only bytes that the base's file holds itself, and so needs no base behind it.
    pub(crate) fn is_direct(&self) -> bool {
        self.samples_crc.is_none()
    }

    /// Adds those of `more` to a list that it lacks, up to the most that one stream can have.
    pub(crate) fn add_new<'a>(list: &mut Vec<Self>, more: impl IntoIterator<Item = &'a Self>) {
        for base in more {
            if list.len() < MAX_BASES && !list.contains(base) {
                list.push(base.clone());
            }
        }
    }

    /// Whether `name` can lead only to a file in the directory where it is looked for.
    pub(crate) fn is_valid_name(name: &[u8]) -> bool {
        !matches!(name, b"" | b"." | b"..")
            && name.len() <= MAX_NAME
            && !name.iter().any(|it| matches!(it, b'/' | 0))
    }

    /// The stretches by which a plain file of `length` bytes is known.
    pub(crate) fn samples(length: u64) -> Vec<Range<u64>> {
        if length <= SAMPLES * SAMPLE_LEN {
            return Vec::from_iter(Some(0..length));
        }
        let step = (length - SAMPLE_LEN) / (SAMPLES - 1);
        let starts = (0..SAMPLES - 1)
            .map(|it| it * step)
            .chain([length - SAMPLE_LEN]);
        starts.map(|start| start..start + SAMPLE_LEN).collect()
    }
}

pub(super) fn put_bases(bases: &[BaseId], out: &mut Vec<u8>) {
    put_length(out, bases.len());
    for base in bases {
        put_string(out, base.name.as_os_str().as_encoded_bytes());
        out.extend(base.length.to_le_bytes());
        out.extend(base.crc.to_le_bytes());
        out.push(base.samples_crc.is_some().into());
        out.extend(base.samples_crc.iter().flat_map(|it| it.to_le_bytes()));
    }
}

pub(super) fn parse_bases(cursor: &mut Cursor) -> Option<Vec<BaseId>> {
    let count = cursor.length().filter(|it| (1..=MAX_BASES).contains(it))?;
    let mut bases: Vec<BaseId> = Vec::new();
    for _ in 0..count {
        let length = cursor.length()?;
        let base = BaseId {
            name: os::to_path(
                cursor
                    .bytes(length)
                    .filter(|it| BaseId::is_valid_name(it))?,
            ),
            length: Some(u64::from_le_bytes(cursor.array()?)).filter(|&it| it < 1 << 63)?,
            crc: u32::from_le_bytes(cursor.array()?),
            samples_crc: match cursor.byte()? {
                0 => None,
                1 => Some(u32::from_le_bytes(cursor.array()?)),
                _ => return None,
            },
        };
        if bases.iter().any(|it| it.crc == base.crc) {
            return None;
        }
        bases.push(base);
    }
    Some(bases)
}
