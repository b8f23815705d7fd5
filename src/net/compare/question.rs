//! The questions and answers of a comparison, and how they travel.

use std::iter::from_fn;

use bytes::Bytes;

use super::{BATCH_FILES, BATCH_NAME_BYTES};
use crate::archive::name::{MAX_NAME, shared_length};
use crate::format::cursor::{Cursor, put_varint};
use crate::net::error::{Result, Violation};
use crate::net::message::Packet;
use crate::net::session::{Incoming, Outgoing};

/// The most bytes in a question or an answer, compressed or not.
const MAX_LENGTH: usize = 16 << 20;
/// Names are most of what a comparison sends. Higher levels save a seventh of them, in far more time.
const NAMES_LEVEL: u8 = 3;

const NAMES: u8 = 1;
const CONTENT_RUNS: u8 = 2;
const ATTRIBUTE_RUNS: u8 = 3;
const STRETCHES: u8 = 4;

/// A whole BLAKE3.
pub(in crate::net) type Digest = [u8; 32];

/// Each is answered with a yes or a no for each of its items. Both ends keep the list of the **open**
/// files: those of the batch that the receiver has, and that have not been found the same.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::net) enum Question {
    /// Starts a batch. Is there a regular file of this plain name?
    Names {
        names: Vec<Vec<u8>>,
        /// Whether the batch's attributes include the extended ones.
        with_xattrs: bool,
    },
    /// Are the next `length` open files the same?
    Runs {
        length: usize,
        with_attributes: bool,
        digests: Vec<Digest>,
    },
    /// Does the file have this stretch, at any offset?
    Stretches(Vec<StretchDigest>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::net) struct StretchDigest {
    /// Its file's place among the open ones.
    pub(in crate::net) file: usize,
    /// Where it starts in the sender's file.
    pub(in crate::net) offset: u64,
    pub(in crate::net) digest: Digest,
}

impl Question {
    pub(in crate::net) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        match self {
            Self::Names { names, with_xattrs } => {
                bytes.extend([NAMES, u8::from(*with_xattrs)]);
                let mut previous = &[][..];
                for name in names {
                    let shared = shared_length(previous, name);
                    put_varint(&mut bytes, shared as u64);
                    bytes.extend(&name[shared..]);
                    bytes.push(0);
                    previous = name;
                }
            }
            Self::Runs {
                length,
                with_attributes,
                digests,
            } => {
                bytes.push(if *with_attributes {
                    ATTRIBUTE_RUNS
                } else {
                    CONTENT_RUNS
                });
                put_varint(&mut bytes, *length as u64);
                bytes.extend(digests.as_flattened());
            }
            Self::Stretches(stretches) => {
                bytes.push(STRETCHES);
                for stretch in stretches {
                    put_varint(&mut bytes, stretch.file as u64);
                    put_varint(&mut bytes, stretch.offset);
                    bytes.extend(stretch.digest);
                }
            }
        }
        bytes
    }

    pub(in crate::net) fn parse(bytes: &[u8]) -> Option<Self> {
        let mut rest = Cursor(bytes);
        Some(match rest.byte()? {
            NAMES => Self::Names {
                with_xattrs: rest.byte()? & 1 != 0,
                names: parse_names(rest)?,
            },
            kind @ (CONTENT_RUNS | ATTRIBUTE_RUNS) => Self::Runs {
                length: rest.varint().filter(|&length| length > 0)?,
                with_attributes: kind == ATTRIBUTE_RUNS,
                digests: parse_all(rest, Cursor::array)?,
            },
            STRETCHES => Self::Stretches(parse_all(rest, |rest| {
                Some(StretchDigest {
                    file: rest.varint()?,
                    offset: rest.varint()?,
                    digest: rest.array()?,
                })
            })?),
            _ => return None,
        })
    }

    /// Sends it, and waits for the answer.
    pub(super) fn ask(&self, outgoing: &Outgoing, incoming: &mut Incoming) -> Result<Vec<bool>> {
        let (count, level) = match self {
            Self::Names { names, .. } => (names.len(), NAMES_LEVEL),
            Self::Runs { digests, .. } => (digests.len(), 1),
            Self::Stretches(stretches) => (stretches.len(), 1),
        };
        send(&self.to_bytes(), level, outgoing)?;
        match receive(incoming.receive()?, incoming)? {
            answer if answer.len() == count => Ok(answer.iter().map(|&byte| byte == 1).collect()),
            _ => Err(Violation::Comparison.into()),
        }
    }
}

fn parse_all<'a, T>(
    mut rest: Cursor<'a>,
    mut item: impl FnMut(&mut Cursor<'a>) -> Option<T>,
) -> Option<Vec<T>> {
    from_fn(|| (!rest.0.is_empty()).then(|| item(&mut rest))).collect()
}

fn parse_names(rest: Cursor) -> Option<Vec<Vec<u8>>> {
    let (mut name, mut count, mut bytes) = (Vec::new(), 0, 0);
    parse_all(rest, |rest| {
        let shared = rest.varint().filter(|&shared| shared <= name.len())?;
        let own = rest.bytes(memchr::memchr(0, rest.0)?)?;
        rest.byte();
        name.truncate(shared);
        name.extend(own);
        (count, bytes) = (count + 1, bytes + name.len());
        let fits = count <= BATCH_FILES && bytes <= BATCH_NAME_BYTES && name.len() <= MAX_NAME;
        fits.then(|| name.clone())
    })
}

/// Frames that stand alone need neither a window nor its tables.
fn alone() -> crate::Options {
    crate::Options::new().max_window(0)
}

/// A question or an answer as it travels.
pub(in crate::net) fn to_packet(bytes: &[u8], level: u8) -> Result<Packet> {
    let packed = crate::compress_with(bytes, &alone().level(level))?;
    let length = (packed.len() as u32).to_le_bytes();
    Ok(Packet::Compare([&length[..], &packed].concat().into()))
}

pub(super) fn send(bytes: &[u8], level: u8, outgoing: &Outgoing) -> Result<()> {
    Ok(outgoing.send(to_packet(bytes, level)?)?)
}

/// Takes the question or the answer that starts in the `first` packet.
pub(super) fn receive(first: Packet, incoming: &mut Incoming) -> Result<Vec<u8>> {
    let part = |packet| match packet {
        Packet::Compare(part) => Ok::<Bytes, _>(part),
        _ => Err(Violation::OutOfTurn),
    };
    let mut bytes = Vec::from(part(first)?);
    loop {
        if let Some((&length, packed)) = bytes.split_first_chunk() {
            let length = u32::from_le_bytes(length) as usize;
            if length > MAX_LENGTH || packed.len() > length {
                return Err(Violation::Comparison.into());
            } else if packed.len() == length {
                let unpacked =
                    crate::decompress_with(packed, &alone().max_output(MAX_LENGTH as u64));
                return unpacked.map_err(|_| Violation::Comparison.into());
            }
        }
        bytes.extend(part(incoming.receive()?)?);
    }
}
