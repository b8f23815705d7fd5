//! The hashes by which two ends find out what need not be sent again.
//!
//! They are of content, never of sizes and times, so no change to either copy can hide. They are
//! taken only when a transfer resumes, so a first run does not pay for them.

use std::fs::File;
use std::io;

use ring::digest::{Context, SHA256};

use crate::Options;
use crate::aligned::Aligned;
use crate::io::fill_at;
use crate::os;

/// Pieces of zeros are left out of a file's digest, so that holes need not be read.
const PIECE: u64 = 64 << 10;

/// The first `N` bytes of the SHA-256 of `parts`, joined.
pub(in crate::net) fn of_bytes<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let mut context = Context::new(&SHA256);
    parts.iter().for_each(|part| context.update(part));
    truncated(context)
}

/// The digest of the first `length` bytes of `file`. Only the cancellation of `options` counts.
pub(super) fn of_file(file: &File, length: u64, options: &Options) -> io::Result<[u8; 16]> {
    let mut context = Context::new(&SHA256);
    let mut buffer = Aligned::zeroed(length.min(PIECE) as usize);
    let mut offset = 0;
    while offset < length {
        let data = os::next_data(file, offset..length, PIECE);
        if data.is_empty() {
            break;
        }
        offset = data.start;
        while offset < data.end {
            options.check_cancelled()?;
            let piece = &mut buffer[..(length - offset).min(PIECE) as usize];
            if fill_at(file, piece, offset)? < piece.len() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if piece.iter().any(|&byte| byte != 0) {
                context.update(&offset.to_le_bytes());
                context.update(piece);
            }
            offset += PIECE;
        }
    }
    Ok(truncated(context))
}

fn truncated<const N: usize>(context: Context) -> [u8; N] {
    let digest = context.finish();
    std::array::from_fn(|at| digest.as_ref()[at])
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
        let expected = of_bytes(&[&(2 * PIECE).to_le_bytes(), b"\0x\0"]);
        assert_eq!(
            digest(&[(2 * PIECE + 1, b"x\0beyond")], 2 * PIECE + 3),
            expected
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
