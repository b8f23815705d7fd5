//! The hashes by which two ends find out what need not be sent.
//!
//! They are of content, never of sizes and times, so no change to either copy can hide. They are
//! taken only of files that both ends have, so a first run does not pay for them.

use std::fs::File;
use std::io;

use ring::digest::{Context, SHA256};

use super::message::NameHash;
use crate::aligned::Aligned;
use crate::source::fill_at;
use crate::{Options, os};

/// Pieces of zeros are left out of a file's digest, so that holes need not be read.
const PIECE: u64 = 64 << 10;

/// An incremental BLAKE3, for content.
pub(super) struct Hasher(blake3::Hasher);

impl Hasher {
    pub(super) fn new() -> Self {
        Self(blake3::Hasher::new())
    }

    pub(super) fn add(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    /// Adds `bytes` behind a number, such as their offset.
    pub(super) fn add_at(&mut self, number: u64, bytes: &[u8]) {
        self.add(&number.to_le_bytes());
        self.add(bytes);
    }

    /// The first `N` bytes of the digest.
    pub(super) fn finish<const N: usize>(self) -> [u8; N] {
        let digest = self.0.finalize();
        std::array::from_fn(|at| digest.as_bytes()[at])
    }
}

/// The first `N` bytes of the SHA-256 of `parts`, joined. Tickets and the names of hidden files
/// rest on it, and those are the same in every version.
pub(super) fn of_bytes<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let mut context = Context::new(&SHA256);
    parts.iter().for_each(|part| context.update(part));
    let digest = context.finish();
    std::array::from_fn(|at| digest.as_ref()[at])
}

pub(super) fn of_name(plain_name: &[u8]) -> NameHash {
    of_bytes(&[plain_name])
}

/// The digest of the first `length` bytes of `file`. Only the cancellation of `options` counts.
pub(super) fn of_file(file: &File, length: u64, options: &Options) -> io::Result<[u8; 16]> {
    let (mut hasher, mut range) = (Hasher::new(), 0..length);
    let mut buffer = Aligned::zeroed(length.min(PIECE) as usize);
    while !range.is_empty() {
        // Reading one piece takes less than asking for its holes.
        let data = match range.end - range.start {
            ..=PIECE => range.clone(),
            _ => os::next_data(file, range.clone(), PIECE),
        };
        for offset in data.clone().step_by(PIECE as usize) {
            options.check_cancelled()?;
            let piece = &mut buffer[..(range.end - offset).min(PIECE) as usize];
            if fill_at(file, piece, offset)? < piece.len() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if piece != &os::zeros()[..piece.len()] {
                // BLAKE3 is fastest on a piece that has nothing before it.
                hasher.add_at(offset, blake3::hash(piece).as_bytes());
            }
        }
        range.start = data.end;
    }
    Ok(hasher.finish())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use super::*;

    fn digest(writes: &[(u64, &[u8])], length: u64) -> [u8; 16] {
        let file = tempfile::tempfile().unwrap();
        file.set_len(length).unwrap();
        for (offset, bytes) in writes {
            file.write_all_at(bytes, *offset).unwrap();
        }
        of_file(&file, length, &Options::new()).unwrap()
    }

    #[test]
    fn a_digest_is_of_the_pieces_that_hold_data_and_their_offsets() {
        let piece = blake3::hash(b"\0x\0");
        let expected = blake3::hash(&[&(2 * PIECE).to_le_bytes()[..], piece.as_bytes()].concat());
        assert_eq!(
            digest(&[(2 * PIECE + 1, b"x\0beyond")], 2 * PIECE + 3),
            expected.as_bytes()[..16]
        );
    }

    #[test]
    fn holes_and_written_zeros_are_alike() {
        let (zeros, data) = (vec![0; 1 << 20], (700_000, &b"data"[..]));
        assert_eq!(
            digest(&[data], 1 << 20),
            digest(&[(0, &zeros), data], 1 << 20)
        );
    }
}
